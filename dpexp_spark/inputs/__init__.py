"""Files and tables to a DataFrame."""
