"""Group columns, and the keys that their rows have."""

import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from dpexp_spark.base.arrays import Ints
from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.spelling import loose
from dpexp_spark.errors import ArgumentError

# What Python can hold. A timestamp keeps a day's room for any time zone.
_ENDS: dict[type, list[str]] = {
    T.DateType: [f"DATE '{day}'" for day in (datetime.date.min, datetime.date.max)],
    T.TimestampType: ["TIMESTAMP_LTZ '0001-01-03 00:00:00Z'", "TIMESTAMP_LTZ '9999-12-30 00:00:00Z'"],
    T.TimestampNTZType: ["TIMESTAMP_NTZ '0001-01-01 00:00:00'", "TIMESTAMP_NTZ '9999-12-31 23:59:59.999999'"],
}


def key_type(source: Source) -> pa.DataType:
    if is_text(source.type):
        return pa.string()
    if isinstance(source.type, T.TimestampType):
        return pa.timestamp("us", "UTC")
    if isinstance(source.type, (T.NumericType, T.BooleanType, *_ENDS)):
        return to_arrow_type(source.type)
    raise ArgumentError(
        f"Group column {source.name!r} has type {source.type.simpleString()}, but keys must be strings, "
        "numbers, booleans, dates or timestamps. Cast or bucket it first."
    )


def key_of(source: Source, *, public: bool) -> Column:
    """A row's key, in a form that matches one public key at most, or that Python can hold."""
    column = source.column
    if is_text(source.type):
        return loose(column) if source.is_loose else column.cast("string")  # Both drop any collation.
    if isinstance(source.type, T.FloatType | T.DoubleType):
        # pandas stores a missing code as NaN. The sign of a zero could tell which row came first.
        return F.when(column == 0, F.abs(column)).when(~F.isnan(column), column)
    if type(source.type) in _ENDS and not public:
        return F.when(column.between(*map(F.expr, _ENDS[type(source.type)])), column)
    return column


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
