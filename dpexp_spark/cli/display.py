"""Terminal output. Results go to standard output, and everything else to standard error."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from dpexp_spark.base import progress as terminal
from dpexp_spark.base.nested import unnest
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inference.rows import DISTRIBUTION, Group, Result, check_columns, read_result
from dpexp_spark.ledger.stored import jsonable

console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

Cells = dict[str, Callable[[Group], str]]  # By heading.

_MEANINGS = {
    "poor_fit": (
        "this family does not describe the data, so do not rely on the estimate. --family auto (in a release "
        "file, family: auto) picks a family that does, or gives the curve alone"
    ),
    "too_few_rows": "too few usable rows (or events) for this epsilon; see `dpexp plan`",
    "out_of_range": "no estimate within the bounds, or the values are nearly all zero or at the minimum",
}
_DISTRIBUTION_MEANINGS = _MEANINGS | {
    "poor_fit": (
        "the family is far from the data, so do not rely on its parameters or mean; the median holds. "
        "--family auto (in a release file, family: auto) tries every family"
    ),
    "out_of_range": "the values are nearly all zero, or no member of the family comes near them",
}
_WORDS = ("family", "parameters", "status")


@contextmanager
def progress(text: str) -> Iterator[None]:
    """A spinner with the time elapsed on a terminal, and one line in a log."""
    if not terminal.is_watched():
        console.print(f"{text}...")
    with terminal.progress(text, after=0):
        yield


def show_json(outcome: Outcome) -> None:
    table = outcome.table
    columns = [
        unnest(column, lambda array: list(map(jsonable, array.to_pylist()))) for column in table.columns
    ]
    rows = [dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True)]
    print(json.dumps(rows, default=str, allow_nan=False))
    _show_notes(outcome)


def show_outcome(outcome: Outcome, title: str | None = None, limit: int = 200) -> None:
    fit = read_result(outcome.table.slice(0, limit))
    cells = _distribution_cells(fit) if fit.family == DISTRIBUTION else _rate_cells(fit)
    cells |= {
        "skipped": lambda group: f"{group.skipped:,}",
        "gap": lambda group: "-" if group.gap is None else f"{group.gap:.2f}",
        "status": lambda group: group.status,
    }
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in fit.key_columns:
        table.add_column(_key(name))
    for name in cells:
        table.add_column(name, justify="left" if name in _WORDS else "right")
    for group in sorted(fit.groups, key=lambda group: group.position):
        keys = (_key(group.record[name]) for name in fit.key_columns)
        table.add_row(*keys, *(cell(group) for cell in cells.values()))
    # Wide enough that no number is ever cut short.
    output = Console(markup=False, emoji=False, highlight=False, width=10_000)
    output.print(*([title] if title else []), table, sep="\n")
    if outcome.table.num_rows > limit:
        output.print(f"... and {outcome.table.num_rows - limit:,} more groups.")
    output.print(
        f"Cost: epsilon {outcome.epsilon:g}, delta {outcome.delta:g}.{_methods(outcome)} Counts are noisy."
    )
    if fit.family == DISTRIBUTION:
        _explain_curves(fit)
    _show_notes(outcome)


def _rate_cells(fit: Result) -> Cells:
    other = "minimum" if fit.family == "pareto" else "mean"
    cells: Cells = {
        fit.parameter: lambda group: _number(group.estimate),
        _interval_heading(fit): lambda group: _interval(group, fit.parameter),
        other: lambda group: _number(group.number(other)),
    }
    if fit.family == "pareto" and fit.has("tail_share"):
        cells["tail share"] = lambda group: _share(group.number("tail_share"))
    return cells | {"rows": lambda group: f"{group.count:,}"}


def _distribution_cells(fit: Result) -> Cells:
    cells: Cells = {
        "family": lambda group: group.row.family or "-",
        "parameters": _parameters,
        "median": _median,
        _interval_heading(fit): lambda group: _interval(group, "median"),
        "mean": lambda group: _number(group.number("mean")),
        "rows": lambda group: f"{group.count:,}",
    }
    if fit.has("knot_censored"):
        cells["events"] = lambda group: f"{group.number('noisy_events'):,.0f}"
    return cells


def _parameters(group: Group) -> str:
    return ", ".join(f"{name} {_number(x)}" for name, x in (group.row.parameters or {}).items()) or "-"


def _median(group: Group) -> str:
    is_unreached = group.estimate is None and group.row.family
    return "not reached" if is_unreached else _number(group.estimate)


def _interval_heading(fit: Result) -> str:
    level = fit.groups[0].confidence if fit.groups else None
    return "interval" if level is None else f"{100 * level:g}% interval"


def _interval(group: Group, name: str) -> str:
    low, high = group.number(f"{name}_low"), group.number(f"{name}_high")
    if low is None:
        return "-"
    return f"{_number(low)} or more" if high in (None, math.inf) else f"{_number(low)} to {_number(high)}"


def _methods(outcome: Outcome) -> str:
    if check_columns(outcome.table.column_names) == DISTRIBUTION:
        return ""
    return f" Method: {', '.join(sorted(set(outcome.table['fit_method'].to_pylist()))) or 'none'}."


def _explain_curves(fit: Result) -> None:
    if any(group.row.parameters is None for group in fit.estimated):
        console.print(
            "empirical: the survival curve with no family. The report draws it, and gives quantiles."
        )
    if any(group.estimate is None for group in fit.estimated):
        console.print("not reached: over half have had no event where the data end.")
    starts = [start for group in fit.estimated if (start := group.number("observed_from"))]
    if starts:
        span = " to ".join(dict.fromkeys(map(_number, (min(starts), max(starts)))))
        console.print(
            f"Rows enter late: the median and the mean are of those who reach {span} (observed_from)."
        )


def _show_notes(outcome: Outcome) -> None:
    is_distribution = check_columns(outcome.table.column_names) == DISTRIBUTION
    meanings = _DISTRIBUTION_MEANINGS if is_distribution else _MEANINGS
    for status, groups in Counter(outcome.table["fit_status"].to_pylist()).items():
        if status in meanings:
            console.print(f"{status} ({groups:,}): {meanings[status]}.")
    for warning in outcome.warnings:
        console.print(f"Warning: {warning}", style="yellow")


def _share(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.3g}%"


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:#.4g}"


def _key(value: Any) -> str:
    """Control characters are spelt out, so that a key cannot steer the terminal."""
    return "(null)" if value is None else "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
