"""Plots of a result. They show released numbers only, so they cost no privacy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.rows import read_result
from dpexp_spark.report.curves import draw_fit
from dpexp_spark.report.dots import draw_groups, groups_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fit(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the fitted curve, with its confidence band, over the noisy histogram of the fit check.

    Exponential fits are drawn as densities, and Pareto fits as the share of rows above each value on
    log-log axes. Of many groups, the six with the most rows are drawn: filter `result` to choose others.

    Args:
        result: From `fit_exponential` or `fit_pareto`: the Spark DataFrame, its pandas copy, or rows of it.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.
    """
    fit = read_result(result)
    ax = _axes(ax, height=4.2)
    draw_fit(ax, fit)
    return ax


def plot_groups(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each group's rate or shape with its confidence interval, side by side.

    Up to 40 groups are named, in key order. More are ranked by their estimate and not named.

    Args:
        result: From `fit_exponential` or `fit_pareto`: the Spark DataFrame, its pandas copy, or rows of it.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.
    """
    fit = read_result(result)
    ax = _axes(ax, height=groups_height(fit))
    draw_groups(ax, fit)
    return ax


def _axes(ax: Any, height: float) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise ArgumentError(
            f"ax must be one matplotlib Axes, but is {type(ax).__name__}. "
            "Leave it out, or make one with `figure, ax = plt.subplots()`."
        )
    return ax
