"""Array types, checks of single arguments, and Arrow transfers, which every other folder may use."""
