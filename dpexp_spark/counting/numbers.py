"""From a raw value to a number, in SQL that cannot raise, with ANSI mode on or off."""

from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.errors import ArgumentError

_SECONDS = {"DAY": 86400, "HOUR": 3600, "MINUTE": 60, "SECOND": 1}
_HINTS = {
    "date": "Fit a duration, such as F.datediff('end', 'start').",
    "timestamp": "Fit a duration, such as F.col('end') - F.col('start').",
    "boolean": "A flag belongs in event=. Pass the duration as the column.",
    "array": "Explode it first, and pass privacy_unit, since one person then has several rows.",
    "struct": "Name one of its fields, as in 'call.wait_s'.",
}


def parsed(name: str) -> str:
    # Java reads '5d' and '0x1p3' as numbers. To a person, '5d' is five days.
    return f"IF({name} RLIKE '[0-9.][dDfF]|[xX]', NULL, try_cast({name} AS DOUBLE))"


def number_sql(source: Source, name: str) -> str:
    if isinstance(source.type, T.NumericType | T.NullType):
        return f"CAST({name} AS DOUBLE)"
    if is_text(source.type):
        return parsed(f"CAST({name} AS STRING)")
    if isinstance(source.type, T.DayTimeIntervalType):
        # Field by field, since a cast to a number raises on the longest intervals in Spark 3.5.
        whole = f"CAST({name} AS INTERVAL DAY TO SECOND)"
        return " + ".join(
            f"CAST(extract({unit} FROM {whole}) AS DOUBLE) * {n}" for unit, n in _SECONDS.items()
        )
    hint = _HINTS.get(source.type.typeName().removesuffix("_ntz"), "Cast it to one of those.")
    raise ArgumentError(
        f"Column {source.name!r} has type {source.type.simpleString()}, but a fit needs numbers, numeric "
        f"text or a day-time interval. {hint}"
    )
