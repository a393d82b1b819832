"""The default learner: count, find the median, clip at a multiple of it, release the sum, invert."""

import math
from dataclasses import replace

import numpy as np

from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.counting.grid import Ladder
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference import splits
from dpexp_spark.inference.clipping import FLUKE, ClippedSum, censored_rate, inverted_rate
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE, TOO_FEW_ROWS, Estimates
from dpexp_spark.inference.rounding import Tail, unrounded_tail
from dpexp_spark.inference.settings import RateSettings
from dpexp_spark.learners.check import check_fit
from dpexp_spark.learners.locate import locate
from dpexp_spark.learners.size import Size, size_up
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.clipped_sum import clipped_sum
from dpexp_spark.mechanisms.counts import count_events

_EVENT_SHARE = 0.5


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

    octaves = Ladder(sketch.grid, 1)
    slowest, fastest = settings.rate_range
    ends = octaves.span(math.log(2) / fastest, math.log(2) / slowest)
    unspent = budget.row_epsilon
    rung = locate(sketch, budget, "scale", rows=size.at_least, active=hopeful, ladder=octaves, ends=ends)
    for_scale = unspent - budget.row_epsilon
    mean = np.sqrt(octaves.value(rung)) * np.sqrt(octaves.value(rung + 1)) / math.log(2)

    for_check = budget.spend("fit check", splits.check_share(rows, budget.row_epsilon) * settings.check_fit)
    for_events = budget.spend("events", _EVENT_SHARE * censored)
    clip = sketch.grid.nearest(mean * splits.best_reach(rows, budget.row_epsilon))
    sums = clipped_sum(sketch, budget.spend("clipped sum", 1), clip)
    rounding = settings.rounding if tail is None else None
    if censored:
        events = count_events(sketch, for_events, clip)
        estimates = censored_rate(sums, events.values[:, 0], events.scale, settings.confidence, rounding)
    else:
        estimates = inverted_rate(sums, settings.confidence, rounding=rounding)

    # Without a search the clip is arbitrary. Such groups still release the sum, for its sharper counts.
    all_zero = (estimates.status == OUT_OF_RANGE) & sums.has_zeros
    status = np.where(hopeful | all_zero, estimates.status, TOO_FEW_ROWS)
    at_end = (rung <= ends[0]) | (rung >= ends[1] - 1)
    fluke = _fluke_chance(sums, for_scale, at_end, cells=int(ends[1] - ends[0]))
    estimates = replace(estimates, status=status).failing(fluke > FLUKE, TOO_FEW_ROWS)
    if settings.rounding and tail is not None:
        estimates = unrounded_tail(estimates, settings.rounding, tail)
    estimates = estimates.within(settings.rate_range)
    centre = np.where(estimates.status == OK, sums.mean, 1)
    return check_fit(sketch, for_check, estimates, centre, censored, tail, settings.rounding)


def _fluke_chance(sums: ClippedSum, for_scale: Floats, at_end: Mask, cells: int) -> Floats:
    """The chance that the search left the data, and that noise then made up the smaller sum.

    In that case the larger sum is the row count. The first count may have been far higher, by bad luck, and
    the search given too little. A search that stops at an end of its range shows nothing: the data may lie
    far beyond.
    """
    rows, noise = np.maximum(sums.filled, sums.unfilled), np.minimum(sums.filled, sums.unfilled)
    missed = np.where(at_end, 1, splits.miss_chance(rows * for_scale, cells))
    return missed * np.exp(-np.maximum(noise, 0) / sums.scale) / 2
