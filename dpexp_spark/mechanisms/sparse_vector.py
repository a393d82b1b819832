"""The sparse vector technique over doubling thresholds."""

from fractions import Fraction

import numpy as np

from dpexp_spark.base.arrays import Ints
from dpexp_spark.counting.grid import Ladder
from dpexp_spark.counting.sketch import ZERO, Sketch
from dpexp_spark.mechanisms.budget import Charge
from dpexp_spark.mechanisms.level import Level

_RUNGS_AT_ONCE = 8  # Answers past a group's first hit are thrown away unseen.


def first_rung_above(
    sketch: Sketch, charge: Charge, ends: tuple[Ints, Ints], share: float, *, zeros: bool
) -> Ints:
    """The first k in [low, high] with a share of the rows under 2^k, or high + 1 if there is none.

    With `zeros`, zeros count as rows, and low - 1 means that they alone make up the share.

    AboveThreshold on `Level` queries of sensitivity s. Half the charge moves the threshold by s; the other
    half moves the one query that passes by 2s. Only the index leaves, so the queries before it are free.
    """
    low, high = (np.broadcast_to(end, sketch.size) for end in ends)
    level = Level(sketch, share, zeros=zeros)
    groups = charge.groups
    threshold = np.zeros(sketch.size, np.int64)
    threshold[groups] = charge.noise(level.sensitivity, Fraction(1, 2)).add(threshold[groups], groups)
    noise = charge.noise(2 * level.sensitivity, Fraction(1, 2))
    found = high + 1
    offsets = np.arange(_RUNGS_AT_ONCE) - int(zeros)
    while len(groups):
        rungs = low[groups, None] + offsets
        edges = np.where(offsets < 0, ZERO + 1, Ladder(sketch.grid, 1).index(rungs))
        noisy = noise.add(level.excess(groups[:, None], edges), groups)
        passed = (noisy >= threshold[groups, None]) & (rungs <= high[groups, None])
        done = passed.any(axis=1)
        found[groups[done]] = rungs[done, passed[done].argmax(axis=1)]
        groups = groups[~done & (rungs[:, -1] < high[groups])]
        offsets = offsets + _RUNGS_AT_ONCE
    return found
