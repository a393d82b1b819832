"""`duration` and `gaps`, which stand in for a fit's `column`."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from pyspark.sql import Column

from dpexp_spark.base import checks
from dpexp_spark.counting.columns import is_spark
from dpexp_spark.counting.spans import Span
from dpexp_spark.counting.times import MICROS, Calendar
from dpexp_spark.errors import ArgumentError

Until = date | datetime | str | Column | None

_SETTINGS = ("until", "unit", "format", "time_zone")


def duration(
    start: str | Column,
    end: str | Column,
    *,
    until: Until = None,
    unit: str = "s",
    format: str | None = None,
    time_zone: str = "UTC",
) -> Span:
    """The time from `start` to `end`, to pass as a fit's `column`.

    Args:
        start, end: Columns of dates, timestamps or their text. A row where one cannot be read is skipped.
        until: When the watch ended: a date, a datetime, ISO text such as "2025-12-31", or a column. A row
            with no end by then is censored there. Without it, a row with an empty end is skipped.
        unit: "ms", "s", "min", "h" or "days".
        format: Needed where day and month could be swapped, as in "dd/MM/yyyy" or "%m/%d/%Y"; and for
            numbers, as in "epoch_s" or "yyyyMMdd".
        time_zone: That of dates, of times that name no zone, and of such an `until`.
    """
    return _span(_column("start", start), _column("end", end), until, unit, format, time_zone)


def gaps(
    time: str | Column,
    *,
    until: Until = None,
    unit: str = "s",
    format: str | None = None,
    time_zone: str = "UTC",
) -> Span:
    """The times between one person's events, to pass as the `column` of a fit that has a `privacy_unit`.

    Each person's first gaps are kept, and the last is censored at `until`. The arguments are `duration`'s.
    """
    return _span(_column("time", time), None, until, unit, format, time_zone)


def _column(name: str, value: Any) -> Any:
    if not (is_spark(value, "Column") or isinstance(value, str)):
        raise ArgumentError(f"{name} must be a column name or a Column, but is {value!r}.")
    return value


def _span(start: Any, end: Any, until: Any, unit: str, format: str | None, time_zone: str) -> Span:
    is_column = is_spark(until, "Column") or (isinstance(until, str) and not until.strip()[:1].isdigit())
    if until is not None and not is_column:
        until = checks.moment("until", until)
    return Span(start, end, until, checks.choice("unit", unit, tuple(MICROS)), Calendar(format, time_zone))


def span_from_text(entries: Mapping[str, Any]) -> Span:
    """From the flags of a command, or from a release file's `column: {...}`."""
    given = {key: value for key, value in entries.items() if value is not None}
    settings = {key: given.pop(key) for key in _SETTINGS if key in given}
    if given.keys() == {"start", "end"}:
        return duration(given["start"], given["end"], **settings)
    if given.keys() == {"gaps"}:
        return gaps(given["gaps"], **settings)
    raise ArgumentError(
        f"A column of times needs either start and end, or gaps, but has {', '.join(given) or 'neither'}. "
        f"It may also have {', '.join(_SETTINGS)}."
    )
