"""From a raw flag to an event or a censored row, in SQL that cannot raise."""

from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.numbers import parsed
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
