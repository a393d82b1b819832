"""Reading and checking a release file."""
