"""Differentially private exponential and Pareto fits on Spark. Only the names below are public."""

from dpexp_spark._version import __version__
from dpexp_spark.api.kinds.bounds import find_rate_bounds
from dpexp_spark.api.kinds.exponential import fit_exponential
from dpexp_spark.api.kinds.pareto import fit_pareto
from dpexp_spark.api.kinds.quantile import private_quantile
from dpexp_spark.api.sampling import sample
from dpexp_spark.api.spans import duration, gaps
from dpexp_spark.errors import ArgumentError, BudgetExceededError, DpexpError
from dpexp_spark.families.distributions import Exponential, Pareto
from dpexp_spark.inference.planning import expected_error, lower_bound_rows, required_epsilon, required_rows
from dpexp_spark.ledger.accounting import Ledger
from dpexp_spark.report.plots import plot_fit, plot_groups

__all__ = [
    "ArgumentError",
    "BudgetExceededError",
    "DpexpError",
    "Exponential",
    "Ledger",
    "Pareto",
    "__version__",
    "duration",
    "expected_error",
    "find_rate_bounds",
    "fit_exponential",
    "fit_pareto",
    "gaps",
    "lower_bound_rows",
    "plot_fit",
    "plot_groups",
    "private_quantile",
    "required_epsilon",
    "required_rows",
    "sample",
]
