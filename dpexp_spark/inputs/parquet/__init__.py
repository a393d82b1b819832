"""Parquet, also as pandas writes it."""
