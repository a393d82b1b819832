"""One result row, whatever holds it, and the family that its columns name."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

FAMILY_COLUMNS = {
    "exponential": ("rate", "rate_low", "rate_high", "mean"),
    "pareto": ("shape", "shape_low", "shape_high", "minimum"),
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
