"""Plots and tables of a `fit_distribution` result, made with the readers that users have."""
