"""Plots and the HTML page, from result rows alone."""
