"""One fit, from its arguments to its outcome. All checks come first; `run` scans once and spends."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.results import skipped_warnings
from dpexp_spark.counting import keys as group_keys
from dpexp_spark.counting.columns import Source, is_spark, resolve
from dpexp_spark.counting.scan import Scan
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.learners.keys import select
from dpexp_spark.mechanisms.budget import Budget

MAX_BINS_PER_OCTAVE = 10_000_000  # Summed over public keys. Data fill some 15 octaves.


class Request:
    """A fit whose arguments suit the schema. No Spark job reads `df` until `run`."""

    def __init__(self, kind: Kind[Any], df: DataFrame) -> None:
        _check_frame(df)
        self.kind = kind
        self.epsilon, self.delta = kind.cost
        self._sources = {name: resolve(df, wanted, name) for name, wanted in kind.other_columns.items()}
        self._scan = _scan(kind, df, self._sources)
        self.privacy_unit = self._scan.person.label if self._scan.person else None

    @property
    def specification(self) -> dict[str, Any]:
        """Every parameter, as JSON. A ledger tells releases apart by it, so its form must not change."""
        scan = self._scan
        return {
            "column": scan.value.label,
            "event": None,
            **{name: source.label for name, source in self._sources.items()},
            **self.kind.as_json(),
            "group_by": [group.label for group in scan.groups],
            "keys": None if scan.keys is None else group_keys.digest(scan.keys),
        }

    @property
    def schema(self) -> pa.Schema:
        """The columns that `run` will give."""
        keys = {group.name: group_keys.key_type(group) for group in self._scan.groups}
        return pa.schema(keys | self.kind.result_types)

    def run(self) -> Outcome:
        scan, kind = self._scan, self.kind
        sketch, keys = scan.run()
        accounts = 1 if scan.selects_keys else sketch.size
        budget = Budget(self.epsilon, self.delta, accounts, scan.max_rows_per_unit, scan.groups_per_unit)
        warnings: tuple[str, ...] = ()
        if keys is not None and scan.selects_keys:
            sketch, chosen = select(sketch, budget, shares_delta=kind.uses_delta)
            keys = group_keys.readable(keys.take(np.flatnonzero(chosen)))
            if not sketch.size:
                warnings = (
                    "No group was large enough to be named. List public keys, or use coarser groups.",
                )
        learnt = kind.estimate(sketch, budget)
        warnings += skipped_warnings(learnt.sizes, _reasons_to_skip(kind))
        columns = kind.result_columns(learnt)
        for name, cost in (("epsilon", self.epsilon), ("delta", self.delta)):
            columns[name] = pa.array(np.full(sketch.size, float(cost)))
        named = {} if keys is None else dict(zip(keys.column_names, keys.columns, strict=True))
        table = pa.table(named | {name: columns[name] for name in kind.result_types})
        return Outcome(table, float(self.epsilon), float(self.delta), budget.stages(), warnings)


def _reasons_to_skip(kind: Kind[Any]) -> list[str]:
    reasons = ["null, NaN or negative values", "text that is no number (a unit, a decimal comma)"]
    reasons += ["zeros, which no Pareto distribution gives"] * kind.binning.skips_zero
    reasons += ["event flags that are null or neither true nor false"] * ("event" in kind.other_columns)
    return reasons + [f"a null {kind.privacy_unit}"] * (kind.privacy_unit is not None)


def _check_frame(df: DataFrame) -> None:
    if not is_spark(df, "DataFrame"):
        raise ArgumentError(
            f"df must be a Spark DataFrame, but is a {type(df).__module__}.{type(df).__name__}. "
            "Use spark.createDataFrame, or to_spark() on a pandas-on-Spark frame."
        )
    if df.isStreaming:
        raise ArgumentError(
            "df is a streaming DataFrame, and every batch would spend epsilon again. Read the source with "
            "spark.read, and schedule a release for each period."
        )


def _scan(kind: Kind[Any], df: DataFrame, sources: dict[str, Source]) -> Scan:
    groups = _group_columns(kind, df)
    scan = Scan(
        df,
        value=resolve(df, kind.column, "column"),
        event=sources.get("event"),
        entry=sources.get("entry"),
        person=sources.get("privacy_unit"),
        groups=groups,
        keys=None if kind.keys is None else group_keys.public_keys(kind.keys, groups, df),
        binning=kind.binning,
        max_rows_per_unit=kind.max_rows_per_unit or 1,
        max_groups_per_unit=kind.max_groups_per_unit,
    )
    per_octave = scan.binning.grid.per_octave
    if scan.keys is not None and scan.keys.num_rows * per_octave > MAX_BINS_PER_OCTAVE:
        raise ArgumentError(
            f"{scan.keys.num_rows:,} keys with {per_octave} bins per octave each are more than the "
            f"driver's limit of {MAX_BINS_PER_OCTAVE:,}. Use fewer keys, a larger alpha or precision, or "
            "method='auto' (for Pareto, with a minimum), which needs 2."
        )
    scan.check_types()
    return scan


def _group_columns(kind: Kind[Any], df: DataFrame) -> list[Source]:
    group_by, keys = kind.group_by, kind.keys
    wanted = [] if group_by is None else group_by if isinstance(group_by, list | tuple) else [group_by]
    groups = [resolve(df, name, "group_by") for name in wanted]
    if keys is not None and not groups:
        raise ArgumentError("keys needs group_by, the column or columns that the keys belong to.")
    taken = set(kind.result_types)
    for group in groups:
        group_keys.key_type(group)
        if group.name.lower() in taken:
            raise ArgumentError(
                f"Group column {group.name!r} clashes with a result column or another group column. "
                "Rename it with withColumnRenamed, or list it once."
            )
        taken.add(group.name.lower())
    if groups and keys is None and kind.delta == 0:
        raise ArgumentError(
            "group_by needs keys or delta, because the mere presence of a group can give a person away. "
            "Either list the groups in keys, from public knowledge, or pass a delta such as 1e-6 to release "
            "only the groups that are large enough."
        )
    return groups
