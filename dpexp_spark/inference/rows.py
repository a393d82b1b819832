"""Reading result rows, wherever they have been since the fit: Spark, Parquet, pandas, Arrow or one Row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import FAMILY_COLUMNS, as_record, family_of, is_spark_frame, present

_SHARED_COLUMNS = (
    *("noisy_count", "noisy_skipped", "fit_status", "fit_gap", "fit_method"),
    *("epsilon", "delta", "confidence", "check_edges", "check_cdf"),
)


@dataclass(frozen=True)
class Group:
    """One result row, under the same names for both families. Every missing value is None."""

    position: int  # Among the rows as they were given.
    key: tuple[Any, ...]
    estimate: float | None  # The rate or the shape.
    interval: tuple[float, float] | None
    minimum: float | None
    count: int
    skipped: int
    status: str
    gap: float | None
    method: str | None
    confidence: float | None
    edges: tuple[float, ...]
    cdf: tuple[float, ...]

    @property
    def label(self) -> str:
        return ", ".join(map(key_text, self.key)) if self.key else "all rows"


@dataclass(frozen=True)
class Result:
    family: str
    key_columns: tuple[str, ...]
    groups: tuple[Group, ...]  # Sorted by key.

    @property
    def parameter(self) -> str:
        return FAMILY_COLUMNS[self.family][0]

    @property
    def estimated(self) -> list[Group]:
        return [group for group in self.groups if group.estimate is not None]


def key_text(value: Any) -> str:
    """A key as people read it, with nothing invisible in it."""
    if value is None:
        return "(null)"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():  # pandas turns integers with nulls into floats.
        return str(int(value))
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(value))
    return text if text.strip() else f'"{text}"'


def check_columns(columns: Sequence[str]) -> str:
    """The family of a result. Call it before collecting, in case the DataFrame is the raw data."""
    family = family_of(columns)
    if family is None or "noisy_count" not in columns or "fit_status" not in columns:
        raise ArgumentError(
            "result must come from fit_exponential or fit_pareto and keep `rate` (or `shape` and `minimum`), "
            f"`noisy_count` and `fit_status`, but its columns are {list(columns)}. Pass the whole result."
        )
    return family


def read_result(result: Any) -> Result:
    columns, records = _records(result)
    family = check_columns(columns)
    keys = _key_columns(columns, family, records)
    groups = [_group(position, record, family, keys) for position, record in enumerate(records)]
    groups.sort(key=lambda group: [(value is not None, value) for value in group.key])
    return Result(family, keys, tuple(groups))


def _records(result: Any) -> tuple[list[str], list[dict[str, Any]]]:
    if is_spark_frame(result):
        check_columns(result.columns)
        return result.columns, [row.asDict() for row in result.collect()]
    if isinstance(result, pa.Table):
        return result.column_names, result.to_pylist()
    if isinstance(result, pd.DataFrame):
        if all(name is not None and name not in result.columns for name in result.index.names):
            result = result.reset_index()
        return list(result.columns), result.to_dict("records")
    rows = result if isinstance(result, list) else [result]
    records = [record for row in rows if (record := as_record(row)) is not None]
    if not records or len(records) < len(rows):
        given = "an empty list" if isinstance(result, list) and not result else type(result).__name__
        raise ArgumentError(
            "result must be the DataFrame from fit_exponential or fit_pareto, its pandas copy, or rows "
            f"of it, but is {given}."
        )
    return list(records[0]), records


def _key_columns(columns: list[str], family: str, records: list[dict[str, Any]]) -> tuple[str, ...]:
    """The columns before the estimate, and those after it that are needed to tell rows apart.

    Reading a folder puts its partition columns last: `release_id`, or a group column after `partitionBy`.
    """
    own = (*FAMILY_COLUMNS[family], *_SHARED_COLUMNS)
    first = columns.index(own[0])
    keys = [name for name in columns[:first] if name not in own]

    def distinct(names: list[str]) -> int:
        return len({tuple(repr(record.get(name)) for name in names) for record in records})

    for name in columns[first:]:
        if name not in own and distinct([*keys, name]) > distinct(keys):
            keys.append(name)
    return tuple(keys)


def _group(position: int, record: dict[str, Any], family: str, keys: tuple[str, ...]) -> Group:
    def number(name: str) -> float | None:
        value = present(record.get(name))
        try:
            return None if value is None else float(value)
        except (TypeError, ValueError):
            raise ArgumentError(
                f"Column `{name}` of result must hold numbers, but holds {value!r}. Cast it to double."
            ) from None

    def array(name: str) -> tuple[float, ...]:
        value = present(record.get(name))
        return (
            () if value is None or isinstance(value, str) else tuple(map(float, value))
        )  # CSV has no arrays.

    estimate, low, high = map(number, FAMILY_COLUMNS[family][:3])
    edges, cdf = array("check_edges"), array("check_cdf")
    checked = len(edges) == len(cdf)
    return Group(
        position=position,
        key=tuple(present(record.get(name)) for name in keys),
        estimate=estimate,
        interval=(low, high) if low is not None and high is not None and high < math.inf else None,
        minimum=number("minimum") if family == "pareto" else None,
        count=int(number("noisy_count") or 0),
        skipped=int(number("noisy_skipped") or 0),
        status=str(record.get("fit_status")),
        gap=number("fit_gap"),
        method=present(record.get("fit_method")),
        confidence=number("confidence"),
        edges=edges if checked else (),
        cdf=cdf if checked else (),
    )
