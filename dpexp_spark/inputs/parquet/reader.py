"""Parquet files whose schemas Spark would refuse or misread. Types never depend on rows."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpexp_spark.counting.columns import SECONDS
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import Listing, is_spark_error, literal, strings
from dpexp_spark.inputs.names import column, fold, position
from dpexp_spark.inputs.parquet import footers
from dpexp_spark.inputs.parquet.columns import converted, needs_help, stored
from dpexp_spark.inputs.typed import reader, typed_files

_LARGEST_FETCH = 2**31 - 1
_SMALL = 2**27
_HAS_UNIT = re.compile("bigint|timestamp")


def read_parquet(listing: Listing, options: Mapping[str, str], columns: Sequence[str]) -> DataFrame:
    if not listing.is_local and (df := _as_spark_has_it(listing, options, columns)) is not None:
        return df
    groups: dict[pa.Schema, list[str]] = {}
    for file, schema in footers.schemas(listing, listing.files).items():
        groups.setdefault(schema, []).append(file)
    if len(groups) == 1 and not any(needs_help(field.type) for field in next(iter(groups))):
        return typed_files(listing, "parquet", options)
    return _united([_frame(listing, options, schema, files) for schema, files in groups.items()], columns)


def _as_spark_has_it(
    listing: Listing, options: Mapping[str, str], columns: Sequence[str]
) -> DataFrame | None:
    """In a store, footers are dear. They can be left alone if all files agree, and one needs no help."""
    try:
        df = typed_files(listing, "parquet", {**options, "mergeSchema": "true"})
        schema = df.schema
    except Exception as error:
        if not is_spark_error(error):
            raise
        return None
    wanted = {fold(part) for name in columns for part in (name, name.split(".")[0])}
    if not any(fold(f.name) in wanted and _HAS_UNIT.search(f.dataType.simpleString()) for f in schema):
        return df
    # By name among the small files: one row could change which is the smallest, and so the unit of all.
    sizes = listing.sizes(listing.files)
    first = min(sizes, key=lambda file: (sizes[file] // _SMALL, file))
    if sizes[first] > _LARGEST_FETCH:
        return df
    (sample,) = footers.schemas(listing, [first]).values()
    return None if any(needs_help(field.type) for field in sample) else df


def _frame(listing: Listing, options: Mapping[str, str], schema: pa.Schema, files: list[str]) -> DataFrame:
    """A column that is null throughout has no type, and is left for other files to give it one."""
    taken = [name.lower() for name in (*schema.names, *listing.partitions)]
    usable = [field for field in schema if taken.count(field.name.lower()) == 1]
    parts = {field.name: part for field in usable if (part := stored(field.type))}
    fields = [T.StructField(name, part.type) for name, part in parts.items()]
    read = reader(listing, "parquet", {**options, **listing.base(files)})
    df = read.schema(T.StructType(fields + strings(listing.partitions).fields)).load(
        list(map(literal, files))
    )
    return df.select(
        *(
            (p.meant(column(name)) if p.meant else column(name)).alias(name, metadata={SECONDS: p.is_seconds})
            for name, p in parts.items()
        ),
        *(F.lit(None).alias(field.name) for field in usable if pa.types.is_null(field.type)),
        *map(column, listing.partitions),
    )


def _united(frames: list[DataFrame], columns: Sequence[str]) -> DataFrame:
    """Each column in the narrowest type that holds it for all files, under the first file's spelling."""
    spelling: dict[str, str] = {}
    kinds: dict[str, list[T.DataType]] = {}
    marks: dict[str, dict[str, Any]] = {}
    renamed = []
    for df in frames:
        folds = [fold(name) for name in df.columns]
        names = [
            spelling.setdefault(folded, name) if folds.count(folded) == 1 else name
            for name, folded in zip(df.columns, folds, strict=True)
        ]
        renamed.append(df.toDF(*names))
        for name, field in zip(names, df.schema, strict=True):
            kinds.setdefault(name, []).append(field.dataType)
            marks.setdefault(name, field.metadata)
    common = {name: kind for name, found in kinds.items() if (kind := _common(found))}
    for name in columns:
        at = position(name, list(kinds))
        if at is not None and list(kinds)[at] not in common:
            found = " and ".join(sorted({kind.simpleString() for kind in list(kinds.values())[at]}))
            raise ArgumentError(f"The files hold {name!r} as {found}. Choose files that agree, with a glob.")

    def widened(df: DataFrame) -> DataFrame:
        has = {field.name: field.dataType for field in df.schema}
        cells = {
            name: converted(column(name), has[name], kind) if name in has else F.lit(None).cast(kind)
            for name, kind in common.items()
        }
        return df.select([cell.alias(name, metadata=marks[name]) for name, cell in cells.items()])

    return reduce(lambda a, b: a.union(b), map(widened, renamed))


def _common(found: list[T.DataType]) -> T.DataType | None:
    kinds = {kind for kind in found if not isinstance(kind, T.NullType)}
    if len(kinds) <= 1:
        return kinds.pop() if kinds else T.StringType()

    def all_are(*classes: type) -> bool:
        return all(isinstance(kind, classes) for kind in kinds)

    if all_are(T.IntegralType, T.BooleanType):
        return T.LongType()
    if all_are(T.IntegralType, T.DecimalType):
        decimals = [kind for kind in kinds if isinstance(kind, T.DecimalType)]
        scale = max(kind.scale for kind in decimals)
        digits = max(19, *(kind.precision - kind.scale for kind in decimals)) + scale
        return T.DecimalType(digits, scale) if digits <= 38 else T.DoubleType()
    if all_are(T.NumericType, T.BooleanType):
        return T.DoubleType()
    if all_are(T.DateType, T.TimestampNTZType):
        return T.TimestampNTZType()
    # A zoned time beside a local one would need a zone to be chosen, and so would its text.
    if any(isinstance(kind, T.TimestampType | T.StructType) for kind in kinds):
        return None
    return T.StringType()
