"""Algorithms 4 and 5: one over a noisy clipped mean, at a given range or one from the sparse vector."""

import math
from dataclasses import replace

import numpy as np

from dpexp_spark.base.arrays import Ints, Mask
from dpexp_spark.counting.grid import Ladder
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.clipping import CERTAIN, CLEAR, inverted_rate
from dpexp_spark.inference.estimates import OUT_OF_RANGE, TOO_FEW_ROWS, Estimates, labelled
from dpexp_spark.inference.intervals import People
from dpexp_spark.inference.settings import RateSettings
from dpexp_spark.learners.bounds import RateBounds
from dpexp_spark.learners.size import Size
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.clipped_sum import clipped_sum
from dpexp_spark.mechanisms.sparse_vector import first_rung_above

LEVEL = 0.9


def learn_at_clip(
    sketch: Sketch, budget: Budget, clip: Ints, active: Mask, people: People, settings: RateSettings
) -> Estimates:
    """Algorithm 4. Its estimate keeps the bias of clipping, so the interval is built without that bias."""
    sums = clipped_sum(sketch, budget.spend("clipped sum", active), clip)
    crowding = people.crowding(sums.positives + 2 * sums.scale)
    unbiased = inverted_rate(sums, settings.confidence, crowding, clear=CERTAIN if settings.clip else CLEAR)
    rate = 1 / sums.mean
    method = labelled("mle", sketch.size)
    estimates = replace(unbiased, value=rate, high=np.maximum(unbiased.high, rate), method=method)
    return estimates.failing(rate > (1 + settings.alpha) * unbiased.value, OUT_OF_RANGE)


def learn_by_mle(
    sketch: Sketch, budget: Budget, size: Size, people: People, bounds: RateBounds, settings: RateSettings
) -> Estimates:
    """Algorithm 5: half the budget finds the 90th percentile, and the clip is that times ln n."""
    octaves = Ladder(sketch.grid, 1)
    quantile = -math.log(1 - LEVEL)  # In means.
    ends = octaves.span(quantile / bounds.high / 2, quantile / bounds.low * 2)
    rung = first_rung_above(sketch, budget.spend("range", 0.5 * bounds.found), ends, LEVEL, zeros=False)
    log_rows = np.log(np.maximum(size.rows, 3))
    clip = sketch.grid.nearest(octaves.value(rung) * log_rows)
    estimates = learn_at_clip(sketch, budget, clip, bounds.found, people, settings)
    estimates = estimates.failing(rung > ends[1], OUT_OF_RANGE)

    # So wide a clip leaves a small sum. Where it should be lost in noise, a sum that stands out is noise.
    expected = size.positives / (quantile * math.sqrt(2) * log_rows) / estimates.sizes.scale
    too_few = expected < np.where(estimates.found, CLEAR, 3 * CLEAR)
    return replace(estimates, status=np.where(too_few, TOO_FEW_ROWS, estimates.status))
