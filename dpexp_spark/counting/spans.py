"""Durations that are worked out from times: from a start to an end, or between one person's events."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpexp_spark.counting.columns import Source, is_text, resolve
from dpexp_spark.counting.spelling import NULLS, trimmed
from dpexp_spark.counting.times import MICROS, Calendar, instant


@dataclass(frozen=True, eq=False)
class Span:
    """What `duration` and `gaps` give, to be passed as a fit's `column`."""

    start: str | Column
    end: str | Column | None  # None for gaps: each ends where the person's next begins.
    until: datetime | str | Column | None  # A moment, or a column of them.
    unit: str
    calendar: Calendar

    @property
    def is_gaps(self) -> bool:
        return self.end is None

    @property
    def censors(self) -> bool:
        return self.until is not None

    @property
    def columns(self) -> dict[str, str | Column]:
        given = {"time" if self.is_gaps else "start": self.start, "end": self.end, "until": self.until}
        return {name: value for name, value in given.items() if not isinstance(value, datetime | None)}

    def __str__(self) -> str:
        what = f"gaps in {self.start}" if self.is_gaps else f"{self.start} to {self.end}"
        return f"{what} ({self.unit})"


class Timeline:
    """A span whose columns were found in the input."""

    def __init__(self, span: Span, df: DataFrame) -> None:
        self.span = span
        self._sources = {name: resolve(df, wanted, name) for name, wanted in span.columns.items()}
        self.start: Source = next(iter(self._sources.values()))
        self.name = self.start.name
        times = {name: instant(source, span.calendar) for name, source in self._sources.items()}
        self.columns = {"t0": times.pop("time" if span.is_gaps else "start")}
        if not span.is_gaps:
            self.columns |= {"t1": times["end"], "open": _is_empty(self._sources["end"])}
        if isinstance(span.until, datetime):
            self.columns["until"] = F.lit(span.calendar.micros(span.until)).cast("long")
        elif span.censors:
            self.columns["until"] = times["until"]

    @property
    def label(self) -> dict[str, Any]:
        """Ledgers store this, so its form must not change."""
        span = self.span
        label = {name: source.label for name, source in self._sources.items()} | {"unit": span.unit}
        if isinstance(span.until, datetime):
            label["until"] = span.until.isoformat()
        return label | {k: v for k, v in vars(span.calendar).items() if v != getattr(Calendar(), k)}

    def measured(self, rows: DataFrame) -> DataFrame:
        """Swap `columns` for `x`, and set `event` if rows can be censored."""
        if self.span.is_gaps:
            rows = self._with_next(rows)
        new = {"x": "t1 - t0"}
        if self.span.censors:
            # least() passes over a null, but an end that cannot be read must not pass for an empty one.
            new["x"] = "IF(open OR t1 > until, until, t1) - t0"
            flag = "event" if "event" in rows.columns else "1"
            new["event"] = f"IF(open OR t1 > until, 0, {flag})"
        new["x"] = f"({new['x']}) / {MICROS[self.span.unit]}D"
        kept = [name for name in rows.columns if name not in (*new, "t0", "t1", "open", "until")]
        return rows.selectExpr(*kept, *(f"{sql} AS {name}" for name, sql in new.items()))

    def _with_next(self, rows: DataFrame) -> DataFrame:
        """A gap belongs to the row that opens it, and depends on that person's rows alone."""
        # Every column is in the order, so rows that tie are the same. Times that cannot be read come first.
        order = ", ".join(["t0", *(name for name in rows.columns if name not in ("t0", "person", "lane"))])
        rows = rows.repartition("person", "lane").selectExpr(
            "*", f"lead(t0) OVER (PARTITION BY person, lane ORDER BY {order}) AS t1"
        )
        watched = "until IS NULL OR t0 <= until" if self.span.censors else "t1 IS NOT NULL"
        return rows.where(f"person IS NULL OR t0 IS NULL OR {watched}").selectExpr(
            "*", "t1 IS NULL AS open", "struct(t0, t1 IS NULL AS last, t1) AS turn"
        )


def _is_empty(source: Source) -> Column:
    if is_text(source.type):
        return source.column.isNull() | F.lower(trimmed(source.column)).isin(*NULLS, "none")
    if source.type.typeName() in ("float", "double"):
        return source.column.isNull() | F.isnan(source.column)
    return source.column.isNull()
