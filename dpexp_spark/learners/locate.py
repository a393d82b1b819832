"""Finding the cell that holds a quantile, by whichever mechanism suits each group's size."""

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.counting.grid import Ladder
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.splits import quantile_split
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.depth import deepest_cell
from dpexp_spark.mechanisms.search import binary_search


def locate(
    sketch: Sketch,
    budget: Budget,
    stage: str,
    *,
    rows: Floats,
    active: Mask,
    ladder: Ladder,
    ends: tuple[Ints, Ints],
    odds: int = 1,
) -> Ints:
    """The rung just under the 1 / (1 + odds) quantile of the positive values."""
    cells = int(np.max(ends[1] - ends[0], initial=1))
    split = quantile_split(rows * budget.row_epsilon, cells, odds)
    for_search = budget.spend(stage, split.share * (active & split.by_search))
    for_max = budget.spend(stage, split.share * (active & ~split.by_search))
    searched = binary_search(sketch, for_search, ladder, ends, 1 / (1 + odds), zeros=False).low
    return np.where(split.by_search, searched, deepest_cell(sketch, for_max, ladder, ends, odds))
