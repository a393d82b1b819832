"""From a raw flag to an event or a censored row, in SQL that cannot raise."""

from contextlib import suppress

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.numbers import parsed
from dpexp_spark.counting.spelling import NULLS, loose
from dpexp_spark.errors import ArgumentError


def event_sql(source: Source, name: str) -> str:
    """1 for an event, 0 for a censored row, and null for anything else."""
    if isinstance(source.type, T.BooleanType):
        return f"CAST({name} AS INT)"
    if isinstance(source.type, T.NumericType | T.NullType):
        flag = f"CAST({name} AS DOUBLE)"
    elif is_text(source.type):
        text = f"CAST({name} AS STRING)"
        flag = f"coalesce(CAST(try_cast({text} AS BOOLEAN) AS DOUBLE), {parsed(text)})"
    else:
        raise ArgumentError(
            f"event column {source.name!r} has type {source.type.simpleString()}, but must hold true or 1 "
            "for an event and false or 0 for a censored row. Pass a test, such as F.col('ended').isNotNull()."
        )
    return f"CASE {flag} WHEN 1D THEN 1 WHEN 0D THEN 0 END"


def event_among(source: Source, events: tuple[str, ...]) -> Column:
    """1 for one of `events`, which are loosely spelt; null for a null; and 0 for any other value."""
    if is_text(source.type) or isinstance(source.type, T.NullType):
        flag = loose(source.column)
        return F.when(flag.isin(*events), 1).when(~flag.isin(*NULLS), 0)
    if isinstance(source.type, T.BooleanType | T.NumericType):
        flag = source.column.cast("double")
        with suppress(ValueError):
            codes = [float({"true": "1", "false": "0"}.get(event, event)) for event in events]
            return F.when(~F.isnan(flag), flag.isin(*codes).cast("int"))
    raise ArgumentError(
        f"event_value is {', '.join(map(repr, events))}, but event column {source.name!r} has type "
        f"{source.type.simpleString()}. Give codes of that type, in a column of text, numbers or booleans."
    )
