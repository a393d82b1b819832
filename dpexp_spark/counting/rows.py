"""From the user's columns to rows of our own, each with its place on the grid."""

from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpexp_spark.counting import frequency, values
from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.flags import event_among, event_sql
from dpexp_spark.counting.grid import Binning
from dpexp_spark.counting.numbers import number_sql
from dpexp_spark.counting.people import person_of, turn_of
from dpexp_spark.counting.sketch import SKIPPED
from dpexp_spark.counting.spans import Timeline
from dpexp_spark.counting.times import MICROS, Calendar

_LANES = 1024


@dataclass(frozen=True)
class Reading:
    """Which columns a fit reads, and how."""

    value: Source | Timeline
    event: Source | None = None
    event_values: tuple[str, ...] | None = None
    entry: Source | None = None
    frequency: Source | None = None
    person: tuple[Source, ...] = ()
    order: Source | None = None
    clock: str | None = None

    @property
    def timeline(self) -> Timeline | None:
        return self.value if isinstance(self.value, Timeline) else None

    @property
    def censored(self) -> bool:
        return bool(self.event or (self.timeline and self.timeline.span.censors))

    @property
    def has_text(self) -> bool:
        return any(isinstance(source, Source) and is_text(source.type) for source in (self.value, self.entry))

    @cached_property
    def inputs(self) -> dict[str, tuple[Column, str]]:
        """Our name: an expression on the input, and SQL that cleans it. Raises for an unusable type."""
        value, timeline = self.value, self.timeline
        ready = dict(timeline.columns) if timeline else {}
        raw = {} if isinstance(value, Timeline) else {"x": (value.column, number_sql(value, "x", self.clock))}
        if self.event and self.event_values:
            ready["event"] = event_among(self.event, self.event_values)
        elif self.event:
            raw["event"] = self.event.column, event_sql(self.event, "event")
        if self.entry:
            sql = number_sql(self.entry, "entry", self.clock)
            if timeline and (self.entry.is_seconds or isinstance(self.entry.type, T.DayTimeIntervalType)):
                sql = f"({sql}) * {MICROS['s']}D / {MICROS[timeline.span.unit]}D"
            raw["entry"] = self.entry.column, sql
        if self.frequency:
            raw["frequency"] = self.frequency.column, frequency.count_sql(self.frequency, "frequency")
        if self.person:
            ready["person"] = person_of(self.person)
        if self.order:
            ready["turn"] = turn_of(self.order, timeline.span.calendar if timeline else Calendar())
        return raw | {name: (column, name) for name, column in ready.items()}

    def placed(self, df: DataFrame, keys: dict[str, Column], binning: Binning) -> DataFrame:
        """(keys, place), with those of `event`, `entry`, `weight`, `person`, `lane` and `turn` that apply."""
        inputs, timeline = self.inputs, self.timeline
        picked = keys | {name: column for name, (column, _) in inputs.items()}
        rows = df.select(*(column.alias(name) for name, column in picked.items()))
        rows = rows.selectExpr(*keys, *(f"{sql} AS {name}" for name, (_, sql) in inputs.items()))
        if self.person:
            spread = f"pmod(hash({'t0' if timeline else 'x'}), {_LANES})"
            rows = rows.withColumn("lane", F.expr(f"IF(person IS NULL, {spread}, 0)"))
        if timeline:
            if self.person and self.censored and not self.order and not timeline.span.is_gaps:
                rows = rows.withColumn("turn", F.col("t0"))
            rows = timeline.measured(rows)

        others = {name: name for name in rows.columns if name not in ("x", "frequency")}
        place = values.place_sql("x", binning)
        for name in ("event", "person", "turn"):
            if name in others:
                place = f"IF({name} IS NULL, {SKIPPED}D, {place})"
        if self.entry:
            # A row must have been under watch for some time, or from the start. NaN is above every number.
            place = f"IF(entry = 0D OR entry > 0D AND entry < x, {place}, {SKIPPED}D)"
            others["entry"] = values.place_sql("entry", binning)
        if self.frequency:
            place = f"IF({frequency.USABLE_SQL}, {place}, {SKIPPED}D)"
            others["weight"] = frequency.WEIGHT_SQL
        return rows.selectExpr(*(f"{sql} AS {name}" for name, sql in others.items()), f"{place} AS place")
