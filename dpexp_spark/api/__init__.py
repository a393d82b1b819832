"""The public functions: their arguments, the request, and the result columns."""
