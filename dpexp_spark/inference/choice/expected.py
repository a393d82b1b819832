"""What a family expects of the life table: its mean survival over each interval between knots."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.families.family import Family, Parameters
from dpexp_spark.inference.rounding import Rounding

_ROUNDED_PIECES = 8
_TINY = 1e-14


@dataclass(frozen=True)
class Expected:
    levels: Floats  # With 1 in front.
    shared: Floats  # For each interval, the mean of s(1 - s) over all rows, where s is a row's split in it.

    @property
    def hazard(self) -> Floats:
        before = self.levels[:, :-1]
        return np.where(before > _TINY, 1 - self.levels[:, 1:] / np.maximum(before, _TINY), 1)

    def sampling(self, at_risk: Floats) -> Floats:
        """The covariance of the residuals: binomial, less the randomness that splitting a row avoids."""
        hazard, before = self.hazard, np.maximum(self.levels[:, :-1], _TINY)
        alive, earlier = self.levels[:, :-1] > 1e4 * _TINY, np.pad(self.shared[:, :-1], ((0, 0), (1, 0)))
        own = (
            np.maximum(hazard * (1 - hazard) - (self.shared + earlier * (1 - hazard) ** 2) / before, 0)
            * alive
        )
        cross = self.shared[:, :-1] * (1 - hazard[:, 1:]) / np.sqrt(before[:, :-1] * before[:, 1:])
        cross = np.clip(cross, 0, 0.49 * np.sqrt(own[:, :-1] * own[:, 1:]))
        return banded(own * at_risk, cross * np.sqrt(at_risk[:, :-1] * at_risk[:, 1:]))


def banded(diagonal: Floats, beside: Floats) -> Floats:
    cells = np.arange(diagonal.shape[1])
    matrix = np.zeros((*diagonal.shape, len(cells)))
    matrix[:, cells, cells] = diagonal
    matrix[:, cells[1:], cells[:-1]] = matrix[:, cells[:-1], cells[1:]] = beside
    return matrix


@dataclass(frozen=True)
class Nodes:
    """A rule for those means, as (group, interval, node)."""

    log_knots: Floats
    log_time: Floats
    weights: Floats
    is_smooth: bool  # Whether the nodes are Gauss's, and may be moved.

    def take(self, groups: Ints) -> "Nodes":
        return Nodes(self.log_knots[groups], self.log_time[groups], self.weights[groups], self.is_smooth)

    def expect(self, family: Family, of: Parameters) -> Expected:
        spread = [values[:, None, None] for values in of]
        log_time, weights, start = self.log_time, self.weights, family.start(spread)
        front = np.zeros(1)
        if start is not None and self.is_smooth:
            # Gauss's rule would blur the corner, so it is laid over the part of each interval after it.
            left, right = self.log_knots[:, :-1, None], self.log_knots[:, 1:, None]
            front = np.clip((start - left) / np.maximum(right - left, 1e-9), 0, 1) * (right > left)
            log_time, weights = right - (right - log_time) * (1 - front), weights * (1 - front)
        survival = family.survival(log_time, spread)
        reached = front + np.cumsum(weights, axis=2)
        shared = np.diff(
            reached * (1 - reached), prepend=np.broadcast_to(front * (1 - front), (*reached.shape[:2], 1))
        )
        levels = np.einsum("gin,gin->gi", weights, survival) + front[..., 0]
        shared = np.einsum("gin,gin->gi", shared, survival) + (front * (1 - front))[..., 0]
        return Expected(np.column_stack([np.ones(len(levels)), levels]), shared)


def nodes(log_knots: Floats, rounding: Rounding | None) -> Nodes:
    if rounding:
        return _rounded(log_knots, rounding)
    points, weights = np.polynomial.legendre.leggauss(3)
    log_time = log_knots[:, :-1, None] + np.diff(log_knots)[:, :, None] * (points + 1) / 2
    return Nodes(log_knots, log_time, np.broadcast_to(weights / 2, log_time.shape), is_smooth=True)


def _rounded(log_knots: Floats, rounding: Rounding) -> Nodes:
    """Written values have a staircase for a curve. Each piece is one stair where it can be, or several."""
    steps = np.exp(log_knots) / rounding.step * (1 - 1e-9)
    left, right = steps[:, :-1, None], steps[:, 1:, None]
    inner = np.arange(1, _ROUNDED_PIECES)
    even = np.rint(left * (right / left) ** (inner / _ROUNDED_PIECES))
    cuts = np.clip(np.maximum(even - inner, np.floor(left)) + inner, left, right)
    cuts = np.concatenate([left, np.maximum.accumulate(cuts, axis=2), right], axis=2)
    widths, whole = np.diff(np.log(cuts)), np.floor(cuts)
    # The mean of floor(x) over each piece, in ln x. For large x that difference would drown in rounding.
    stair = np.diff(whole * np.log(cuts) - special.gammaln(whole + 1)) / np.maximum(widths, 1e-300)
    stair = np.where(cuts[..., 1:] > 1e4, np.sqrt(cuts[..., 1:]) * np.sqrt(cuts[..., :-1]) - 0.5, stair)
    stair = np.where(cuts[..., 1:] <= whole[..., :-1] + 1, whole[..., :-1], stair)
    total = widths.sum(axis=2, keepdims=True)
    weights = np.where(total > 0, widths / np.maximum(total, 1e-300), 1 / _ROUNDED_PIECES)
    log_time = np.log(np.maximum((stair + 1 - rounding.lift) * rounding.step, 1e-300))
    return Nodes(log_knots, log_time, weights, is_smooth=False)
