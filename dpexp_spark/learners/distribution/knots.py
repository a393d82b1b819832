"""Laying the knots, from released numbers alone. Places are in bins, and NaN pads a group's row."""

from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.counting.grid import OCTAVES
from dpexp_spark.inference.survival.masses import Masses
from dpexp_spark.inference.survival.sizing import FEWEST
from dpexp_spark.inference.survival.unfold import along, places, unfold

_STRETCH = 0.35  # How fast the knots thin out, away from the median.
_TAIL_ROWS = 20  # Noise scales of rows that a logistic tail would leave outside the knots.
_LEAST_REACH = 2.25  # Quartile distances.
_TAIL_REACH = 2.2  # One more knot, this many times as far out, gives the high quantiles.
_PILOT_CLEAR = 4  # Noise scales that are taken off each mass of the first look.
_BY_MASS = 0.6  # Knots are as dense as the data to this power: 1 would starve the tails.
_ENDS = ((-1, 0, 1), (1.001, 0.3, 0))  # How far the outermost knots move in, in steps.
_FIRST_GUESS = 0.15  # The share of knots that keep the first layout, which reaches rows too few to be seen.


@dataclass(frozen=True)
class Knots:
    edges: Ints  # (group, knot), ascending. A group's last knot is repeated to fill its row.
    counts: Ints


@dataclass(frozen=True)
class Watch:
    """Near where the last rows are censored, and where the first ones enter. NaN if that was not sought."""

    end: Floats
    start: Floats


def spread_out(centre: Floats, distances: Floats, signal: Floats, counts: Ints, watch: Watch) -> Floats:
    """Knots that go out from the median in steps of the quartiles' distances, and on over the watch."""
    by_rows = np.log(np.maximum(signal, 1) / _TAIL_ROWS) / np.log(3)
    reach = np.clip(by_rows, _LEAST_REACH, np.minimum(counts / 2, 14))
    index = np.arange(counts.max(initial=FEWEST))
    even = np.where(index < counts[:, None], 2 * index / (counts[:, None] - 1) - 1, np.nan)
    steps = np.sinh(even * np.arcsinh(_STRETCH * reach)[:, None]) / _STRETCH
    down, up = distances[:, :1], distances[:, 1:]
    body = centre[:, None] + steps * np.where(steps < 0, down, up)

    end, top = watch.end[:, None], (centre + reach * up[:, 0])[:, None]
    # Past a study's fixed end nobody is left. One that lies among the events is no such end.
    thinned = (body > end) & (end > centre[:, None] + 0.8 * up) & (index % 2 == counts[:, None] % 2)
    plateau = np.where(end > top + up, top + (end - top) * np.array([1, 2]) / 3, np.nan)
    beyond = np.where(end > centre[:, None], end + up * np.array([0.25, 0.7]), np.nan)
    start, bottom = watch.start[:, None], (centre - reach * down[:, 0])[:, None]
    run_up = np.where(start < bottom - down, bottom - (bottom - start) * np.array([0.1, 0.25, 0.55]), np.nan)
    tail = np.where(np.isnan(end), centre[:, None] + _TAIL_REACH * reach[:, None] * up, np.nan)
    return np.hstack([np.where(thinned, np.nan, body), plateau, beyond, tail, run_up])


def far_out(laid: Floats, per_octave: int) -> Floats:
    """Ever wider steps to either side, so that a first look sees what lies far from the quartiles."""
    low, high = np.nanmin(laid, axis=1, keepdims=True), np.nanmax(laid, axis=1, keepdims=True)
    steps = np.geomspace(np.minimum((high - low)[:, 0] / 8 + 1, per_octave), 40 * per_octave, 7, axis=1)
    return np.hstack([low - steps, high + steps])


def refined(pilot: Masses, bins: Floats, first: Floats, counts: Ints) -> Floats:
    """Knots that follow a first look at the data. `bins` are its knots, and `first` the layout before it."""
    points = places(bins).reshape(len(bins), -1)

    def shares(masses: Floats | None) -> Floats:
        """Of the rows that clearly lie in each small step."""
        if masses is None:
            return np.zeros((len(bins), points.shape[1] - 1))
        clear = np.where(masses > _PILOT_CLEAR * pilot.scale[:, None], masses, 0)
        past = np.cumsum(clear[:, :1:-1], axis=1)[:, ::-1]
        return np.maximum(-np.diff(unfold(bins, past).reshape(points.shape)), 0)

    events, censored, entries = map(shares, (pilot.events, pilot.censored, pilot.entries))
    at_risk = np.cumsum((events + censored - entries)[:, ::-1], axis=1)[:, ::-1]
    hazard = np.clip(events / np.maximum(at_risk, 0.03 * at_risk.max(axis=1, keepdims=True) + 1), 0, 0.99)
    drops = -np.diff(np.cumprod(1 - hazard, axis=1), prepend=1)
    mass = _unit(events) + _unit(drops) + 0.3 * (_unit(censored) + _unit(entries))
    # A heap gains nothing from more knots than bins.
    weights = np.minimum(
        _unit(mass**_BY_MASS * np.diff(points) ** (1 - _BY_MASS)), np.diff(points) / counts[:, None]
    )

    ordered = np.sort(first, axis=1)
    ranks = np.cumsum(~np.isnan(ordered), axis=1).astype(np.float64)
    guessed = np.diff(along(points, np.fmax.accumulate(ordered, axis=1), ranks))
    total = np.cumsum(np.pad(_unit(_unit(weights) + _FIRST_GUESS * _unit(guessed)), ((0, 0), (1, 0))), axis=1)
    index = np.arange(counts.max())
    # Short steps at each end, where an interval could else reach from the data to a fluke far outside them.
    from_first, from_last, whole = index - 1, counts[:, None] - 2 - index, counts[:, None] - 3
    wanted = (from_first + np.interp(from_first, *_ENDS) - np.interp(from_last, *_ENDS)) / whole
    return np.where(index < counts[:, None], along(wanted, total, points), np.nan)


def _unit(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def on_edges(laid: Floats, watch: Watch, per_octave: int) -> Knots:
    """Whole bins, each once. The first, the last and the ends of the watch are listed twice."""
    limit = OCTAVES * per_octave
    twice = np.column_stack([watch.end, watch.start])
    single = np.clip(np.rint(np.hstack([laid, twice])), -limit, limit)
    low, high = np.nanmin(single, axis=1, keepdims=True), np.nanmax(single, axis=1, keepdims=True)
    # The curve's formulas take five knots at a time.
    low, high = np.minimum(low, high - 2) - (high - low < 4), high + (high - low < 4)
    once = _distinct(np.hstack([single, low, high]))
    edges = np.sort(np.hstack([once, _distinct(np.hstack([low, high, np.clip(twice, low, high)]))]), axis=1)
    counts = (~np.isnan(edges)).sum(axis=1)
    return Knots(np.fmax.accumulate(edges, axis=1)[:, : counts.max(initial=FEWEST)].astype(np.int64), counts)


def _distinct(values: Floats) -> Floats:
    ordered = np.sort(values, axis=1)
    return np.where(np.diff(ordered, prepend=-np.inf) > 0, ordered, np.nan)
