"""Keeping the rows of the days that a ledger charges for."""

from datetime import date, datetime, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpexp_spark.counting.columns import is_spark, resolve
from dpexp_spark.counting.times import Calendar, day_of
from dpexp_spark.errors import ArgumentError
from dpexp_spark.ledger.days import Days

_EPOCH = date(1970, 1, 1)
_MARGIN = timedelta(days=3)  # Wider than any two time zones are apart.


def within(df: DataFrame, days: Days | None) -> DataFrame:
    """A row's day depends on that row alone, and on no setting of the session.

    Fits are built on the result, so people are bounded, and gaps are taken, among these rows only.
    """
    if days is None:
        return df
    if not is_spark(df, "DataFrame"):
        raise ArgumentError(f"df must be a Spark DataFrame, but is a {type(df).__name__}.")
    source = resolve(df, days.column, "days")
    day = F.unix_date(day_of(source, Calendar(days.format, days.time_zone)))
    keep = day.between((days.first - _EPOCH).days, (days.last - _EPOCH).days)
    is_typed = isinstance(source.type, T.DateType | T.TimestampType | T.TimestampNTZType)
    if is_typed and days.first.year > 1600 and days.last.year < 9999:
        # Changes no result. A file format or a database can skip data by a plain range, but not by `day`.
        ends = (F.lit(str(end)).cast(source.type) for end in (days.first - _MARGIN, days.last + _MARGIN))
        keep = source.column.between(*ends) & keep
    return df.where(keep)


def unfinished(days: Days | None) -> list[str]:
    """A warning, if the clock shows that rows of these days are still to come."""
    if days is None or days.last < datetime.now(Calendar(None, days.time_zone).zone).date():
        return []
    return [
        f"{days.last} had not ended in {days.time_zone} when it was read. Its later rows are left out, and "
        "its budget is charged all the same. Schedule each release for the day before."
    ]
