"""The total variation distance between two exponential or two Pareto models."""

import math
import reprlib
from typing import Any

from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.numbers import log_ratio


def shifted_distance(early: float, late: float, shift: float) -> float:
    """Between an exponential of rate `early` and one of rate `late` that starts `shift` after it.

    Count t from the later start, where the early one has c = exp(-early * shift) of its mass left. The
    densities c * early * exp(-early * t) and late * exp(-late * t) cross at most once, at
    t = ln(late / (c * early)) / (late - early). The distance is the late one's excess on its side of that
    point. The two densities being equal there turns each difference of masses into a product.
    """
    head = early * shift  # -ln c
    before = -math.expm1(-head)
    if early == late:
        return before
    log_rates = float(log_ratio(max(early, late), min(early, late)))
    if late > early:
        hazard = head + (log_rates + head) * (early / (late - early)) if head < math.inf else head
        return min(1.0, before + math.exp(-hazard) * ((late - early) / late))
    if log_rates <= head:  # No crossing: the late density is the higher one from its start.
        return before
    return math.exp(-(log_rates - head) * (late / (early - late))) * ((early - late) / early)


def check_same(family: type, other: Any) -> None:
    if not isinstance(other, family):
        raise ArgumentError(
            f"other must be another {family.__name__}, but is {reprlib.repr(other)}. "
            f"Build one with {family.__name__}(...) or {family.__name__}.from_row(row)."
        )
