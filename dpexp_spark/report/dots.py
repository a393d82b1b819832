"""Drawing the groups' estimates side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40
_MOST_VECTORS = 2000  # Beyond this, the marks of an SVG or PDF are drawn as one image.
_LOG_SPREAD = 20  # Estimates further apart than this factor get a log axis.


def groups_height(fit: Result) -> float:
    """Inches that leave room for every name."""
    return 1.3 + 0.26 * max(len(fit.groups), 2) if len(fit.groups) <= _MOST_NAMED else 4.2


def draw_groups(ax: Axes, fit: Result) -> None:
    if not fit.estimated:
        style.say_no_estimate(ax, fit)
        return
    named = len(fit.groups) <= _MOST_NAMED
    groups = list(fit.groups) if named else sorted(fit.estimated, key=lambda group: -(group.estimate or 0))
    rows = list(enumerate(groups, start=1))
    _scale(ax, fit.estimated)
    _marks(ax, [row for row in rows if row[1].status != "poor_fit"], named, style.COLOURS[0], "o", "ok")
    _marks(ax, [row for row in rows if row[1].status == "poor_fit"], named, style.POOR, "D", "poor fit")
    style.tidy(ax)
    ax.grid(axis="x", color="#e8ecef", linewidth=0.8)
    with_interval = any(group.interval for group in groups)
    ax.set_xlabel(f"{fit.parameter}, with its {style.interval_text(fit)}" if with_interval else fit.parameter)
    if any(group.status == "poor_fit" for group in groups):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)

    by = f" by {style.literal(', '.join(fit.key_columns), 26)}" if fit.key_columns else ""
    ax.set_title(f"{fit.parameter.capitalize()}{by}", loc="left", fontsize=11)
    margin = max(0.6, 0.02 * len(rows))
    ax.set_ylim(len(rows) + margin, 1 - margin)
    if named:
        _name_rows(ax, rows)
    else:
        missing = len(fit.groups) - len(rows)
        note = f"\n({missing:,} more with no estimate)" if missing else ""
        ax.set_ylabel(f"{len(rows):,} groups, ranked by {fit.parameter}{note}")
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
        width, alpha = (2, 0.6) if named else (0.8, 0.3)
        ax.hlines(y, low, high, color=colour, linewidth=width, alpha=alpha, rasterized=image)
    points = [(group.estimate, y) for y, group in rows if group.estimate is not None]
    if points:
        x, y = zip(*points, strict=True)
        size = 5 if named else 2.5
        ax.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=0, label=label, rasterized=image)


def _name_rows(ax: Axes, rows: list[tuple[int, Group]]) -> None:
    ax.set_yticks([y for y, _ in rows], [style.literal(group.label) for _, group in rows])
    ax.tick_params(axis="y", length=0)
    for y, group in rows:
        ax.axhline(y, color="#f1f3f5", linewidth=0.8, zorder=0)
        if group.estimate is None:
            note = style.literal(style.status_text(group.status))
            where = ax.get_yaxis_transform()
            ax.text(0.01, y, note, transform=where, va="center", color=style.MUTED, size=9, style="italic")
