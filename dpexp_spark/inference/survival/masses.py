"""The released numbers of `fit_distribution`, for a batch of groups that have equally many knots.

Each row has split one unit between the two knots around it, by where it lies in ln t. A knot that is listed
twice keeps its two sides apart. The first and the last always are, so they count the rows outside the knots.
Summing the masses past an interval gives a *level*: the mean, over that interval, of the rows still to come.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.inference.rounding import Rounding

_CELLS_AT_ONCE = 1_000_000  # Of a batch's covariance matrices. Bounds the driver's memory.


@dataclass(frozen=True)
class Masses:
    """One row per group. The masses have the rows at zero in column 0, and then a column for each knot."""

    knots: Floats  # Ascending times.
    events: Floats
    censored: Floats | None
    entries: Floats | None
    scale: Floats  # Of the Laplace noise on each mass.
    crowding: Floats  # The most by which alike rows of one person can raise a sampling variance.
    rounding: Rounding | None

    def take(self, groups: Ints, knots: int) -> "Masses":
        """Some groups, with their first knots alone."""
        censored, entries = (
            m if m is None else m[groups, : knots + 1] for m in (self.censored, self.entries)
        )
        times, events = self.knots[groups, :knots], self.events[groups, : knots + 1]
        return Masses(
            times, events, censored, entries, self.scale[groups], self.crowding[groups], self.rounding
        )


def batches(counts: Ints) -> Iterator[tuple[Ints, int]]:
    """(groups, their number of knots), for all groups that have any."""
    for knots in np.unique(counts[counts > 0]).tolist():
        groups = np.flatnonzero(counts == knots)
        for part in np.array_split(groups, len(groups) * knots**2 // _CELLS_AT_ONCE + 1):
            yield part, knots
