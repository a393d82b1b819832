"""Algorithm 3: a quantile by the sparse vector technique, then narrowed inside its octave if asked."""

import math

import numpy as np

from dpexp_spark.base.arrays import Ints, Mask
from dpexp_spark.counting.grid import Ladder, LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE, TOO_FEW_ROWS, Estimates, labelled
from dpexp_spark.learners.size import Size, size_up
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.search import binary_search
from dpexp_spark.mechanisms.sparse_vector import first_rung_above

_OCTAVE_SHARE = 0.7  # Of the search, where a finer step follows.
_MISS = 1e-4
_LEAST_ROWS = 10


def edges_per_octave(precision: float) -> int:
    return math.ceil(math.log(2) / math.log1p(precision) - 1e-9)


def quantile_edge(
    sketch: Sketch, budget: Budget, size: Size, q: float, bounds: tuple[float, float], share: float = 1
) -> tuple[Ints, Ints, Mask]:
    """The first grid edge with a share q of the rows under it, its status, and where the quantile is 0."""
    assert isinstance(sketch.grid, LogGrid)
    fine = sketch.grid.per_octave
    first, last = Ladder(sketch.grid, 1).span(*bounds)
    octave_share = share * (_OCTAVE_SHARE if fine > 1 else 1)
    scale = 4 * max(q, 1 - q) / (octave_share * budget.row_epsilon)
    octave = first_rung_above(sketch, budget.spend("quantile", octave_share), (first, last), q, zeros=True)

    # Each empty rung under the data is a chance to stop early. Over the data, the first pass ends the climb.
    rows = size.rows - 2 * size.scale
    safe = (q * rows >= scale * math.log((last - first + 2) / _MISS)) & ((1 - q) * rows >= scale * 7)
    outside = (octave == first) | (octave > last)
    status = np.select([~safe | (rows < _LEAST_ROWS), outside], [TOO_FEW_ROWS, OUT_OF_RANGE], OK)

    rest = (share - octave_share) / (1 - octave_share) if fine > 1 else 0
    ends = (octave - 1) * fine, octave * fine
    charge = budget.spend("quantile", min(rest, 1) * (status == OK))
    edge = binary_search(sketch, charge, Ladder(sketch.grid, fine), ends, q, zeros=True).high
    return edge, status, octave < first


def learn_quantile(sketch: Sketch, budget: Budget, q: float, bounds: tuple[float, float]) -> Estimates:
    size = size_up(sketch, budget)
    edge, status, is_zero = quantile_edge(sketch, budget, size, q, bounds)
    value = np.where(is_zero, 0, sketch.grid.edge(edge))
    return Estimates(value, value, value, status, size.reported, labelled("", sketch.size))
