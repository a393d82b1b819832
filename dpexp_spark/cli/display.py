"""Terminal output. Results go to standard output, and everything else to standard error."""

import json
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from dpexp_spark.inference.outcome import Outcome

console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


_MEANINGS = {
    "poor_fit": "this family does not describe the data, so do not rely on the estimate",
    "too_few_rows": "too few usable rows (or events) for this epsilon; see `dpexp plan`",
    "out_of_range": "no estimate within the bounds, or the values are nearly all zero or at the minimum",
}


@contextmanager
def progress(text: str) -> Iterator[None]:
    """A spinner with the time elapsed on a terminal, and one line in a log."""
    if not sys.stderr.isatty():
        console.print(f"{text}...")
        yield
        return
    # A descriptor of its own, since standard error points elsewhere while Java starts.
    with os.fdopen(os.dup(sys.stderr.fileno()), "w") as terminal:
        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(file=terminal), transient=True, redirect_stdout=False) as bar:
            bar.add_task(text)
            yield


def show_json(outcome: Outcome) -> None:
    print(json.dumps(outcome.table.to_pylist(), default=str, allow_nan=False))
    _show_notes(outcome)


def show_outcome(outcome: Outcome, title: str | None = None, limit: int = 200) -> None:
    names = outcome.table.column_names
    # Each family has four columns of its own, between the group columns and the count.
    split = names.index("noisy_count") - 4
    keys, (estimate, low, high, other) = names[:split], names[split : split + 4]
    rows = outcome.table.slice(0, limit).to_pylist()
    interval = f"{100 * rows[0]['confidence']:g}% interval" if rows else "interval"
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in keys:
        table.add_column(_key(name))
    for name in (estimate, interval, other, "rows", "skipped", "gap"):
        table.add_column(name, justify="right")
    table.add_column("status")
    for row in rows:
        table.add_row(
            *(_key(row[name]) for name in keys),
            _number(row[estimate]),
            "-" if row[low] is None else f"{_number(row[low])} to {_number(row[high])}",
            _number(row[other]),
            f"{row['noisy_count']:,}",
            f"{row['noisy_skipped']:,}",
            "-" if row["fit_gap"] is None else f"{row['fit_gap']:.2f}",
            row["fit_status"],
        )
    # Wide enough that no number is ever cut short.
    output = Console(markup=False, emoji=False, highlight=False, width=10_000)
    output.print(*([title] if title else []), table, sep="\n")
    if outcome.table.num_rows > limit:
        output.print(f"... and {outcome.table.num_rows - limit:,} more groups.")
    methods = ", ".join(sorted(set(outcome.table["fit_method"].to_pylist()))) or "none"
    output.print(
        f"Cost: epsilon {outcome.epsilon:g}, delta {outcome.delta:g}. Method: {methods}. Counts are noisy."
    )
    _show_notes(outcome)


def _show_notes(outcome: Outcome) -> None:
    for status, groups in Counter(outcome.table["fit_status"].to_pylist()).items():
        if status in _MEANINGS:
            console.print(f"{status} ({groups:,}): {_MEANINGS[status]}.")
    for warning in outcome.warnings:
        console.print(f"Warning: {warning}", style="yellow")


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:#.4g}"


def _key(value: Any) -> str:
    """Control characters are spelt out, so that a key cannot steer the terminal."""
    return "(null)" if value is None else "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
