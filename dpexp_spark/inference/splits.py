"""How the default method divides its budget and where it clips, given a row count.

The learner calls this with a noisy count and the planner with a supposed one, so plans describe the code.
`epsilon` is always per row. Rows times epsilon, the *signal*, is a count measured in noise scales.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.inference.clipping import variances

COUNT_SHARE = 0.03
RECOUNT_BELOW = 120  # Under this signal the first count is mostly noise.
RECOUNT_SHARE = 0.10
CAUTION = 1.5  # Noise scales taken off the count before it sizes a search.
HOPELESS_BELOW = 30  # Under this signal no search is tried.
SELECTION_SHARE = 0.15  # Puts the threshold for private keys near the smallest group that can be fitted.

_MISS = 1e-3  # The chance that noisy max lands outside the data. The clipped sum then gives a status.
_SEARCH_FROM = 1500  # From this signal up, the faster binary search costs little accuracy.
_WINDOW_STEP = 7  # The signal for each step of a search in a window, where most wrong turns end at its edge.
_SPEED_COST = 0.035  # The share that a search in a window may take beyond noisy max over the whole range.
_CHECK_SIGNALS = (1500, 600, 300, 150)  # What the fit check would like, down to the least that it can use.
_LEAST_EVENT_CHECK = 40  # The events' signal from which the check can see a steep trend in the hazard.
_MOST_CHECK = 0.25
_CHECK_COST = 1.02  # The most by which the check may raise the error.

_REACHES = np.geomspace(1.5, 20, 80)
_SAMPLING, _NOISE = variances(_REACHES, np.ones(1), np.ones(1))
# Reach i is best until the weight of noise against sampling falls to _TURNS[i].
_TURNS = -np.diff(_SAMPLING) / np.diff(_NOISE)


def best_reach(rows: Floats, epsilon: Floats) -> Floats:
    """The clip, in multiples of the mean, with the least variance."""
    usable = _TURNS > 0
    return np.interp(-1 / (rows * epsilon**2), -_TURNS[usable], _REACHES[:-1][usable])


def best_variances(rows: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
    return variances(best_reach(rows, epsilon), rows, 1 / epsilon)


@dataclass(frozen=True)
class QuantileSplit:
    share: Floats
    by_search: Mask  # Otherwise by noisy max.


def _for_max(cells: int, odds: int = 1) -> float:
    return (1 + odds) * math.log(cells / _MISS / 2)


def quantile_split(signal: Floats, cells: int, odds: int = 1) -> QuantileSplit:
    """The share that finds the cell of the 1 / (1 + odds) quantile without leaving the data."""
    steps = math.ceil(math.log2(max(cells, 2)))
    for_search = odds * steps * math.log(steps / _MISS * 2)
    by_search = signal >= _SEARCH_FROM * odds
    needed = np.where(by_search, for_search, _for_max(cells, odds))
    return QuantileSplit(np.clip(needed / np.maximum(signal, 1), 0.02, 0.5), by_search)


def window_split(signal: Floats, cells: int, all_cells: int) -> QuantileSplit:
    """The share that finds the median's cell in a window that is likely to hold it."""
    for_search = _WINDOW_STEP * math.log2(cells)
    by_search = for_search - _for_max(all_cells) <= _SPEED_COST * signal
    needed = np.where(by_search, for_search, _for_max(cells))
    return QuantileSplit(np.clip(needed / np.maximum(signal, 1), 0.02, 0.5), by_search)


def miss_chance(signal: Floats, cells: Ints, by_search: Mask) -> Floats:
    """About how often a search for the median lands outside the data, given its own signal."""
    signal, steps = np.maximum(signal, 0), np.ceil(np.log2(np.maximum(cells, 2)))
    return np.minimum(
        np.where(by_search, steps * np.exp(-signal / steps), cells * np.exp(-signal / 2)) / 2, 1
    )


def people_share(signal: Floats) -> Floats:
    """For the count of people, whose noise does not grow with the rows that each may have."""
    return np.where(signal >= 150, np.minimum(40 / np.maximum(signal, 1), 0.02), 0)


def event_share(rows: Floats, events: Floats, epsilon: Floats) -> Floats:
    """The events' part of what they share with the clipped sum. The smaller number needs more."""
    filled = rows / best_reach(rows, epsilon / 2)
    odds = (filled / events) ** (2 / 3)
    return np.clip(np.minimum(odds / (1 + odds), 1 - 60 / (filled * epsilon)), 0.5, 0.85)


def check_share(rows: Floats, epsilon: Floats) -> Floats:
    """The largest useful share for the fit check that costs almost no accuracy, or 0."""
    shares, large = np.zeros(len(rows)), _MOST_CHECK * rows * epsilon >= _CHECK_SIGNALS[-1]
    rows, epsilon = rows[large], np.broadcast_to(epsilon, large.shape)[large]
    unchecked = np.add(*best_variances(rows, epsilon))
    for signal in reversed(_CHECK_SIGNALS):
        share = np.clip(signal / (rows * epsilon), 0.02, 0.5)
        cheap = np.add(*best_variances(rows, epsilon * (1 - share))) <= _CHECK_COST**2 * unchecked
        shares[large] = np.where(cheap & (share <= _MOST_CHECK), share, shares[large])
    return shares


def censored_check_share(events: Floats, epsilon: Floats) -> Floats:
    """The same with censoring, where the events set both the error and what the check can see."""
    signal = events * epsilon
    noise = 12 / (signal * epsilon)  # Over the sampling variance.
    affordable = 1 - np.sqrt(noise / (_CHECK_COST**2 * (1 + noise) - 1))
    share = np.minimum(np.clip(_CHECK_SIGNALS[0] / signal, 0.02, _MOST_CHECK), affordable)
    return np.where(share * signal >= _LEAST_EVENT_CHECK, share, 0)
