"""Synthetic values from a result. They depend on released numbers only, so they cost no privacy."""

import secrets
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpexp_spark.base import checks, frames
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import is_spark_frame
from dpexp_spark.inference.rows import Group, check_columns, read_result

_MOST_ROWS = 10**15
_ROWS_PER_TASK = 4_000_000
_FEWEST_TASKS = 8  # Where fewer would do, Spark's default parallelism decides.
_MOST_TASKS = 100_000


def sample(result: DataFrame, rows: int | None = None) -> DataFrame:
    """Draw synthetic values from each group's fitted distribution, at no privacy cost.

    Args:
        result: From `fit_exponential` or `fit_pareto`, also filtered or read back from Parquet.
        rows: How many values for each group. By default, the group's `noisy_count`.

    Returns:
        The group columns and `value` (`synthetic_value` where a group column is called `value`). Groups with
        no estimate get no rows. Each call draws new values; reading one DataFrame twice gives the same ones.
    """
    if not is_spark_frame(result):
        raise ArgumentError(
            f"result must be the Spark DataFrame from fit_exponential or fit_pareto, but is "
            f"{type(result).__name__}. For one row, use the model's to_scipy().rvs(size)."
        )
    check_columns(result.columns)
    rows = None if rows is None else checks.whole("rows", rows)
    table = frames.to_arrow(result)
    fit = read_result(table)
    groups = [group for group in fit.estimated if (rows or group.count) > 0]
    sizes = [rows or group.count for group in groups]
    if sum(sizes) > _MOST_ROWS:
        raise ArgumentError(f"That is {sum(sizes):,} rows in all, above {_MOST_ROWS:,}. Pass a smaller rows.")

    width, owners, ends = _slices(sizes)
    slices = _slice_table(table, fit.key_columns, fit.parameter, [groups[i] for i in owners], ends)
    spark = result.sparkSession
    tasks = min(len(owners) * width // _ROWS_PER_TASK, _MOST_TASKS)
    numbered = (
        spark.range(0, len(owners) * width, 1, tasks if tasks >= _FEWEST_TASKS else None)
        .withColumn("slice", F.expr(f"id div {width}"))
        .join(F.broadcast(frames.from_arrow(spark, slices)), "slice")
        .where(F.col("id") < F.col("stop"))
    )
    value = _standard_exponential(F.col("id")) / F.col("estimate")
    if fit.family == "pareto":
        value = F.col("minimum") * F.exp(value)
    keys = [F.col(f"key_{i}").alias(name) for i, name in enumerate(fit.key_columns)]
    return numbered.select(*keys, value.alias(_value_name(fit.key_columns)))


def _slices(sizes: list[int]) -> tuple[int, list[int], list[int]]:
    """Cut a range of row numbers into equal slices, and give each group as many as it needs.

    A row then finds its group by one lookup, with no shuffle, and any task can make any group's rows. With
    the mean group size as the width there are at most two slices per group and two numbers per row.
    Returns the width and, for each slice, its group and the row number at which that group stops.
    """
    width = -(-sum(sizes) // len(sizes)) if sizes else 1
    owners: list[int] = []
    ends: list[int] = []
    for owner, size in enumerate(sizes):
        needed = -(-size // width)
        ends += [len(owners) * width + size] * needed
        owners += [owner] * needed
    return width, owners, ends


def _slice_table(
    table: pa.Table, keys: tuple[str, ...], parameter: str, owners: list[Group], ends: list[int]
) -> pa.Table:
    """One row per slice. Keys go by number, so that no name of the user's needs quoting or can clash."""
    positions = pa.array([group.position for group in owners], pa.int64())
    columns: dict[str, Any] = {f"key_{i}": table[name].take(positions) for i, name in enumerate(keys)}
    columns["slice"] = np.arange(len(owners), dtype=np.int64)
    columns["stop"] = pa.array(ends, pa.int64())
    columns["estimate"] = pa.array([checks.positive(parameter, g.estimate) for g in owners], pa.float64())
    minima = [checks.positive("minimum", g.minimum) if parameter == "shape" else 0.0 for g in owners]
    columns["minimum"] = pa.array(minima, pa.float64())
    return pa.table(columns)


def _standard_exponential(row_number: Column) -> Column:
    """From a hash of the row number: unlike `rand`, it survives retries and any change of plan."""
    bits = F.shiftrightunsigned(F.xxhash64(F.lit(secrets.randbits(63)), row_number), 12)
    return -F.log((bits.cast("double") + 0.5) / 2.0**52)


def _value_name(keys: tuple[str, ...]) -> str:
    taken = {name.lower() for name in keys}  # Spark ignores case by default.
    name = "value"
    while name in taken:
        name = f"synthetic_{name}"
    return name
