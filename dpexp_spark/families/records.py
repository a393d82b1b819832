"""One result row, whatever holds it, and the family that its columns name."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dpexp_spark.errors import ArgumentError

FAMILY_COLUMNS = {
    "exponential": ("rate", "rate_low", "rate_high", "mean"),
    "pareto": ("shape", "shape_low", "shape_high", "minimum"),
}
_REMEDIES = {
    "too_few_rows": "Use more rows, coarser groups or a larger epsilon, or leave this group out",
    "out_of_range": "Check the bounds and the column's unit, or leave this group out",
}


def present(value: Any) -> Any:
    """None for each way that pandas and Spark have of saying "missing"."""
    return None if pd.api.types.is_scalar(value) and pd.isna(value) else value


def as_record(row: Any) -> dict[str, Any] | None:
    """One row as a dict, or None if it is no row."""
    if isinstance(row, Mapping | pd.Series):
        return dict(row.items())
    if isinstance(row, tuple):  # A Spark Row, or a named tuple from pandas' itertuples.
        names = getattr(row, "__fields__", None) or getattr(row, "_fields", None)
        return dict(zip(names, row, strict=True)) if names else None
    return None


def family_of(columns: Sequence[str]) -> str | None:
    """A group column may carry a name of the other family, so the fuller set wins, and then the later."""
    scores = [
        (sum(name in columns for name in names), columns.index(names[0]), family)
        for family, names in FAMILY_COLUMNS.items()
        if names[0] in columns and (family != "pareto" or "minimum" in columns)
    ]
    return max(scores)[2] if scores else None


def is_spark_frame(value: Any) -> bool:
    # In Spark 3.5, classic and Connect DataFrames have no base class in common.
    return hasattr(type(value), "sparkSession") and hasattr(type(value), "collect")


def one_record(row: Any) -> dict[str, Any]:
    record = as_record(row)
    if record is None:
        if row is None:
            raise ArgumentError("row is None, which result.first() gives for no rows. Check the filter.")
        pick = "result.first()" if is_spark_frame(row) else "result.first(), or result.iloc[0] in pandas"
        raise ArgumentError(f"row must be one result row, but is a {type(row).__name__}. Pick one: {pick}.")
    return record


def no_estimate(record: Mapping[str, Any], column: str) -> ArgumentError:
    status = present(record.get("fit_status"))
    cause = f"its fit_status is {status!r}" if status else f"its `{column}` is null"
    remedy = _REMEDIES.get(status, "Leave this group out")
    return ArgumentError(f'row has no estimate: {cause}. {remedy}: result.where("{column} IS NOT NULL").')


def parameters_of(row: Any, family: str, names: tuple[str, ...]) -> list[float]:
    record = one_record(row)
    found = family_of(list(record))
    if found is None:
        raise ArgumentError(
            f"row needs {' and '.join(f'`{name}`' for name in names)}, but its columns are {list(record)}. "
            f"Pass a row of fit_{family}'s result."
        )
    if found != family:
        raise ArgumentError(f"row comes from fit_{found}. Use {found.capitalize()}.from_row.")
    values = [present(record[name]) for name in names]
    if any(value is None for value in values):
        raise no_estimate(record, names[0])
    return values
