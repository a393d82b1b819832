"""The distributions. They hold released numbers only."""
