"""The grid and the learner that each method uses for a rate, or for a shape above a known minimum."""

import math
from dataclasses import replace

import numpy as np

from dpexp_spark.counting.grid import LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import Estimates
from dpexp_spark.inference.rounding import Tail
from dpexp_spark.inference.settings import RateSettings
from dpexp_spark.learners.auto import learn_auto
from dpexp_spark.learners.best_of_both import COARSE_ALPHA
from dpexp_spark.learners.paper import learn_by_paper
from dpexp_spark.learners.quantile import rungs_per_octave
from dpexp_spark.mechanisms.budget import Budget

SEARCHES = ("quantile", "best_of_both")


def rate_grid(settings: RateSettings, minimum: float | None = None) -> LogGrid:
    if settings.clip:
        return LogGrid(2, math.log(settings.clip / minimum) if minimum else settings.clip)
    return LogGrid(rungs_per_octave(min(settings.alpha, COARSE_ALPHA)) if settings.method in SEARCHES else 2)


def learn_rate(
    sketch: Sketch,
    budget: Budget,
    settings: RateSettings,
    *,
    censored: bool = False,
    minimum: float | None = None,
) -> Estimates:
    tail_from = np.full(sketch.size, minimum) if minimum else None
    if settings.method == "auto":
        tail = None if tail_from is None else Tail(tail_from)
        estimates = learn_auto(sketch, budget, settings, censored=censored, tail=tail)
    else:
        estimates = learn_by_paper(sketch, budget, settings)
    return replace(estimates, minimum=tail_from)
