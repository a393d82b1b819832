"""The hazard ratio of each curve to a reference, by Cox's partial likelihood on the released life tables."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.survival.curve import Curve, Interval, p_value, spread
from dpexp_spark.inference.survival.unfold import along

_FEWEST_EVENTS = 5.0  # In each group, while both are at risk.
_NUMERIC_ERROR = 5e-4


@dataclass(frozen=True)
class Comparison:
    ratio: Interval
    p_value: Floats


def hazard_ratios(curve: Curve, reference: Curve) -> Comparison:
    """Over the time when both are under watch. `reference` holds one group."""
    size = len(curve.survival)
    ours, theirs = curve.trace.log_time, np.repeat(reference.trace.log_time, size, axis=0)
    start = np.maximum(curve.trace.start, reference.trace.start)[:, None]
    end = np.minimum(ours[:, -2:-1], theirs[:, -2:-1])
    times = np.minimum(np.maximum(np.sort(np.hstack([ours, theirs]), axis=1), np.log(start + 1e-300)), end)
    from_zero = start == 0
    (events, exposed), (other_events, other_exposed) = (
        _steps(c, times, from_zero) for c in (curve, reference)
    )

    both, log_ratio = events + other_events, np.zeros((size, 1))
    for _ in range(30):
        weighted = exposed * np.exp(log_ratio)
        share = weighted / np.maximum(weighted + other_exposed, 1e-300)
        information = np.maximum((both * share * (1 - share)).sum(axis=1), 1e-12)
        log_ratio += np.clip((events - both * share).sum(axis=1) / information, -1, 1)[:, None]

    crowding = np.maximum(curve.table.masses.crowding, reference.table.masses.crowding)
    sampling = crowding / information + _NUMERIC_ERROR**2
    noise = (_noise(curve, times, 1 - share[:, 1:]) + _noise(reference, times, share[:, 1:])) / information**2
    at_risk = (exposed > 0) & (other_exposed > 0)
    enough = (
        np.minimum(*((count * at_risk).sum(axis=1) for count in (events, other_events))) >= _FEWEST_EVENTS
    )
    centre, width = np.where(enough, log_ratio[:, 0], np.nan), spread(sampling, noise, curve.confidence)
    ratio = Interval(np.exp(centre), np.exp(centre - width), np.exp(centre + width))
    return Comparison(ratio, p_value(np.abs(centre), sampling, noise))


def _steps(curve: Curve, times: Floats, from_zero: Floats) -> tuple[Floats, Floats]:
    """The events in each step between the times, and the rows exposed to it. The first is zero itself."""

    def read(xs: Floats, ys: Floats) -> Floats:
        return along(times.reshape(len(xs), -1), xs, ys).reshape(times.shape)

    survival, at_risk = (
        np.maximum(read(curve.trace.log_time, curve.survival), 1e-12),
        read(*curve.trace.at_risk),
    )
    before = np.column_stack([np.where(from_zero, 1, survival[:, :1]), survival[:, :-1]])
    hazard = np.log(before / survival)
    entering = np.column_stack([at_risk[:, :1] * before[:, :1] / survival[:, :1], at_risk[:, :-1]])
    exposed = entering * special.exprel(-hazard)
    return exposed * hazard, exposed


def _noise(curve: Curve, times: Floats, weights: Floats) -> Floats:
    """The variance that a group's noise gives to the score, which sums its residuals with these weights."""
    table = curve.table
    knots = table.log_knots[:, :-1]
    weights = along(knots, times[:, 1:], weights) * table.usable * (knots <= times[:, -1:])
    return np.einsum("gi,gi->g", weights, (table.noise(table.hazard) @ weights[..., None])[..., 0])
