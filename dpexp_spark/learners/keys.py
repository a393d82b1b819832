"""Selecting the groups that may be named."""

import numpy as np

from dpexp_spark.base.arrays import Mask
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.splits import SELECTION_SHARE
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.thresholded import select_groups


def select(sketch: Sketch, budget: Budget, *, shares_delta: bool) -> tuple[Sketch, Mask]:
    """Keep the groups that are large enough to name. `budget` must hold a single account."""
    delta = budget.delta_left / 2 if shares_delta else budget.delta_left
    with np.errstate(all="ignore"):
        chosen = select_groups(sketch, budget.spend("key selection", SELECTION_SHARE, delta))
    budget.fan_out(int(chosen.sum()))
    return sketch.keep(chosen), chosen
