"""How many knots a group gets, and how well they give its median. The learner and the planner share this."""

import math

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.inference.intervals import half_width

FEWEST, MOST = 6, 120
EXPONENTIAL_QUARTILES = math.log(4) / math.log(4 / 3)
_LEAST_SIGNAL = 150  # Under this, over 1% of groups get no curve.
# The density of ln t at the median, times the log of the quartiles' ratio. It is 0.54 to 0.55 for the
# log-normal, the Weibull and the log-logistic alike.
_DENSITY = 0.538
_SPENT, _SEARCHED = 0.12, 65  # Before the masses: a share of epsilon, and a signal.


def knot_count(events: Floats, epsilon: Floats) -> Ints:
    """More knots follow the data more closely, and each brings a draw of noise."""
    balanced = 0.92 * (np.maximum(events, 1) * np.minimum(epsilon, 4) ** 2) ** 0.4
    return np.rint(np.clip(balanced, FEWEST, MOST)).astype(np.int64)


def median_error(rows: float, epsilon: float, beta: float, quartile_ratio: float) -> float:
    """The relative error that is exceeded with chance `beta`, where nothing is censored before the median."""
    if rows * epsilon < _LEAST_SIGNAL or rows < 20:
        return math.inf
    draws = knot_count(np.array([rows]), np.array([epsilon])) + 3
    scale = 1 / (epsilon * (1 - _SPENT) - min(_SEARCHED / rows, 0.6 * epsilon))
    # Each mass moves the share under the median by half of its noise, over the rows.
    variance = 0.25 / rows + draws * 2 * (scale / 2 / rows) ** 2
    width = half_width(variance, np.zeros(1), 1 - beta)[0] * math.log(quartile_ratio) / _DENSITY
    return math.sinh(min(width, 10))
