"""The one Spark query of a fit: clean each value, bound each person, and total by group and bin."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpexp_spark.base.frames import from_arrow
from dpexp_spark.counting import values
from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.flags import event_sql
from dpexp_spark.counting.grid import Binning
from dpexp_spark.counting.keys import key_of, number_keys
from dpexp_spark.counting.numbers import number_sql
from dpexp_spark.counting.people import bound_people, person_sql
from dpexp_spark.counting.quiet import collect_quietly
from dpexp_spark.counting.sketch import EVENT_POSITION, EVENTS, PEOPLE, POSITION, ROWS, SKIPPED, Sketch

_LANES = 1024
_MANY_KEYS = 2000


@dataclass(frozen=True)
class Scan:
    df: DataFrame
    value: Source
    event: Source | None
    person: Source | None
    groups: list[Source]
    keys: pa.Table | None  # Public keys. None with no groups, or where they are to be selected.
    binning: Binning
    max_rows_per_unit: int
    max_groups_per_unit: int
    entry: Source | None = None

    @property
    def selects_keys(self) -> bool:
        return bool(self.groups) and self.keys is None

    @property
    def groups_per_unit(self) -> int:
        """The most groups that a person can reach. Fewer public keys than the limit mean less noise."""
        if self.selects_keys:
            return self.max_groups_per_unit
        return min(self.max_groups_per_unit, 1 if self.keys is None else self.keys.num_rows)

    @property
    def _key_names(self) -> list[str]:
        return [f"key{i}" for i in range(len(self.groups))]

    def _inputs(self) -> list[tuple[str, Source, str]]:
        """(our name, the user's column, SQL that cleans it)."""
        cleaners = (
            ("x", self.value, number_sql),
            ("event", self.event, event_sql),
            ("entry", self.entry, number_sql),
            ("person", self.person, person_sql),
        )
        return [(name, source, clean(source, name)) for name, source, clean in cleaners if source]

    def check_types(self) -> None:
        """Raise ArgumentError for a column of a type that cannot be cleaned."""
        self._inputs()

    def _placed_rows(self) -> DataFrame:
        """(keys, place), with `event` and `entry` if given, and `person` and `lane` if people are bounded."""
        keys, inputs = self._key_names, self._inputs()
        picked = [
            key_of(group, public=not self.selects_keys).alias(name)
            for group, name in zip(self.groups, keys, strict=True)
        ]
        picked += [source.column.alias(name) for name, source, _ in inputs]
        rows = self.df.select(*picked).selectExpr(*keys, *(f"{sql} AS {name}" for name, _, sql in inputs))

        place = values.place_sql("x", self.binning)
        others = [name for name, _, _ in inputs[1:]]
        for name in others:
            place = f"IF({name} IS NULL, {SKIPPED}D, {place})"
        if self.entry:
            # A row must have been under watch for some time, or from the start. NaN is above every number.
            place = f"IF(entry = 0D OR entry > 0D AND entry < x, {place}, {SKIPPED}D)"
            others[others.index("entry")] = f"{values.place_sql('entry', self.binning)} AS entry"
        if self.person:
            others.append(f"IF(person IS NULL, pmod(hash(x), {_LANES}), 0) AS lane")
        return rows.selectExpr(*keys, *others, f"{place} AS place")

    def _bounded(self, rows: DataFrame) -> tuple[DataFrame, list[str]]:
        """Rows that cannot be used go first, so that they take none of a person's room."""
        groups = self._key_names
        if self.binning.minimum:
            rows = rows.where(f"place != {values.OUTSIDE}D")
        if self.keys is not None:
            rows, groups = self._numbered(rows), ["number"]
        may_exceed = self.selects_keys or (
            self.keys is not None and self.keys.num_rows > self.groups_per_unit
        )
        max_groups = self.groups_per_unit if may_exceed else None
        return bound_people(rows, groups, self.max_rows_per_unit, max_groups), groups

    def _terms(self) -> dict[int, str]:
        """What each row adds to the sketch's columns, other than its count."""
        terms = {POSITION: values.position_sql("(place - bin)", self.binning)}
        if self.event:
            terms[EVENTS] = "coalesce(event, 0)"
            if self.binning.places_events:
                terms[EVENT_POSITION] = f"{terms[EVENTS]} * {terms[POSITION]}"
        if self.selects_keys or self.person:
            terms[PEOPLE] = "CAST(first AS INT)" if self.person else "1"
        return terms

    @property
    def _pairs_bins(self) -> bool:
        """With many groups, the size of Spark's hash table sets the speed. Pairs of bins halve it."""
        return self.selects_keys or (self.keys is not None and self.keys.num_rows >= _MANY_KEYS)

    def query(self) -> DataFrame:
        """The totals of each group and `slot`: a bin, or a pair of bins with the upper one's part apart."""
        rows, groups = self._placed_rows(), self._key_names
        if self.person:
            rows, groups = self._bounded(rows)
        terms, sides = self._terms(), ["entering"] if self.entry else []
        if self.entry:
            rows = _with_entries(rows)
        rows = rows.selectExpr("*", "floor(place) AS bin").selectExpr(
            *groups,
            *sides,
            "shiftright(bin, 1) AS slot" if self._pairs_bins else "bin AS slot",
            "bin & 1L AS odd",
            *(f"{sql} AS term{i}" for i, sql in terms.items()),
        )
        totals = [f"count(1) AS total{ROWS}", *(f"sum(term{i}) AS total{i}" for i in terms)]
        if self._pairs_bins:
            totals += [f"sum(odd) AS upper{ROWS}", *(f"sum(term{i} * odd) AS upper{i}" for i in terms)]
        cells = rows.groupBy(*groups, *sides, "slot").agg(*map(F.expr, totals))

        if self.keys is not None and not self.person:
            return self._numbered(cells)
        if self.selects_keys:
            for name, group in zip(groups, self.groups, strict=True):
                if is_text(group.type):
                    cells = cells.withColumn(name, F.col(name).cast("binary"))
        return cells

    def _numbered(self, rows: DataFrame) -> DataFrame:
        """Swap the key columns for the public key's number, and drop rows that match no key."""
        assert self.keys is not None
        names = self._key_names
        listed = [f"listed_{name}" for name in names]
        table = self.keys.rename_columns(listed).append_column(
            "number", pa.array(np.arange(self.keys.num_rows, dtype=np.int32))
        )
        same = F.expr(" AND ".join(f"{name} <=> listed_{name}" for name in names))
        return rows.join(F.broadcast(from_arrow(self.df.sparkSession, table)), same).drop(*names, *listed)

    def run(self) -> tuple[Sketch, pa.Table | None]:
        """The sketch, and each group's key. Keys that were not given are as private as the sketch."""
        cells = collect_quietly(self.query())

        def column(name: str) -> np.ndarray:
            return cells[name].to_numpy().astype(np.int64, copy=False)

        keys = self.keys
        if self.selects_keys:
            found = cells.select(self._key_names)
            groups, firsts = number_keys(found)
            keys = found.take(firsts).rename_columns([group.name for group in self.groups])
        else:
            groups = np.zeros(cells.num_rows, np.int64) if keys is None else column("number")

        width = 2 if self._pairs_bins else 1
        totals = np.zeros((width, cells.num_rows, max(PEOPLE, *self._terms()) + 1), np.int64)
        for i in (ROWS, *self._terms()):
            if self._pairs_bins:
                totals[1, :, i] = column(f"upper{i}")
            totals[0, :, i] = column(f"total{i}") - totals[1:, :, i].sum(axis=0)
        bins = width * column("slot") + np.arange(width)[:, None]
        filled = (totals[:, :, ROWS] > 0) & (bins != values.OUTSIDE)
        groups = np.broadcast_to(groups, bins.shape)
        size = 1 if keys is None else keys.num_rows
        grid, entries = self.binning.grid, None
        if self.entry:
            entering = filled & (column("entering") == 1)
            entries = Sketch(grid, size, groups[entering], bins[entering], totals[entering])
            filled &= ~entering
        return Sketch(grid, size, groups[filled], bins[filled], totals[filled], entries), keys


def _with_entries(rows: DataFrame) -> DataFrame:
    """Each usable row twice: as it was, and with `entering` = 1 at the place of its entry."""
    others = [name for name in rows.columns if name not in ("place", "entry")]
    both = rows.selectExpr(*others, "place AS exit", "stack(2, 0, place, 1, entry) AS (entering, place)")
    return both.where(f"entering = 0 OR exit > {SKIPPED}D").drop("exit")
