"""Group keys, from the text in a release file to the types of their columns."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pyspark.sql.types import BooleanType, DataType, DateType, IntegralType

from dpexp_spark.errors import ArgumentError
from dpexp_spark.release.config.fits import Fit

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def rows(fit: Fit) -> list[list[str | None]] | None:
    """One list per key, with a value for each group column."""
    if fit.keys is None:
        return None
    if not fit.group_by:
        raise ArgumentError("keys needs group_by, naming the column that holds them.")
    if not fit.keys:
        raise ArgumentError("keys is empty. List the groups to release.")
    found = [key if isinstance(key, list) else [key] for key in fit.keys]
    for key in found:
        if len(key) != len(fit.group_by) or any(isinstance(value, list | dict) for value in key):
            raise ArgumentError(f"each key needs one value for each of {fit.group_by}, but one is {key}.")
    return [[None if value is None else str(value) for value in key] for key in found]


def from_text(text: str | None, column: str, kind: DataType) -> Any:
    if text is None:
        return None
    try:
        if isinstance(kind, IntegralType):
            return int(text)
        if isinstance(kind, BooleanType):
            return _BOOLEANS[text.lower()]
        if isinstance(kind, DateType):
            return date.fromisoformat(text)
    except (ValueError, KeyError):
        example = {"date": "2025-01-31", "boolean": "true"}.get(kind.simpleString(), "42")
        raise ArgumentError(
            f"the key {text!r} does not suit {column!r}, a column of type {kind.simpleString()}. "
            f"Write it like {example}."
        ) from None
    return text


def typed(fit: Fit, types: Sequence[DataType]) -> list[Any] | None:
    """The keys as the library takes them. `types` are those of the group columns."""
    found = rows(fit)
    if found is None:
        return None
    keys = [tuple(map(from_text, key, fit.group_by, types)) for key in found]
    return keys if len(types) > 1 else [key for (key,) in keys]
