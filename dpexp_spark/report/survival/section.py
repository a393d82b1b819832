"""What the report shows of a `fit_distribution` result, in the order in which it is read."""

import math
from collections import Counter
from dataclasses import replace
from html import escape

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.report import figures, markup, style
from dpexp_spark.report.markup import MISSING
from dpexp_spark.report.survival import read, tables
from dpexp_spark.report.survival.curves import draw_survival, survival_height
from dpexp_spark.report.survival.density import draw_density
from dpexp_spark.report.survival.span import Span, tick_text

_MOST_READ = 200  # Groups whose quantiles and comparisons are worked out for the page.
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


def families_found(fit: Result) -> str:
    counts = Counter(group.row.family for group in fit.estimated).most_common()
    if len(fit.estimated) < 2:
        return ""
    return (
        f"<p><strong>Families:</strong> {', '.join(f'{n:,} {escape(str(name))}' for name, n in counts)}.</p>"
    )


def readings(fit: Result, column: str | None) -> str:
    if not fit.estimated:
        return ""
    groups = markup.largest(fit.estimated, _MOST_READ)
    part = markup.part(groups, fit)
    curves = figures.image(draw_survival, fit, column, (7.5, survival_height(fit)), "The survival curves")
    parts = [
        "<h3>The survival curve</h3>",
        curves,
        markup.note(
            "The share of rows whose value is larger, or whose event comes later. The band holds at each "
            "point taken alone, and covers sampling error and privacy noise together. A curve stops where "
            "too few rows remain at risk."
        ),
        _shares_left(fit, groups, part),
        _quantiles(fit, groups, part),
        figures.side_by_side(fit, column),
        _comparisons(fit, groups, part),
        _families(fit, column),
    ]
    return "\n".join(parts)


def _shares_left(fit: Result, groups: list[Group], part: str) -> str:
    ticks = Span.of([group for group, _ in style.coloured(fit)]).ticks
    times = ticks[ticks > min(group.number("observed_from") or 0 for group in groups)]
    if not len(times):
        return ""
    found = read.at(groups, times)
    cells = [
        [tables.estimate(three, text=lambda share: f"{share:.1%}") for three in row]
        for row in _with_intervals(found, "survival")
    ]
    names = [f"past {tick_text(time)}" for time in times]
    about = f"{part}The share remaining past each value, over its {style.interval_text(fit)}."
    return markup.keyed_table("shares", fit, groups, names, cells) + markup.note(about)


def _quantiles(fit: Result, groups: list[Group], part: str) -> str:
    values = _with_intervals(read.quantiles(groups, _SHARES), "quantile")
    # One column of "not reached" says as much as several.
    count = min(int((~np.isnan(values[..., 0])).any(axis=0).sum()) + 1, len(_SHARES))
    cells = [[tables.estimate(three, missing="not reached") for three in row[:count]] for row in values]
    names = ["median" if share == 0.5 else f"{share:.0%}" for share in _SHARES[:count]]
    about = (
        f"{part}The value by which each share of rows has had its event, over its "
        f"{style.interval_text(fit)}. Quantiles come from the curve, so they hold whatever the family."
    )
    return (
        "<h3>Quantiles</h3>" + markup.keyed_table("quantiles", fit, groups, names, cells) + markup.note(about)
    )


def _comparisons(fit: Result, groups: list[Group], part: str) -> str:
    if len(groups) < 2:
        return ""
    # The very largest would change with the noise from one release to the next.
    most = max(group.count for group in groups)
    reference = next(group for group in groups if 2 * group.count >= most)
    others = [group for group in groups if group is not reference]
    found = read.hazard_ratios(others, reference)
    cells = [
        [MISSING] * 3
        if math.isnan(ratio)
        else [
            f"<strong>{_ratio_text(ratio)}</strong>",
            f"{_ratio_text(low)} to {_ratio_text(high)}",
            _p_text(p),
        ]
        for (ratio, low, high), p in zip(
            _with_intervals(found, "hazard_ratio")[:, 0], found["p_value"][:, 0], strict=True
        )
    ]
    name = escape(reference.label)
    about = (
        f"{part}A hazard ratio of 2 means that events come at twice the rate of {name}, among those still at "
        "risk. It is an average over time, and says little where two curves cross. Intervals and p-values "
        "allow for the noise, but not for the number of comparisons. A group with too few events has none."
    )
    table = markup.keyed_table(
        "comparisons", fit, others, ["hazard ratio", style.interval_text(fit), "p"], cells
    )
    return f"<h3>Compared with {name}</h3>{table}{markup.note(about)}"


def _families(fit: Result, column: str | None) -> str:
    shown, which = figures.panels(fit)
    parts = ["<h3>The families against the data</h3>", which]
    for group in shown:
        alone = replace(fit, groups=(group,))
        picture = figures.image(draw_density, alone, column, (5.0, 3.1), f"The distribution of {group.label}")
        parts.append(f'<div class="panels ranked">{picture}{tables.candidates(group)}</div>')
    if fit.has("candidates"):
        parts.append(
            markup.note(
                "Families are ranked by their score: the misfit, plus a charge for each parameter. One that "
                "is only a few points behind describes the data about as well as the first."
            )
        )
    return "\n".join(parts)


def _with_intervals(found: dict[str, Floats], name: str) -> Floats:
    return np.stack([found[name + end] for end in ("", "_low", "_high")], axis=-1)


def _ratio_text(ratio: float) -> str:
    return f"{ratio:#.3g}" if ratio < 99 else style.number_text(ratio, 2)


def _p_text(p: float) -> str:
    return "&lt; 0.001" if p < 0.001 else f"{p:.3f}"
