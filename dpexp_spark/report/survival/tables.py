"""The table of each group's family and median, and that of the families which it tried."""

import math
from collections.abc import Callable, Iterable
from html import escape

from dpexp_spark.families.records import as_record
from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.inference.survival.rows import nested, number, parameter_map
from dpexp_spark.report import markup
from dpexp_spark.report.markup import MISSING
from dpexp_spark.report.style import interval_text, number_text


def estimate(
    values: Iterable[float], text: Callable[[float], str] = number_text, missing: str = MISSING
) -> str:
    """A number over its interval, from (value, low, high). NaN stands for what the data do not reach."""
    value, low, high = values
    if math.isnan(value):
        return f'<span class="note">{missing}</span>'
    interval = f"{text(low)} to {text(high)}" if high < math.inf else f"{text(low)} or more"
    return f'<strong>{text(value)}</strong><span class="note under">{interval}</span>'


def estimates(fit: Result) -> str:
    groups, notes = markup.listed(fit)
    counts = {"rows": "noisy_count", "events": "noisy_events", "skipped": "noisy_skipped"}
    if not fit.has("knot_censored"):
        del counts["events"]
    if is_late := any(group.number("observed_from") for group in fit.estimated):
        counts = {"from": "observed_from"} | counts
    head = markup.headings([*fit.key_columns, "status", "family", "parameters"])
    head += markup.headings(["median", "mean", *counts, "fit gap"], "number")
    table = markup.table("estimates tight", head, [_row(group, list(counts.values())) for group in groups])

    notes.append(
        f"Row counts are noisy. Each {interval_text(fit)} covers sampling error and privacy noise together."
    )
    if any(group.row.parameters for group in groups):
        notes.append(
            "The fit gap is the largest distance between the family and the curve: 0 is a perfect match."
        )
    if any(group.row.parameters is None for group in fit.estimated):
        notes.append(
            "“Empirical” is the curve with no family; its quantiles and comparisons hold all the same."
        )
    if any(group.number("mean") is None for group in fit.estimated):
        notes.append("A mean is left out where it would rest on time past the end of the data.")
    if is_late:
        notes.append("Rows enter late, so the curve, median and mean are of those who reach “from”.")
    return table + markup.note(" ".join(notes))


def _row(group: Group, columns: list[str]) -> str:
    median = math.nan if group.estimate is None else group.estimate
    low, high = group.interval or (median, math.inf)
    numbers = [
        estimate((median, low, high), missing="not reached" if group.row.family else MISSING),
        *(MISSING if (x := group.number(name)) is None else number_text(x) for name in ("mean", *columns)),
        MISSING if group.gap is None else f"{group.gap:.3f}",
    ]
    family = f"<td>{escape(group.row.family or MISSING)}</td><td>{_parameters(group)}</td>"
    status = f"<td>{markup.badge(group.status)}</td>"
    return f"<tr>{markup.keys(group)}{status}{family}{markup.numbers(numbers)}</tr>"


def _parameters(group: Group) -> str:
    low, high = (parameter_map(nested(group.row.record, f"parameters_{end}")) for end in ("low", "high"))
    lines = []
    for name, value in (group.row.parameters or {}).items():
        interval = " to ".join(number_text(end[name], 3) for end in (low, high) if name in end)
        lines.append(f'{name} <strong>{number_text(value)}</strong> <span class="note">{interval}</span>')
    return "<br>".join(lines) or MISSING


def candidates(group: Group) -> str:
    listed = nested(group.row.record, "candidates")
    tried = [record for item in (() if listed is None else listed) if (record := as_record(item))]
    if not tried:
        return ""
    best, rows = number(tried[0], "score") or 0, []
    for record in tried:
        values = sorted(parameter_map(record.get("parameters")).items(), key=lambda pair: pair[0] != "shape")
        text = ", ".join(f"{escape(name)} {number_text(x, 3)}" for name, x in values)
        gap = number(record, "gap")
        cells = [f"{(number(record, 'score') or 0) - best:,.1f}", MISSING if gap is None else f"{gap:.3f}"]
        kind = "chosen" if record["family"] == group.row.family else ""
        name = f"<td>{escape(str(record['family']))}</td><td>{text}</td>"
        rows.append(f'<tr class="{kind}">{name}{markup.numbers(cells)}</tr>')
    head = markup.headings(["family", "parameters"]) + markup.headings(["behind by", "fit gap"], "number")
    return markup.table("candidates", head, rows)
