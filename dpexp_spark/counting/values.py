"""From a raw value to a bin and a clamped integer, in SQL that cannot raise, with ANSI mode on or off.

The SQL text holds only our own column names and numbers. A row's *place* is its clamped logarithm, counted
in bins: the whole part is its bin, and the rest says where in the bin it lies.
"""

import math

import numpy as np
from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source
from dpexp_spark.counting.grid import OCTAVES, UNIT, Binning
from dpexp_spark.counting.sketch import SKIPPED, ZERO
from dpexp_spark.errors import ArgumentError

OUTSIDE = ZERO + 1  # The bin of values under a Pareto minimum. They never reach the sketch.

_SECONDS = {"DAY": 86400, "HOUR": 3600, "MINUTE": 60, "SECOND": 1}
_HINTS = {
    "date": "Fit a duration, such as F.datediff('end', 'start').",
    "timestamp": "Fit a duration, such as F.col('end') - F.col('start').",
    "boolean": "A flag belongs in event=. Pass the duration as the column.",
    "array": "Explode it first, and pass privacy_unit, since one person then has several rows.",
    "struct": "Name one of its fields, as in 'call.wait_s'.",
}


def _parsed(name: str) -> str:
    # Java reads '5d' and '0x1p3' as numbers. To a person, '5d' is five days.
    return f"IF({name} RLIKE '[0-9.][dDfF]|[xX]', NULL, try_cast({name} AS DOUBLE))"


def number_sql(source: Source, name: str) -> str:
    if isinstance(source.type, T.NumericType | T.NullType):
        return f"CAST({name} AS DOUBLE)"
    if is_text(source.type):
        return _parsed(f"CAST({name} AS STRING)")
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


def event_sql(source: Source, name: str) -> str:
    """1 for an event, 0 for a censored row, and null for anything else."""
    if isinstance(source.type, T.BooleanType):
        return f"CAST({name} AS INT)"
    if isinstance(source.type, T.NumericType | T.NullType):
        flag = f"CAST({name} AS DOUBLE)"
    elif is_text(source.type):
        text = f"CAST({name} AS STRING)"
        flag = f"coalesce(CAST(try_cast({text} AS BOOLEAN) AS DOUBLE), {_parsed(text)})"
    else:
        raise ArgumentError(
            f"event column {source.name!r} has type {source.type.simpleString()}, but must hold true or 1 "
            "for an event and false or 0 for a censored row. Pass a test, such as F.col('ended').isNotNull()."
        )
    return f"CASE {flag} WHEN 1D THEN 1 WHEN 0D THEN 0 END"


def is_text(data_type: T.DataType) -> bool:
    return isinstance(data_type, T.StringType | T.VarcharType | T.CharType)


def place_sql(x: str, binning: Binning) -> str:
    """With a minimum, the value that is placed is ln(x / minimum)."""
    grid, minimum = binning.grid, binning.minimum
    per_log, limit = grid.per_octave / math.log(2), OCTAVES * grid.per_octave
    # Half a unit puts a value on an edge in the bin above it, however the logarithm rounds.
    shift = 0.5 / UNIT - math.log(grid.origin) * per_log
    value = f"ln({x} / {minimum!r}D)" if minimum else x
    # greatest() passes over a null, so a logarithm that rounds to zero lands in the lowest bin.
    place = f"least(greatest(ln({value}) * {per_log!r}D + {shift!r}D, -{limit}D), {limit}D)"
    floor = minimum or 0.0
    return (
        f"CASE WHEN isnan({x}) THEN {SKIPPED}D WHEN {x} > {floor!r}D THEN {place} "
        f"WHEN {x} = {floor!r}D THEN {SKIPPED if binning.skips_zero else ZERO}D "
        f"WHEN {x} >= 0D THEN {OUTSIDE}D ELSE {SKIPPED}D END"
    )


def position_sql(fraction: str, binning: Binning) -> str:
    """From the fractional part of a place to where the value lies between its bin's edges: 0 to UNIT."""
    if binning.log_positions:
        position = f"{fraction} * {UNIT}D"
    else:
        # A cubic undoes the logarithm to a few parts in a million, at a fraction of the cost of exp().
        nodes = (1 - np.cos(np.linspace(0, np.pi, 32))) / 2
        growth = math.log(2) / binning.grid.per_octave
        a, b, c, d = np.polyfit(nodes, UNIT * np.expm1(growth * nodes) / math.expm1(growth), 3).tolist()
        position = f"(({a!r}D * {fraction} + {b!r}D) * {fraction} + {c!r}D) * {fraction} + {d!r}D"
    return f"least(greatest(floor({position}), 0L), {UNIT}L)"
