"""Values that were rounded to the nearest step."""

from dataclasses import replace

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.estimates import OUT_OF_RANGE, Estimates

_MOST_BIAS = 0.25


def before_rounding(edges: Floats, step: float) -> Floats:
    """A value rounded to the nearest step is under an edge just when its true value was under this."""
    return (np.ceil(edges / step * (1 - 1e-9)) - 0.5) * step


def allow_for_rounding(estimates: Estimates, step: float, tail_from: Floats | None) -> Estimates:
    if tail_from is None:
        # Rounding Exp(r) to steps of h gives a mean of h / (2 sinh(r h / 2)). Solve that for r.
        rates = estimates.value, estimates.low, estimates.high
        value, low, high = (2 / step * np.arcsinh(rate * step / 2) for rate in rates)
        return replace(estimates, value=value, low=low, high=high)
    # A Pareto tail truly starts within half a step of its threshold, and the data cannot say where.
    bias = estimates.value * step / (2 * tail_from)
    widened = replace(estimates, low=estimates.low / (1 + bias), high=estimates.high / (1 - bias))
    return widened.failing(bias > _MOST_BIAS, OUT_OF_RANGE)
