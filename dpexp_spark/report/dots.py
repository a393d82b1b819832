"""Drawing the groups' estimates side by side."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from dpexp_spark.inference.rows import DISTRIBUTION, Group, Result
from dpexp_spark.report import style
from dpexp_spark.report.survival.measure import measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40
_MOST_VECTORS = 2000  # Beyond this, the marks of an SVG or PDF are drawn as one image.
_LOG_SPREAD = 20  # Estimates further apart than this factor get a log axis.


def groups_height(fit: Result) -> float:
    """Inches that leave room for every name."""
    return 1.3 + 0.26 * max(len(fit.groups), 2) if len(fit.groups) <= _MOST_NAMED else 4.2


def draw_groups(ax: Axes, fit: Result, column: str | None = None) -> None:
    if not fit.estimated:
        style.say_no_estimate(ax, fit)
        return
    fit, name = measure(fit, column) if fit.family == DISTRIBUTION else (fit, fit.parameter)
    named = len(fit.groups) <= _MOST_NAMED
    known = [group for group in fit.groups if group.estimate is not None]
    groups = list(fit.groups) if named else sorted(known, key=lambda group: -(group.estimate or 0))
    rows = list(enumerate(groups, start=1))
    _scale(ax, known)
    _marks(ax, [row for row in rows if row[1].status != "poor_fit"], named, style.COLOURS[0], "o", "ok")
    _marks(ax, [row for row in rows if row[1].status == "poor_fit"], named, style.POOR, "D", "poor fit")
    _open_ends(ax, rows, named)
    style.tidy(ax)
    ax.grid(axis="x", color=style.GRID, linewidth=0.8)
    with_interval = any(group.interval for group in groups)
    ax.set_xlabel(f"{name}, with its {style.interval_text(fit)}" if with_interval else name)
    if any(group.status == "poor_fit" for group in groups):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)

    by = f" by {style.literal(', '.join(fit.key_columns), 26)}" if fit.key_columns else ""
    short = name.split()[0]
    ax.set_title(f"{name.partition(' of ')[0].capitalize()}{by}", loc="left", fontsize=11)
    margin = max(0.6, 0.02 * len(rows))
    ax.set_ylim(len(rows) + margin, 1 - margin)
    if named:
        _name_rows(ax, rows)
    else:
        missing = len(fit.groups) - len(rows)
        note = f"\n({missing:,} more with no estimate)" if missing else ""
        ax.set_ylabel(f"{len(rows):,} groups, ranked by {short}{note}")
        ax.locator_params(axis="y", integer=True)


def _scale(ax: Axes, groups: list[Group]) -> None:
    estimates = [group.estimate for group in groups if group.estimate]
    if estimates and max(estimates) > _LOG_SPREAD * min(estimates):
        ax.set(xscale="log", xmargin=0.03)
        style.plain_log_ticks(ax.xaxis, min(estimates), max(estimates))
    else:
        ax.locator_params(axis="x", nbins=6)
        ax.ticklabel_format(axis="x", useOffset=False)


def _marks(
    ax: Axes, rows: list[tuple[int, Group]], named: bool, colour: str, marker: str, label: str
) -> None:
    image = len(rows) > _MOST_VECTORS
    spans = [(y, *group.interval) for y, group in rows if group.interval and group.estimate is not None]
    if spans:
        y, low, high = zip(*spans, strict=True)
        high = tuple(start if end == math.inf else end for start, end in zip(low, high, strict=True))
        ax.hlines(y, low, high, color=colour, rasterized=image, **_line(named))
    points = [(group.estimate, y) for y, group in rows if group.estimate is not None]
    if points:
        x, y = zip(*points, strict=True)
        size = 5 if named else 2.5
        ax.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=0, label=label, rasterized=image)


def _open_ends(ax: Axes, rows: list[tuple[int, Group]], named: bool) -> None:
    """An interval that the data do not bound runs off the right edge."""
    spans = [(y, group.interval[0]) for y, group in rows if group.interval and group.interval[1] == math.inf]
    if spans:
        (y, low), limits = zip(*spans, strict=True), ax.get_xlim()
        ax.hlines(y, low, limits[1], color=style.COLOURS[0], **_line(named))
        ax.set_xlim(limits)


def _line(named: bool) -> dict[str, Any]:
    return {"linewidth": 2, "alpha": 0.6} if named else {"linewidth": 0.8, "alpha": 0.3}


def _name_rows(ax: Axes, rows: list[tuple[int, Group]]) -> None:
    ax.set_yticks([y for y, _ in rows], [style.literal(group.label) for _, group in rows])
    ax.tick_params(axis="y", length=0)
    for y, group in rows:
        ax.axhline(y, color="#f1f3f5", linewidth=0.8, zorder=0)
        if group.estimate is None:
            note = "not reached" if group.row.family else style.literal(style.status_text(group.status))
            where = ax.get_yaxis_transform()
            ax.text(0.01, y, note, transform=where, va="center", color=style.MUTED, size=9, style="italic")
