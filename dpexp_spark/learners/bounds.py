"""Algorithm 2: bounds on the rate from the fullest octave."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import OK, TOO_FEW_ROWS, Estimates, labelled
from dpexp_spark.learners.size import size_up
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.thresholded import fullest_octave

_LEAST_ROWS = 25  # In the winning octave. With fewer, chance picks the winner, however small the noise.


@dataclass(frozen=True)
class RateBounds:
    low: Floats
    high: Floats
    found: Mask


def rate_bounds(sketch: Sketch, budget: Budget, share: ArrayLike) -> RateBounds:
    """The median, ln 2 / rate, is within an octave of 2^k. Spends all the delta that is left."""
    octave, rows = fullest_octave(sketch, budget.spend("bounds", share, budget.delta_left))
    low = math.log(2) / np.exp2(octave + 1)
    return RateBounds(low, 4 * low, rows >= _LEAST_ROWS)


def learn_bounds(sketch: Sketch, budget: Budget) -> Estimates:
    size = size_up(sketch, budget)
    bounds = rate_bounds(sketch, budget, 1)
    status = np.where(bounds.found, OK, TOO_FEW_ROWS)
    return Estimates(
        2 * bounds.low, bounds.low, bounds.high, status, size.reported, labelled("", sketch.size)
    )
