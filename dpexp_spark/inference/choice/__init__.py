"""Fitting each family to the life table, and choosing among them."""
