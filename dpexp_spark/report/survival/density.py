"""Drawing a group's family as a density, over the histogram that its curve implies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.report import style
from dpexp_spark.report.survival import read
from dpexp_spark.report.survival.curves import family_text
from dpexp_spark.report.survival.span import Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NARROWEST_CELL = 0.035  # Of the axis.
_NOTABLE_SHARE = 0.02


def draw_density(ax: Axes, fit: Result, column: str | None = None) -> None:
    from matplotlib.lines import Line2D

    shown = style.coloured(fit)
    if not shown:
        style.say_no_estimate(ax, fit)
        return
    groups = [group for group, _ in shown]
    span, alone = Span.of(groups), len(groups) == 1
    entries: list[tuple[Any, str]] = []
    top = 0.0
    for group, colour in shown:
        own = Span.of([group]) if not alone else span
        edges = _edges(group, span, own)
        heights = _density(read.at([group], edges)["survival"][0], edges, span)
        if alone:
            mark: Any = ax.bar(edges[:-1], heights, np.diff(edges), align="edge", **style.BARS)
            entries.append((mark, "noisy histogram"))
        else:
            mark = ax.stairs(heights, edges, baseline=None, color=colour, alpha=0.6, linewidth=1)
        top = max(top, heights.max())
        if group.row.parameters:
            times = np.union1d(span.times(), np.clip(own.times(), span.low, span.high))
            times = times[np.append(True, np.diff(span.share(times)) > 1e-9)]
            density = _density(read.at([group], times)["fitted_survival"][0], times, span)
            (mark,) = ax.plot((times[1:] + times[:-1]) / 2, density, color=colour, linewidth=1.8)
            # A density may have no bound at zero, and must not flatten the histogram.
            top = max(top, min(density.max(), 1.5 * heights.max()))
        if not alone:
            entries.append(
                (mark, f"{style.literal(group.label, 24)}: {group.row.family}{style.verdict(group)}")
            )
        elif group.row.parameters:
            entries.insert(0, (mark, family_text(group)))
    if alone:
        entries += [(Line2D([], [], linestyle=""), note) for note in _unseen(groups[0])]
    else:
        entries.append((Line2D([], [], color=style.MUTED, linewidth=1), "noisy histogram"))

    span.apply(ax, column)
    ax.set_ylim(0, (1.1 + 0.1 * min(len(entries), 4)) * top or 1)
    ax.set_ylabel("share per tenfold step" if span.is_log else "density")
    ax.set_title(style.title("Distribution", fit, groups), loc="left", fontsize=11)
    style.tidy(ax)
    style.legend(ax, entries, "best")


def _edges(group: Group, span: Span, own: Span) -> Floats:
    """The knots, between which the release says nothing. Narrow cells are joined, lest noise make spikes."""
    low = max(span.low, group.number("observed_from") or 0)
    knots, high = np.asarray(group.row.series("knots")), own.high
    edges = [low]
    for knot in np.unique(knots[(knots > low) & (knots < high)]):
        start, before, here, end = span.share(np.array([max(low, own.low), edges[-1], knot, high]))
        if min(here - before, end - here) >= _NARROWEST_CELL * (end - start):
            edges.append(knot)
    return np.array([*edges, high])


def _density(survival: Floats, times: Floats, span: Span) -> Floats:
    """In each cell between the times. Areas on the page are shares, on either kind of axis."""
    return np.nan_to_num(-np.diff(survival) / np.diff(np.log10(times) if span.is_log else times))


def _unseen(group: Group) -> list[str]:
    """The rows that the histogram cannot show."""
    curve = read.points(group)
    zeros, beyond = 1 - curve["survival"][0], curve["survival"][-1]
    notes = {f"{zeros:.0%} are zero": zeros, f"{beyond:.0%} lie past the data's end": beyond}
    return [note for note, share in notes.items() if share >= _NOTABLE_SHARE]
