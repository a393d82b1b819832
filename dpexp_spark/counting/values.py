"""From a number to a bin and a clamped integer, in SQL that cannot raise, with ANSI mode on or off.

The SQL text holds only our own column names and numbers. A row's *place* is its clamped logarithm, counted
in bins: the whole part is its bin, and the rest says where in the bin it lies.
"""

import math

import numpy as np

from dpexp_spark.counting.grid import OCTAVES, UNIT, Binning
from dpexp_spark.counting.sketch import SKIPPED, ZERO

OUTSIDE = ZERO + 1  # The bin of values under a Pareto minimum. They never reach the sketch.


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
