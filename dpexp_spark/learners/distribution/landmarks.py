"""Where a group's data lie: the events' median and quartiles, the end of the watch, and its start.

A search for a far quantile on a small budget falls off the data, so the knots go out from the quartiles.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.counting.grid import Ladder, LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.settings import WIDE_RANGE
from dpexp_spark.inference.splits import COUNT_SHARE
from dpexp_spark.learners.locate import find_median
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.counts import count_rows
from dpexp_spark.mechanisms.ranks import HIGHEST, LOWEST, Windows, by_bisection, by_noisy_max

# Each search's cost, in noise scales of the rows that it looks among: by noisy max, and by bisection.
CENTRE_SIGNAL = (14, 70)
QUARTILE_SIGNAL = (36, 110)
BISECT_FROM = 1500  # From this signal up, the faster search costs little accuracy.
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.3
_FARTHEST = 48  # Octaves from the median to a quartile or to an end of the watch.
_END_SIGNAL = (18, 100)
_END_SHARE = 0.06  # For each of its two steps. The more rows, the nearer to the very end that reaches.
_END_FROM = 50  # With less signal, the censored rows or the entries are too few to search among.


@dataclass(frozen=True)
class Landmarks:
    """In bins."""

    median: Ints  # (group, 2): the edges of the cell that holds it.
    distances: Floats  # (group, 2): from there down and up to the quartiles.


def find_landmarks(events: Sketch, budget: Budget, rows: Floats, active: Mask) -> Landmarks:
    """`rows` is a cautious noisy count of the positive events."""
    per_octave = _per_octave(events)
    octave = find_median(events, budget, rows, active, Ladder(events.grid, 1).span(*WIDE_RANGE)).rung
    search = _Search(events, budget, rows, active)

    # The median of a narrow law can lie just outside the octave that was chosen.
    around = np.arange(-per_octave // 2, 3 * per_octave // 2 + 1)[None]
    coarse = around[:, :: max(per_octave // 16, 1)]
    median = search.run("scale", CENTRE_SIGNAL, _everything(events), octave * per_octave, coarse, around)[
        :, 0
    ]

    # The median's own cell is left out, so that a heap there does not hide the spread of the rest.
    steps = np.unique(np.rint(np.geomspace(1, _FARTHEST * per_octave, 31)).astype(np.int64))
    offsets, centre = np.stack([-steps[::-1], steps]), median.sum(axis=1) // 2
    bounds = np.column_stack([np.full(events.size, LOWEST), median, np.full(events.size, HIGHEST)])
    quartiles = search.run("spread", QUARTILE_SIGNAL, bounds, centre, offsets, offsets)
    return Landmarks(median, np.sqrt(np.maximum(np.prod(quartiles - centre[:, None, None], axis=2), 1)))


def find_end(
    part: Sketch | None, budget: Budget, stage: str, groups: Mask, centre: Ints, side: int
) -> Floats:
    """The edge next to the last few rows (side 1) or the first few (-1), towards the others. NaN if too few.

    Where a study ends on a fixed day, or starts at a fixed age, the rows heap up in one bin. This finds it.
    """
    if part is None:
        return np.full(len(groups), math.nan)
    rows = count_rows(part, budget.spend("count", groups * COUNT_SHARE), positive_only=True).values[:, 0]
    per_octave, epsilon = _per_octave(part), budget.row_epsilon
    active = rows * epsilon >= _END_FROM
    signal = np.where(rows * epsilon >= 4 * BISECT_FROM, _END_SIGNAL[1], _END_SIGNAL[0])
    few = np.clip(signal / (2 * _END_SHARE * epsilon), 0.002 * rows, rows / 2)
    lean = side * np.rint(np.where(active, np.minimum(rows - 2 * few, 2.0**60), 0)).astype(np.int64)
    search = _Search(part, budget, 2 * few, active, lean)
    octaves = per_octave * (side * np.arange(-15, _FARTHEST))[None, ::side]
    start = search.run(stage, _END_SIGNAL, _everything(part), centre, octaves, octaves)[:, 0, 0]
    bins = np.arange(per_octave + 1)[None]
    cell = search.run(stage, _END_SIGNAL, _everything(part), start, bins, bins)[:, 0]
    return np.where(active, cell[:, 0 if side > 0 else 1], math.nan)


@dataclass(frozen=True)
class _Search:
    sketch: Sketch
    budget: Budget
    rows: Floats  # Twice as many as lie on the nearer side of the rank that is sought.
    active: Mask
    lean: Ints | int = 0

    def run(
        self, stage: str, needs: tuple[int, int], bounds: Ints, origin: Ints, coarse: Ints, fine: Ints
    ) -> Ints:
        """The edges of the cell that is chosen, as (group, window, 2). An open cell counts as one bin."""
        signal = np.maximum(self.rows * self.budget.row_epsilon, 1)
        bisects, lean = signal >= BISECT_FROM, np.broadcast_to(self.lean, self.sketch.size)
        share = (
            np.clip(np.where(bisects, needs[1], needs[0]) / signal, _LEAST_SHARE, _MOST_SHARE) * self.active
        )
        edges = np.zeros((self.sketch.size, len(fine), 2), np.int64)
        for mechanism, offsets, chosen in ((by_noisy_max, coarse, ~bisects), (by_bisection, fine, bisects)):
            charge = self.budget.spend(stage, share * chosen)
            cells = mechanism(self.sketch, charge, Windows(bounds, origin, offsets, lean))[chosen]
            cuts = np.column_stack([offsets[:, 0] - 1, offsets, offsets[:, -1] + 1])
            edges[chosen] = cuts[np.arange(len(cuts))[:, None], cells[..., None] + np.arange(2)]
        return origin[:, None, None] + edges


def _everything(sketch: Sketch) -> Ints:
    return np.tile([LOWEST, HIGHEST], (sketch.size, 1))


def _per_octave(sketch: Sketch) -> int:
    assert isinstance(sketch.grid, LogGrid)
    return sketch.grid.per_octave
