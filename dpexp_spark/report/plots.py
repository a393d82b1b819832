"""Plots of a result. They show released numbers only, so they cost no privacy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.rows import DISTRIBUTION, read_result
from dpexp_spark.report.curves import draw_fit
from dpexp_spark.report.dots import draw_groups, groups_height
from dpexp_spark.report.survival.curves import draw_survival, survival_height
from dpexp_spark.report.survival.density import draw_density

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_survival(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each group's private Kaplan-Meier curve, its band and its fitted family, over the numbers at risk.

    Of many groups, the six with the most rows are drawn: filter `result` to choose others.

    Args:
        result: From `fit_distribution`: the Spark DataFrame, its pandas copy, or rows of it.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.
    """
    fit = read_result(result)
    if fit.family != DISTRIBUTION:
        raise ArgumentError(
            f"result comes from fit_{fit.family}, which releases no survival curve. Draw it with plot_fit, "
            "or fit the column with fit_distribution."
        )
    ax = _axes(ax, height=survival_height(fit))
    draw_survival(ax, fit)
    return ax


def plot_fit(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the fitted distribution over the noisy histogram.

    It is drawn as a density, and for `fit_pareto` as the share of rows above each value, on log-log axes.
    Of many groups, the six with the most rows are drawn: filter `result` to choose others.

    Args:
        result: From any fit of a distribution: the Spark DataFrame, its pandas copy, or rows of it.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.
    """
    fit = read_result(result)
    ax = _axes(ax, height=4.2)
    (draw_density if fit.family == DISTRIBUTION else draw_fit)(ax, fit)
    return ax


def plot_groups(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each group's rate, shape or median with its confidence interval, side by side.

    Up to 40 groups are named, in key order. More are ranked by their estimate and not named. Where
    most survival curves end above a half, the share remaining near their end takes the median's place.

    Args:
        result: From any fit of a distribution: the Spark DataFrame, its pandas copy, or rows of it.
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
