"""The budget that is stored between runs."""
