"""Group columns, the public keys that users list, and the private keys found in a scan."""

import datetime
import hashlib
import json
import numbers
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from dpexp_spark.base.arrays import Ints
from dpexp_spark.base.frames import to_arrow
from dpexp_spark.counting.columns import Source, is_spark, is_text, resolve
from dpexp_spark.errors import ArgumentError

MAX_KEYS = 2_000_000


def key_type(source: Source) -> pa.DataType:
    if is_text(source.type):
        return pa.string()
    if isinstance(source.type, T.IntegralType | T.BooleanType | T.DateType):
        return to_arrow_type(source.type)
    raise ArgumentError(
        f"Group column {source.name!r} has type {source.type.simpleString()}, but keys must be strings, "
        "integers, booleans or dates. Cast or bucket it first."
    )


def key_of(source: Source, *, public: bool) -> Column:
    """A row's key, in a form that matches one public key at most, or that Python can hold."""
    if is_text(source.type):
        return source.column.cast("string")  # Drops any collation.
    if isinstance(source.type, T.DateType) and not public:
        first, last = (F.expr(f"DATE '{day}'") for day in (datetime.date.min, datetime.date.max))
        return F.when(source.column.between(first, last), source.column)
    return source.column


def public_keys(keys: Any, groups: list[Source], df: DataFrame) -> pa.Table:
    """The checked keys, sorted, with the group columns' names and types."""
    rows = list(islice(_key_rows(keys, groups, df), MAX_KEYS + 1))
    if len(rows) > MAX_KEYS:
        raise ArgumentError(
            f"keys has more than {MAX_KEYS:,} entries, the most that one fit takes. Use coarser groups, or "
            "leave keys out and pass delta, which keeps only the groups that are large enough."
        )
    if not rows:
        raise ArgumentError("keys is empty. List the groups to release, or leave keys out and pass delta.")
    rows = [row if isinstance(row, tuple | list) else (row,) for row in rows]
    for row in rows:
        if len(row) != len(groups):
            names = ", ".join(group.name for group in groups)
            raise ArgumentError(f"Key {row!r} must have one value for each group column: ({names}).")
    columns = [_key_column([row[i] for row in rows], group) for i, group in enumerate(groups)]
    table = pa.table(columns, names=[group.name for group in groups])

    numbered, firsts = number_keys(table)
    if len(firsts) < len(rows):
        twice = rows[firsts[np.bincount(numbered).argmax()]]
        raise ArgumentError(
            f"keys lists {twice if len(twice) > 1 else twice[0]!r} more than once. List it once."
        )
    return table.take(firsts)


def _key_rows(keys: Any, groups: list[Source], df: DataFrame) -> Iterable[Any]:
    if is_spark(keys, "DataFrame"):
        _refuse_private(keys, groups, df)
        columns = [resolve(keys, group.name, "A group column of keys") for group in groups]
        named = [source.column.alias(f"key{i}") for i, source in enumerate(columns)]
        table = to_arrow(keys.select(*named).limit(MAX_KEYS + 1))
        return zip(*(column.to_pylist() for column in table.columns), strict=True)
    if hasattr(keys, "itertuples"):  # pandas
        missing = [group.name for group in groups if group.name not in keys.columns]
        if missing:
            raise ArgumentError(f"keys has no column {missing[0]!r}. It needs one for each group column.")
        frame = keys[[group.name for group in groups]].astype(object)
        return frame.where(frame.notna(), None).itertuples(index=False, name=None)
    if isinstance(keys, str | bytes | dict) or not isinstance(keys, Iterable) or is_spark(keys, "Column"):
        raise ArgumentError(
            f"keys must be a list of values or tuples, or a DataFrame, but is a {type(keys).__name__}. "
            "For one group, write keys=['PS']."
        )
    return keys.tolist() if isinstance(keys, np.ndarray) else keys


def _refuse_private(keys: DataFrame, groups: list[Source], df: DataFrame) -> None:
    """Catch keys=df.select(...).distinct() where Spark can tell: such keys give people away."""
    private = keys.isStreaming
    with suppress(PySparkException):  # Some catalogs do not list their files.
        private = private or keys.sameSemantics(df.select(*(group.column for group in groups)).distinct())
        private = private or bool((files := set(df.inputFiles())) and files <= set(keys.inputFiles()))
    if private:
        raise ArgumentError(
            "keys must be a fixed public list, but is a stream or is read from the private input itself. "
            "List the keys, or leave keys out and pass delta to select them privately."
        )


def _key_column(values: list[Any], group: Source) -> pa.Array:
    wanted = key_type(group)
    for kind in {type(value) for value in values} - {type(None)}:
        if not _fits(kind, wanted):
            example = next(value for value in values if type(value) is kind)
            raise ArgumentError(
                f"Key {example!r} is a {kind.__name__}, but group column {group.name!r} has type "
                f"{group.type.simpleString()}. Give keys of that type, or cast the column."
            )
    try:
        return pa.array(values, wanted)
    except (ValueError, OverflowError) as error:
        raise ArgumentError(
            f"A key does not fit group column {group.name!r}, of type {group.type.simpleString()}: {error}"
        ) from None


def _fits(kind: type, wanted: pa.DataType) -> bool:
    if issubclass(kind, bool | np.bool_):
        return bool(wanted == pa.bool_())
    if issubclass(kind, numbers.Integral):
        return bool(pa.types.is_integer(wanted))
    if issubclass(kind, datetime.date):
        return wanted == pa.date32() and not issubclass(kind, datetime.datetime)
    return issubclass(kind, str) and wanted == pa.string()


def number_keys(table: pa.Table) -> tuple[Ints, Ints]:
    """Number the distinct rows in sorted order, nulls first. Gives each row's number, and a row for each."""
    numbered = np.zeros(table.num_rows, np.int64)
    for column in table.columns:
        distinct = pc.drop_null(pc.unique(column))
        ranks = pc.fill_null(pc.index_in(column, distinct.take(pc.sort_indices(distinct))), -1).to_numpy()
        _, firsts, numbered = np.unique(
            numbered * (len(distinct) + 1) + ranks + 1, return_index=True, return_inverse=True
        )
    return numbered, firsts


def readable(table: pa.Table) -> pa.Table:
    """Decode selected string keys. They travel as bytes, so that a broken one cannot raise."""

    def decoded(column: pa.ChunkedArray) -> Any:
        if not (pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)):
            return column
        texts = [
            key if key is None else key.decode("utf-8", "backslashreplace") for key in column.to_pylist()
        ]
        return pa.array(texts, pa.string())

    return pa.table([decoded(column) for column in table.columns], names=table.column_names)


def digest(table: pa.Table) -> str:
    """Identifies a sorted key list in a ledger, so its form must not change."""
    text = json.dumps([column.to_pylist() for column in table.columns], default=str)
    return hashlib.sha256(text.encode()).hexdigest()
