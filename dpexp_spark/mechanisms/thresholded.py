"""Histograms whose cells are not known in advance: group keys, and octaves.

Only cells that hold a row get noise, and only those that pass a threshold leave. Cells present in both
neighbours cost epsilon, as in any Laplace histogram. Delta bounds the chance that a cell shows which one
person alone fills.
"""

import math
from fractions import Fraction

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.counting.grid import OCTAVES
from dpexp_spark.counting.sketch import PEOPLE, Sketch
from dpexp_spark.mechanisms.budget import Charge


def threshold(scale: Floats, count: int, delta: Fraction) -> Floats:
    """The least T > count with P(count + Z >= T) <= delta, for discrete Laplace noise Z.

    P(Z >= k) = p^k / (1 + p) for k >= 1, where p = exp(-1 / scale). This includes the mass at T itself.
    """
    log_odds = math.log(delta.denominator) - math.log(delta.numerator) - np.log1p(np.exp(-1 / scale))
    return count + np.maximum(np.ceil(scale * log_odds * (1 + 1e-12)), 1)  # The factor covers rounding.


def select_groups(sketch: Sketch, charge: Charge) -> Mask:
    """Query: the people with a usable row in each group. A person moves a group's count by 1.

    All groups draw on the single account 0, since their number is private.
    """
    people = sketch.below(np.arange(sketch.size), zeros=True, column=PEOPLE)
    present = np.flatnonzero(people)
    noise = charge.noise(1, per_person=True)
    noisy = noise.add(people[present], np.zeros_like(present))
    chosen = np.zeros(sketch.size, bool)
    chosen[present] = noisy >= threshold(noise.scale[:1], 1, charge.delta_per_group)
    return chosen


def fullest_octave(sketch: Sketch, charge: Charge) -> tuple[Ints, Floats]:
    """Each group's k with the most noisy rows in [2^k, 2^(k + 1)), and those rows: 0 if no octave passed.

    Query: the rows in each octave, sensitivity 1. A person with L rows in the group can fill at most L new
    octaves, with at most L rows each, so each gets 1 / L of the group's delta.
    """
    groups, octaves, rows = sketch.octaves()
    paid = np.isin(groups, charge.groups)
    groups, octaves = groups[paid], octaves[paid]
    noise = charge.noise(1)
    noisy = noise.add(rows[paid], groups)
    limit = charge.rows_per_unit
    passed = noisy >= threshold(noise.scale[groups], limit, charge.delta_per_group / limit)
    passed &= np.abs(octaves) < OCTAVES  # The end bins hold all that is off the grid, such as infinity.
    groups, octaves, noisy = groups[passed], octaves[passed], noisy[passed]

    order = np.lexsort((-noisy, groups))
    winners = order[np.unique(groups[order], return_index=True)[1]]
    best, best_rows = np.zeros(sketch.size, np.int64), np.zeros(sketch.size)
    best[groups[winners]], best_rows[groups[winners]] = octaves[winners], noisy[winners]
    return best, best_rows
