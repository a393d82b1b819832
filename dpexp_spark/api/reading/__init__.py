"""What users read from result rows. Nothing here sees a private row, so nothing is spent."""
