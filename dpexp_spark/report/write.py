"""The HTML report as a file, from a release or from result rows."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import present
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inference.rows import read_result
from dpexp_spark.report.page import render_report


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    *,
    title: str = "Private fit",
    privacy_unit: str | Sequence[str] | None = None,
    ledger: Any = None,
) -> Path:
    """Write one HTML page that needs no other file, and return its path. Spends nothing.

    Args:
        result: A fit's result (Spark, pandas, Arrow or rows), a dict of results by name, or what
            `run_release` returned. That has its own report, so it needs none of the options below.
            A name labels its result's axes, as in `{"days to cancel": result}`. Give several fits
            as a dict: joined into one table, their costs cannot always be told apart.
        privacy_unit: The fit's, which result rows do not record. A `ledger` supplies it.
        ledger: The `Ledger` that the fit was charged to, to show what is left.
    """
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path must name a file, such as 'report.html', but is a {type(path).__name__}.")
    if "://" in os.fspath(path) or os.fspath(path).startswith("dbfs:"):
        raise ArgumentError("path must be a file on this machine or on a mounted volume, not a URI.")
    if ledger is not None and not hasattr(type(ledger), "_standing"):
        raise ArgumentError(f"ledger must be a dx.Ledger, but is a {type(ledger).__name__}.")
    if hasattr(type(result), "report"):
        page = result.report
    else:
        is_named = isinstance(result, Mapping) and result and "fit_status" not in result
        named = result if is_named else {"Result": result}
        standing = ledger and ledger._standing()
        if not isinstance(privacy_unit, str | None):
            privacy_unit = ", ".join(map(str, privacy_unit))
        page = render_report(
            {str(name): _outcome(rows) for name, rows in named.items()},
            title=str(title),
            privacy_unit=privacy_unit or (standing and standing.privacy_unit),
            remaining=standing,
            from_rows=True,
            columns=None if is_named else {"Result": None},
        )
    file = Path(path).expanduser()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise ArgumentError(
            f"Cannot write the report to {file}: {error.strerror}. Give a file that you can write to."
        ) from None
    return file


def _outcome(result: Any) -> Outcome:
    """Rows hold their fit's whole cost, but not its stages. Rows of several fits add theirs up."""
    result = read_result(result)
    names = ("release_id", "fit_name", "epsilon", "delta")
    keys: dict[tuple[Any, ...], Counter[str]] = {}
    for group in result.groups:
        fit = tuple(present(group.record.get(name)) for name in names)
        keys.setdefault(fit, Counter())[repr(group.key)] += 1
    # One fit gives a key one row, so a key that comes again shows another fit of the same cost.
    costs = [fit[2:] for fit, seen in keys.items() for _ in range(max(seen.values()))]
    if not costs or any(None in cost for cost in costs):
        return Outcome(result, math.nan, 0.0, (), ())
    epsilon, delta = (math.fsum(map(float, column)) for column in zip(*costs, strict=True))
    return Outcome(result, epsilon, delta, (), ())
