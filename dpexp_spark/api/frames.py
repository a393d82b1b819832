"""pandas and pandas-on-Spark frames as Spark DataFrames.

A column's type follows from its dtype alone, so no value can change how another is read, or raise.
"""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from dpexp_spark.base.frames import from_arrow
from dpexp_spark.base.session import current_session
from dpexp_spark.counting.columns import SECONDS, UNTYPED, is_spark
from dpexp_spark.counting.quiet import no_error_log
from dpexp_spark.errors import ArgumentError

_SIGNED = {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20, 0)}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_YEARS = (-62_135_424_000, 253_402_214_399)  # 1 to 9999, in seconds since 1970.


def _is_from(value: Any, package: str) -> bool:
    return any(c.__module__.startswith(package + ".") or c.__module__ == package for c in type(value).__mro__)


def as_spark(df: Any) -> DataFrame:
    """Named levels of the index become columns. Anything that is no such frame is passed on as it is."""
    if _is_from(df, "pyspark.pandas") and hasattr(type(df), "to_spark"):
        levels = df.index.names
        named = all(isinstance(name, str) and name not in df.columns for name in levels)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It advises on an index that is not needed.
            return df.to_spark(index_col=levels if named else None)
    if _is_from(df, "pandas") and hasattr(type(df), "itertuples"):
        return _from_pandas(df)
    return df


def keys_for(keys: Any, df: Any, group_by: Any) -> Any:
    """pandas-on-Spark keys as a DataFrame, so that their source is checked like any other's."""
    if keys is not None and keys is df and _is_from(df, "pandas"):
        raise ArgumentError("keys must be a fixed public list, but is the private input itself.")
    if not _is_from(keys, "pyspark.pandas"):
        return keys
    if not hasattr(type(keys), "to_spark"):  # A Series or an Index.
        (name, *_) = group_by if isinstance(group_by, list | tuple) and group_by else [group_by]
        return as_spark(keys.to_frame(name=str(name)))
    return as_spark(keys)


def looks_cut_from(keys: Any, df: Any) -> bool:
    """pandas keeps no lineage, so go by the look of the keys: what unique() and drop_duplicates() leave."""
    if not _is_from(df, "pandas"):
        return False
    if isinstance(keys, np.ndarray):
        return keys.dtype.kind == "O" or (keys.dtype.kind in "iufM" and bool((keys != np.sort(keys)).any()))
    if _is_from(keys, "pandas") and hasattr(type(keys), "iloc"):
        labels = keys.index
        return labels.dtype.kind == "i" and labels.name is None and list(labels) != list(range(len(labels)))
    return any(kind.__name__ == "ExtensionArray" for kind in type(keys).__mro__)


def on_bare_counts(df: Any, column: Any) -> Iterator[str]:
    """Warn where spark.read.parquet has taken a timedelta for a whole number. Only a local file can tell."""
    if not (is_spark(df, "DataFrame") and isinstance(column, str)):
        return
    stored = []
    with no_error_log(), suppress(PySparkException, OSError, pa.ArrowException):
        if (column.lower(), "bigint") in [(name.lower(), kind) for name, kind in df.dtypes]:
            files = [url.path for url in map(urlsplit, df.inputFiles()[:1]) if url.scheme == "file"]
            stored = [field for file in files for field in pq.read_schema(url2pathname(file))]
    for field in stored:
        unit = field.type.unit if pa.types.is_duration(field.type) else "s"
        if field.name.lower() == column.lower() and unit != "s":
            yield (
                f"{column!r} is stored as a timedelta, which Spark reads as a bare count of {unit}. For "
                f"results in seconds, fit F.col({column!r}) / {_PER_SECOND[unit]:_}."
            )


def _from_pandas(frame: Any) -> DataFrame:
    columns = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            columns.append((name, frame.index.get_level_values(level).to_series()))
    if not columns:
        raise ArgumentError("df has no columns.")
    arrays = [_typed(series) for _, series in columns]
    table = pa.table(
        [
            _as_text(series) if array is None else array
            for array, (_, series) in zip(arrays, columns, strict=True)
        ],
        names=[f"c{i}" for i in range(len(columns))],
    )
    df = from_arrow(current_session(), table)
    return df.select(
        *(
            df[f"c{i}"].alias(str(name), metadata={UNTYPED: array is None, SECONDS: series.dtype.kind == "m"})
            for i, (array, (name, series)) in enumerate(zip(arrays, columns, strict=True))
        )
    )


def _typed(series: Any) -> pa.Array | None:
    """None for a column of Python objects, or of a type that Spark lacks."""
    dtype = series.dtype
    if dtype.name == "category":
        labels, codes = _typed(dtype.categories.to_series()), series.cat.codes.to_numpy()
        return None if labels is None else labels.take(pa.array(codes, mask=codes < 0))
    if dtype.name.startswith("Sparse"):
        return _typed(series.sparse.to_dense())
    if not (dtype.kind in "biufmM" or hasattr(dtype, "pyarrow_dtype")):
        return None
    if isinstance(dtype, np.dtype):
        with np.errstate(all="ignore"):
            unusual = dtype.kind == "f" and dtype.itemsize not in (4, 8)
            series = series.astype("f8" if unusual else dtype.newbyteorder("="))
    array = pa.array(series, from_pandas=True)
    kind = array.type
    if pa.types.is_unsigned_integer(kind):
        return array.cast(_SIGNED[kind.bit_width])
    if pa.types.is_duration(kind):
        return pc.divide(array.cast(pa.int64()).cast(pa.float64(), safe=False), float(_PER_SECOND[kind.unit]))
    if pa.types.is_timestamp(kind):
        seconds = pc.divide(array.cast(pa.int64()), _PER_SECOND[kind.unit])
        held = pc.and_(pc.greater_equal(seconds, _YEARS[0]), pc.less_equal(seconds, _YEARS[1]))
        known = pc.if_else(held, array, pa.scalar(None, kind))
        return known.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    usual = (pa.types.is_signed_integer, pa.types.is_boolean, pa.types.is_decimal128, pa.types.is_date32)
    return array if kind in (pa.float32(), pa.float64()) or any(test(kind) for test in usual) else None


def _as_text(series: Any) -> pa.Array:
    def text(value: Any) -> str:
        with suppress(Exception):  # An object's own __str__ may raise.
            if isinstance(value, datetime.timedelta | np.timedelta64):
                second = (
                    np.timedelta64(1, "s") if isinstance(value, np.timedelta64) else datetime.timedelta(0, 1)
                )
                return repr(float(value / second))
            written = value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
            return written.encode("utf-8", "backslashreplace").decode()
        return "?"

    values, missing = series.to_numpy(object), series.isna().to_numpy()
    texts = [
        None if absent else value if type(value) is str and value.isascii() else text(value)
        for value, absent in zip(values, missing, strict=True)
    ]
    return pa.array(texts, pa.string())
