"""Noisy binary search for a quantile, for all groups at once."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.counting.grid import UNIT, Ladder
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.mechanisms.budget import Charge
from dpexp_spark.mechanisms.level import Level


@dataclass(frozen=True)
class Bracket:
    """The rungs around the quantile: adjacent, or equal where a step landed in the band."""

    low: Ints
    high: Ints
    low_excess: Floats  # Noisy rows below the rung, less the share. NaN at an end that never moved.
    high_excess: Floats
    scale: Floats  # Of each step's noise, in rows.
    steps: int


def steps_between(low: Ints, high: Ints) -> int:
    return max(int(np.max(high - low, initial=1) - 1).bit_length(), 1)


def binary_search(
    sketch: Sketch,
    charge: Charge,
    ladder: Ladder,
    ends: tuple[Ints, Ints],
    share: float,
    *,
    zeros: bool,
    band: Floats | None = None,
) -> Bracket:
    """Query: one `Level` at each of T rungs strictly between `ends`, each at 1 / T of the charge.

    A group stops early when its noisy excess is within `band` rows of zero. That is post-processing.
    """
    low, high = (np.array(np.broadcast_to(end, sketch.size)) for end in ends)
    low_excess, high_excess = np.full((2, sketch.size), np.nan)
    level = Level(sketch, share, zeros=zeros)
    steps = steps_between(low, high)
    groups = charge.groups
    for _ in range(steps):
        noise = charge.noise(level.sensitivity, Fraction(1, steps))
        groups = groups[high[groups] - low[groups] > 1]
        middle = (low[groups] + high[groups]) // 2
        excess = noise.add(level.excess(groups, ladder.index(middle)), groups) / UNIT
        landed = np.abs(excess) < (0 if band is None else band[groups])
        down, up = (excess >= 0) | landed, (excess < 0) | landed
        high[groups[down]], high_excess[groups[down]] = middle[down], excess[down]
        low[groups[up]], low_excess[groups[up]] = middle[up], excess[up]
    return Bracket(low, high, low_excess, high_excess, noise.scale / UNIT, steps)
