"""Handing result rows to Spark in tasks that a cluster accepts."""

import math
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from dpexp_spark.base.frames import from_arrow

# A task carries its rows, in a form some times larger than Arrow's, and Spark's default limit is 128 MiB.
PIECE_BYTES = 16 * 2**20


@contextmanager
def as_view(spark: SparkSession, rows: DataFrame) -> Iterator[str]:
    name = f"dpexp_{uuid.uuid4().hex}"
    rows.createTempView(name)
    try:
        yield name
    finally:
        spark.catalog.dropTempView(name)


@contextmanager
def in_pieces(spark: SparkSession, table: pa.Table) -> Iterator[DataFrame]:
    """The rows in order, with one partition, and so one file, for each piece."""
    pieces = math.ceil((table.nbytes + 8 * table.num_rows * table.num_columns) / PIECE_BYTES)
    if pieces <= 1:
        yield from_arrow(spark, table).coalesce(1)
        return
    size = math.ceil(table.num_rows / pieces)
    with ExitStack() as stack:
        # Spark Connect has the same limit for a plan. Views send one piece at a time.
        views = [
            stack.enter_context(as_view(spark, from_arrow(spark, _copy(table.slice(start, size)))))
            for start in range(0, table.num_rows, size)
        ]
        yield reduce(lambda a, b: a.union(b), map(spark.table, views)).coalesce(len(views))


def _copy(piece: pa.Table) -> pa.Table:
    """PySpark rebuilds nested columns from their offsets, which fails on a slice that holds a null."""
    return piece.take(pa.array(range(piece.num_rows)))
