"""A release file's row filter."""
