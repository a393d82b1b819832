"""Reading result rows, wherever they have been since the fit: Spark, Parquet, pandas, Arrow or one Row."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import FAMILY_COLUMNS, as_record, family_of, is_spark_frame, present
from dpexp_spark.inference.survival.rows import COLUMNS, Row, is_distribution, nested, number

DISTRIBUTION = (
    "distribution"  # In place of a family, for a result of `fit_distribution`: each row has its own.
)
_SHARED_COLUMNS = (
    *("noisy_count", "noisy_skipped", "fit_status", "fit_gap", "fit_method"),
    *("epsilon", "delta", "confidence", "check_edges", "check_cdf"),
)
_OWN = {
    "exponential": (*FAMILY_COLUMNS["exponential"], *_SHARED_COLUMNS),
    "pareto": (*FAMILY_COLUMNS["pareto"], *_SHARED_COLUMNS, "tail_share"),
    DISTRIBUTION: COLUMNS,
}
_ESTIMATES = {**FAMILY_COLUMNS, DISTRIBUTION: ("median", "median_low", "median_high")}
_SIGNS = {"exponential": ("rate", "mean"), "pareto": ("shape", "minimum"), DISTRIBUTION: ("noisy_events",)}
ADDED_BY_RELEASES = ("release_id", "fit_name")


@dataclass(frozen=True)
class Group:
    """One result row, under the same names for every fit. Every missing value is None."""

    position: int  # Among the rows as they were given.
    key: tuple[Any, ...]
    estimate: float | None  # The rate, the shape or the median.
    interval: tuple[float, float] | None  # A median's ends at infinity if the data do not bound it.
    minimum: float | None
    count: int
    skipped: int
    status: str
    gap: float | None
    method: str | None
    confidence: float | None
    edges: tuple[float, ...]
    cdf: tuple[float, ...]
    record: Mapping[str, Any] = field(compare=False, repr=False)  # All its columns.
    row: Row = field(compare=False, repr=False)  # The fit's own columns, without the keys.

    def number(self, name: str) -> float | None:
        return number(self.row.record, name)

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
        return _ESTIMATES[self.family][0]

    @property
    def estimated(self) -> list[Group]:
        """The groups that have something to show. A curve may not reach its median."""
        if self.family == DISTRIBUTION:
            return [group for group in self.groups if group.row.family]
        return [group for group in self.groups if group.estimate is not None]

    def has(self, column: str) -> bool:
        """Whether any row has a value in it."""
        values = (present(group.row.record.get(column)) for group in self.groups)
        return any(value is not None and not (isinstance(value, str) and not value) for value in values)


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
    family = DISTRIBUTION if is_distribution(columns) else family_of(columns)
    if family is None or "noisy_count" not in columns or "fit_status" not in columns:
        raise ArgumentError(
            "result must come from fit_distribution, fit_exponential or fit_pareto and keep its columns, but "
            f"they are {list(columns)}. Pass the whole result."
        )
    return family


def read_result(result: Any) -> Result:
    if isinstance(result, Result):
        return result
    columns, records = _records(result)
    columns = of_one_kind(columns, records)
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
            "result must be the DataFrame that a fit returned, its pandas copy, or rows of it, "
            f"but is {given}."
        )
    return list(records[0]), records


def of_one_kind(columns: list[str], records: list[dict[str, Any]]) -> list[str]:
    """A release's table has the columns of all its fits, null where a fit has none. Leave those out."""
    if "fit_name" not in columns or not records:
        return columns
    filled = {name for record in records for name in columns if present(record.get(name)) is not None}
    kinds = [kind for kind, names in _SIGNS.items() if filled.issuperset(names)]
    if len(kinds) > 1:
        raise ArgumentError(
            "result mixes fits of several kinds. Keep one: result.where(\"fit_name = '...'\")."
        )
    # Rows with no estimate look the same for both fits that have a rate.
    own = _OWN[kinds[0] if kinds else family_of(columns) or DISTRIBUTION]
    return [name for name in columns if name in own or name in filled]


def _key_columns(columns: list[str], family: str, records: list[dict[str, Any]]) -> tuple[str, ...]:
    """The columns before the fit's own, and those after them that are needed to tell rows apart.

    Reading a folder puts its partition columns last: `release_id`, or a group column after `partitionBy`.
    """
    own = _OWN[family]
    others = [name for name in columns if name not in own]
    found = [name for name in columns if name in own]
    if found == sorted(found):  # Spark sorts the columns of JSON, so their order says nothing.
        keys = [name for name in others if name not in ADDED_BY_RELEASES]
    else:
        first = columns.index(own[0] if own[0] in columns else found[0])
        keys = [name for name in others if name in columns[:first]]

    def distinct(names: list[str]) -> int:
        return len({tuple(repr(record.get(name)) for name in names) for record in records})

    for name in others:
        if name not in keys and distinct([*keys, name]) > distinct(keys):
            keys.append(name)
    return tuple(keys)


def _array(record: Mapping[str, Any], name: str) -> tuple[float, ...]:
    """Empty where a CSV reader has cut it up: the estimate stands without its check."""
    with suppress(ArgumentError, TypeError):
        return tuple(map(float, nested(record, name)))
    return ()


def _group(position: int, record: dict[str, Any], family: str, keys: tuple[str, ...]) -> Group:
    own = {name: record[name] for name in _OWN[family] if name in record}
    estimate, low, high = (number(record, name) for name in _ESTIMATES[family][:3])
    if family == DISTRIBUTION:
        high = math.inf if high is None else high
    elif high == math.inf:
        high = None
    edges, cdf = _array(record, "check_edges"), _array(record, "check_cdf")
    checked = len(edges) == len(cdf)
    return Group(
        position=position,
        key=tuple(present(record.get(name)) for name in keys),
        estimate=estimate,
        interval=None if low is None or high is None else (low, high),
        minimum=number(record, "minimum") if family == "pareto" else None,
        count=int(number(record, "noisy_count") or 0),
        skipped=int(number(record, "noisy_skipped") or 0),
        status=str(record.get("fit_status")),
        gap=number(record, "fit_gap"),
        method=present(record.get("fit_method")),
        confidence=number(record, "confidence"),
        edges=edges if checked else (),
        cdf=cdf if checked else (),
        record=record,
        row=Row(own),
    )
