"""Each group's distribution as a table of its quantiles, from which values can be drawn with no formula.

The table is even in asinh(z / 2), where z is the logit of the share. That is fine in the middle, and in the
tails of every family the logarithm of the value is nearly straight in z.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.families.family import Family
from dpexp_spark.inference.survival.rows import Row, curves

REACH = 3.62  # Of asinh(z / 2): shares down to 2^-53.
_FEWEST_CELLS, _MOST_CELLS = 128, 4096
_CELLS_IN_ALL = 2_000_000  # The tables are sent to every executor.


@dataclass(frozen=True)
class Inverse:
    """One row per group. With late entry it describes those who reach the start of the curve."""

    zeros: Floats  # The share of values that are zero.
    known: Floats  # The share of the others that the table covers. The rest lie past the end of the curve.
    log_values: Floats  # (group, cells + 1)


def inverse(rows: Sequence[Row]) -> Inverse:
    """Every row must have a curve."""
    cells = int(np.clip(_CELLS_IN_ALL // max(len(rows), 1), _FEWEST_CELLS, _MOST_CELLS))
    z = 2 * np.sinh(np.linspace(-REACH, REACH, cells + 1))
    found = Inverse(np.zeros(len(rows)), np.ones(len(rows)), np.zeros((len(rows), cells + 1)))
    starts, parameters = np.zeros(len(rows)), [row.parameters for row in rows]
    with np.errstate(all="ignore"):
        for positions, curve in curves(rows):
            found.zeros[positions], starts[positions] = curve.table.zero_share, curve.trace.start
            for i, position in enumerate(positions):
                if parameters[position] is None:
                    fallen = 1 - curve.survival[i] / (1 - found.zeros[position])
                    found.known[position] = known = 1 if curve.runs_out[i] else fallen[-1]
                    logs = np.interp(known * special.expit(z), fallen, curve.trace.log_time[i])
                    # Further out the curve rests on noise, and a few huge draws would ruin any average.
                    found.log_values[position] = np.minimum(logs, np.log(curve.trace.end[i]))
        for name, family in FAMILIES.items():
            if members := [i for i, row in enumerate(rows) if row.family == name]:
                of = np.array([list((parameters[i] or {}).values()) for i in members]).T[..., None]
                found.log_values[members] = _log_quantiles(family, list(of), starts[members, None], z)
    return found


def _log_quantiles(family: Family, of: list[Floats], start: Floats, z: Floats) -> Floats:
    twin = family.twin(of)
    # Each half is read from its own end, where a share keeps its precision.
    lower = twin.ppf(twin.cdf(start) + twin.sf(start) * special.expit(z[z < 0]))
    upper = twin.isf(twin.sf(start) * special.expit(-z[z >= 0]))
    return np.log(np.clip(np.hstack([lower, upper]), np.maximum(start, 1e-300), 1e300))
