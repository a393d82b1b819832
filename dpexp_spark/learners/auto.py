"""The default learner: count, find the median, clip at a multiple of it, release the sum, invert."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dpexp_spark.base.arrays import Floats
from dpexp_spark.counting.grid import Ladder
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference import splits
from dpexp_spark.inference.clipping import FLUKE, ClippedSum, Events, censored_rate, inverted_rate
from dpexp_spark.inference.estimates import TOO_FEW_ROWS, Estimates
from dpexp_spark.inference.rounding import Tail, unrounded_tail
from dpexp_spark.inference.settings import RateSettings
from dpexp_spark.learners.check import Axis, check_fit, check_zeros
from dpexp_spark.learners.locate import Median, find_median
from dpexp_spark.learners.size import Size, count_people, dismiss, size_up
from dpexp_spark.mechanisms.budget import Budget, Charge
from dpexp_spark.mechanisms.clipped_sum import clipped_sum
from dpexp_spark.mechanisms.counts import count_events


def learn_auto(
    sketch: Sketch,
    budget: Budget,
    settings: RateSettings,
    *,
    censored: bool = False,
    tail: Tail | None = None,
    size: Size | None = None,
) -> Estimates:
    """Spends all that is left. `tail` is given for Pareto fits.

    `size` is a noisy count of the positive rows, where the caller has already paid for one.
    """
    size = size or size_up(sketch, budget, positive_only=True)
    rows = size.rows
    hopeful = size.positives * budget.row_epsilon >= splits.HOPELESS_BELOW

    def spend(stage: str, share: ArrayLike) -> Charge:
        return budget.spend(stage, np.where(hopeful, share, 0))

    octaves = Ladder(sketch.grid, 1)
    slowest, fastest = settings.rate_range
    ends = octaves.span(math.log(2) / fastest, math.log(2) / slowest)
    median = find_median(sketch, budget, size.at_least, hopeful, ends)
    mean = np.sqrt(octaves.value(median.rung)) * np.sqrt(octaves.value(median.rung + 1)) / math.log(2)
    people = count_people(sketch, budget, size)

    if censored:
        seen = _plan_events(sketch, spend("events", splits.COUNT_SHARE))
        check_share = splits.censored_check_share(seen, budget.row_epsilon)
    else:
        check_share = splits.check_share(rows, budget.row_epsilon)
    for_check = spend("fit check", check_share * settings.check_fit)
    for_events = spend("events", splits.event_share(rows, seen, budget.row_epsilon) if censored else 0)
    clip = sketch.grid.nearest(mean * splits.best_reach(rows, budget.row_epsilon))
    sums = clipped_sum(sketch, spend("clipped sum", 1), clip)
    crowding, rounding = people.crowding(sums.positives + 2 * sums.scale), None if tail else settings.rounding
    if censored:
        counts = count_events(sketch, for_events, clip)
        events = Events(counts.values[:, 0], counts.scale)
        estimates = censored_rate(sums, events, settings.confidence, crowding, rounding)
    else:
        events, estimates = None, inverted_rate(sums, settings.confidence, crowding, rounding)

    estimates = estimates.failing(_fluke_chance(sums, median) > FLUKE, TOO_FEW_ROWS)
    estimates = dismiss(sketch, budget, estimates, ~hopeful)
    if settings.rounding and tail:
        estimates = unrounded_tail(estimates, settings.rounding, tail)
    estimates = estimates.within(settings.rate_range)
    axis = Axis(settings.rounding, tail)
    estimates = check_fit(sketch, for_check, estimates, sums, events, crowding, axis)
    return check_zeros(estimates, sums, crowding, axis) if settings.check_fit and not censored else estimates


def _plan_events(sketch: Sketch, charge: Charge) -> Floats:
    """A rough count of all events, to size the stages that follow. Under its own noise it says little."""
    counts = count_events(sketch, charge, sketch.grid.nearest(np.full(sketch.size, np.inf)))
    return np.maximum(counts.values[:, 0], counts.scale)


def _fluke_chance(sums: ClippedSum, median: Median) -> Floats:
    """The chance that the search left the data, and that noise then made up the smaller sum.

    In that case the larger sum is the row count. The first count may have been far higher, by bad luck, and
    the search given too little.
    """
    rows, noise = np.maximum(sums.filled, sums.unfilled), np.minimum(sums.filled, sums.unfilled)
    return median.miss_chance(rows) * np.exp(-np.maximum(noise, 0) / sums.scale) / 2
