"""A result of `fit_distribution` in whatever holds it, and an answer in the same kind of frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dpexp_spark.base import frames
from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import as_record, family_of, is_spark_frame
from dpexp_spark.inference.rows import ADDED_BY_RELEASES, of_one_kind
from dpexp_spark.inference.survival.rows import COLUMNS, Row, is_distribution


@dataclass(frozen=True)
class Given:
    original: Any
    keys: pa.Table  # The group columns.
    rows: list[Row]

    def answer(self, groups: Ints, columns: Mapping[str, Floats]) -> Any:
        """One row for each entry of `groups`, with NaN as null."""
        if clashes := [name for name in self.keys.column_names if name.lower() in columns]:
            raise ArgumentError(
                f"Group column {clashes[0]!r} clashes with a column of the answer. Rename it in result."
            )
        order = np.argsort(groups, kind="stable")
        keys = {name: self.keys[name].take(groups[order]) for name in self.keys.column_names}
        table = pa.table(
            keys | {name: pa.array(x[order], mask=np.isnan(x[order])) for name, x in columns.items()}
        )
        if is_spark_frame(self.original):
            return frames.from_arrow(self.original.sparkSession, table)
        return table if isinstance(self.original, pa.Table) else table.to_pandas()


def read(result: Any) -> Given:
    frame = _frame(result)
    names = list(frame.column_names if isinstance(frame, pa.Table) else frame.columns)
    _check(names)
    if is_spark_frame(frame):
        frame = frames.to_arrow(frames.flattened(frame.drop("candidates")))
    if isinstance(frame, pa.Table):
        records = frame.select([name for name in frame.column_names if name != "candidates"]).to_pylist()
    else:
        records = frame.to_dict("records")
    names = of_one_kind(names, records)
    _check(names)
    others = [name for name in names if name not in COLUMNS]
    if isinstance(frame, pa.Table):
        keys = frame.select(others)
    else:
        keys = pa.table({str(name): pa.array(frame[name], from_pandas=True) for name in others})
    # A release adds its id and the fit's name, which are keys only where they tell rows apart.
    added = [name for name in ADDED_BY_RELEASES if name in others]
    keys = keys.drop([name for name in added if len(keys[name].cast(pa.string()).unique()) <= 1])
    return Given(result, keys, [Row(record) for record in records])


def _check(names: list[str]) -> None:
    if not is_distribution(names):
        hint = " For fit_exponential and fit_pareto, dx.model(row) gives the fitted curve."
        raise ArgumentError(
            f"result must be the whole result of fit_distribution, but its columns are {names}."
            + hint * bool(family_of(names))
        )


def _frame(result: Any) -> Any:
    if is_spark_frame(result) or isinstance(result, pa.Table):
        return result
    if isinstance(result, pd.DataFrame):
        is_keyed = all(name is not None and name not in result.columns for name in result.index.names)
        return result.reset_index() if is_keyed else result
    records = [as_record(row) for row in (result if isinstance(result, list) else [result])]
    if not records or None in records:
        raise ArgumentError(
            "result must be the DataFrame from fit_distribution, its pandas copy, or rows of it, but is "
            f"{'an empty list' if not records else type(result).__name__}."
        )
    return pd.DataFrame(records, dtype=object)
