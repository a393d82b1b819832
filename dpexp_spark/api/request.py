"""One fit, from its arguments to its outcome. All checks come first; `run` scans once and spends."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpexp_spark.api import cautions
from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.results import skipped_warnings
from dpexp_spark.base.progress import now_doing, progress
from dpexp_spark.counting.columns import Source, is_spark, resolve
from dpexp_spark.counting.keys import key_type, listed, origin, readable
from dpexp_spark.counting.rows import Reading
from dpexp_spark.counting.scan import Scan
from dpexp_spark.counting.spans import Timeline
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
        reading, groups = _reading(kind, df, self._sources), _group_columns(kind, df)
        self.privacy_unit = ", ".join(source.label for source in reading.person) or None
        self.cautions = tuple(cautions.on_arguments(kind))  # The warnings that need no scan.
        keys: Any = kind.keys
        if is_spark(keys, "DataFrame") and origin.doubts(
            keys, df, groups, reading.value.name, kind.id_columns
        ):
            self.cautions += (cautions.DOUBTFUL_KEYS,)
        self._scan = _scan(kind, df, reading, groups)

    @property
    def specification(self) -> dict[str, Any]:
        """Every parameter, as JSON. A ledger tells releases apart by it, so its form must not change."""
        scan = self._scan
        return {
            "column": scan.reading.value.label,
            "event": None,
            **{name: source.label for name, source in self._sources.items()},
            **self.kind.as_json(),
            "group_by": [group.label for group in scan.groups],
            "keys": None if scan.keys is None else listed.digest(scan.keys),
        }

    @property
    def schema(self) -> pa.Schema:
        """The columns that `run` will give."""
        return pa.schema(self._key_types | self.kind.result_types)

    @property
    def _key_types(self) -> dict[str, pa.DataType]:
        if (keys := self._scan.keys) is not None:
            return {field.name: field.type for field in keys.schema}
        return {group.name: key_type(group) for group in self._scan.groups}

    @progress("Step 1 of 2: scanning the input")
    def run(self) -> Outcome:
        scan, kind = self._scan, self.kind
        sketch, keys = scan.run()
        now_doing("Step 2 of 2: adding noise and fitting")
        accounts = 1 if scan.selects_keys else sketch.size
        budget = Budget(self.epsilon, self.delta, accounts, scan.max_rows_per_unit, scan.groups_per_unit)
        warnings = self.cautions
        if keys is not None and scan.selects_keys:
            sketch, chosen = select(sketch, budget, shares_delta=kind.uses_delta)
            keys = readable(keys.take(np.flatnonzero(chosen))).cast(pa.schema(self._key_types))
            if not sketch.size:
                warnings += (cautions.NO_GROUP,)
        learnt = kind.estimate(sketch, budget)
        skipped = skipped_warnings(learnt.sizes, cautions.reasons_to_skip(kind, scan.reading))
        warnings += skipped or tuple(cautions.on_open_ends(kind, learnt.sizes))
        warnings += tuple(cautions.on_flags(scan.reading, learnt.sizes))
        if scan.keys is not None:
            warnings += tuple(cautions.on_matches(kind, learnt.sizes))
        columns = kind.result_columns(learnt)
        for name, cost in (("epsilon", self.epsilon), ("delta", self.delta)):
            columns[name] = pa.array(np.full(sketch.size, float(cost)))
        named = {} if keys is None else dict(zip(keys.column_names, keys.columns, strict=True))
        table = pa.table(named | {name: columns[name] for name in kind.result_types})
        return Outcome(table, float(self.epsilon), float(self.delta), budget.stages(), warnings)


def _check_frame(df: DataFrame) -> None:
    if not is_spark(df, "DataFrame"):
        raise ArgumentError(
            "df must be a Spark DataFrame, or one of pandas or pandas-on-Spark, but is a "
            f"{type(df).__module__}.{type(df).__name__}. Convert it, as with pandas.DataFrame(...)."
        )
    if df.isStreaming:
        raise ArgumentError(
            "df is a streaming DataFrame, and every batch would spend epsilon again. Read the source with "
            "spark.read, and schedule a release for each period."
        )


def _reading(kind: Kind[Any], df: DataFrame, sources: dict[str, Source]) -> Reading:
    reading = Reading(
        Timeline(kind.span, df) if kind.span else resolve(df, kind.column, "column"),
        event=sources.get("event"),
        event_values=getattr(kind, "event_value", None),
        entry=sources.get("entry"),
        frequency=sources.get("frequency"),
        person=tuple(resolve(df, name, "privacy_unit") for name in kind.id_columns),
        order=sources.get("order_by"),
        clock=kind.clock,
    )
    _ = reading.inputs  # Raises for a column of a type that cannot be read.
    return reading


def _scan(kind: Kind[Any], df: DataFrame, reading: Reading, groups: list[Source]) -> Scan:
    keys = None
    if kind.keys is not None:
        keys, groups = listed.public_keys(kind.keys, groups)
    scan = Scan(
        df, reading, groups, keys, kind.binning, kind.max_rows_per_unit or 1, kind.max_groups_per_unit
    )
    per_octave = scan.binning.grid.per_octave
    if scan.keys is not None and scan.keys.num_rows * per_octave > MAX_BINS_PER_OCTAVE:
        raise ArgumentError(
            f"{scan.keys.num_rows:,} keys with {per_octave} bins per octave each are more than the "
            f"driver's limit of {MAX_BINS_PER_OCTAVE:,}. Use fewer keys, a larger alpha or precision, or "
            "method='auto' (for Pareto, with a minimum), which needs 2."
        )
    return scan


def _group_columns(kind: Kind[Any], df: DataFrame) -> list[Source]:
    group_by, keys = kind.group_by, kind.keys
    wanted = [] if group_by is None else group_by if isinstance(group_by, list | tuple) else [group_by]
    is_loose = kind.match_keys == "loose"
    groups = [replace(resolve(df, name, "group_by"), is_loose=is_loose) for name in wanted]
    if is_loose and not groups:
        raise ArgumentError("match_keys needs group_by, the column or columns whose keys it matches.")
    if keys is not None and not groups:
        raise ArgumentError("keys needs group_by, the column or columns that the keys belong to.")
    taken = set(kind.result_types)
    for group in groups:
        key_type(group)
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
