"""From released knot masses to the survival curve, and to what is read from it."""
