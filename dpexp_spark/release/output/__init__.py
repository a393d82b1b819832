"""Where a release is written."""
