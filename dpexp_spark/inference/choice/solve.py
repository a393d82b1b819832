"""Fitting one family to every group of a batch at once, by weighted least squares on the residuals.

The weights hold sampling and noise variance, and are renewed from the fit itself. With no noise and close
knots, that is maximum likelihood.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.families.family import Family, Parameters
from dpexp_spark.inference.choice.expected import Expected, Nodes, banded, nodes
from dpexp_spark.inference.survival.curve import Curve
from dpexp_spark.inference.survival.unfold import along

_ROUNDS = (8, 5, 4)  # The most steps with each set of weights.
_SETTLED = 0.01  # A step that promises less than this, in chi-squared, is not taken.
_THREADS_FROM = 100  # Groups.
_DIFFERENCE = 1e-6
_OWN_WEIGHT = 0.95  # The rest is the curve's, which keeps a cell that the family rules out from ruling it.
_SCORE_WEIGHT = 2 / 3  # With this mix, chi-squared equals the deviance to third order.


class Problem:
    """What the fits of all families share."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self.table = table = curve.table
        self.nodes: Nodes = nodes(table.log_knots, table.masses.rounding)
        self.used: Mask = table.usable
        # Where those at risk are lost in noise, their number must not steer the fit.
        self.at_risk: Floats = np.where(table.at_risk > table.clear / 2, table.at_risk, 0) * self.used

    @cached_property
    def curve_sampling(self) -> Floats:
        hazard = self.table.hazard
        variance = 2 / 3 * np.maximum(self.at_risk * hazard * (1 - hazard), 0.3)
        return banded(variance, np.sqrt(variance[:, :-1] * variance[:, 1:]) / 4)

    def covariances(self, expected: Expected | None, weight: float) -> tuple[Floats, Floats]:
        """Of the residuals, from sampling and from noise: the family's by this weight, and the curve's."""
        table, sampling, hazard = self.table, self.curve_sampling, self.table.hazard
        if expected:
            sampling = weight * expected.sampling(self.at_risk) + (1 - weight) * sampling
            hazard = expected.hazard
        cells, both = np.arange(hazard.shape[1]), self.used[:, :, None] & self.used[:, None, :]
        sampling = sampling * (both * table.masses.crowding[:, None, None])
        sampling[:, cells, cells] += np.where(self.used, (hazard * table.doubt) ** 2, 1)
        return sampling, table.noise(hazard) * both

    def residuals(self, hazard: Floats, groups: Ints | slice = slice(None)) -> Floats:
        return (self.table.events[groups] - hazard * self.table.at_risk[groups]) * self.used[groups]

    @cached_property
    def landmark(self) -> tuple[Floats, Floats, Floats]:
        """A time amid the events, the cumulative hazard H there, and d ln H / d ln t."""
        line = self.curve.trace
        end = along(np.log(line.end)[:, None], line.log_time, line.survival)
        levels = 1 - np.clip(1 - end, 1e-9, 0.999) * np.array([0.25, 0.75])
        times, hazards = (
            along(levels, line.survival[:, ::-1], line.log_time[:, ::-1]),
            np.log(-np.log(levels)),
        )
        slope = np.diff(hazards)[:, 0] / np.maximum(np.diff(times)[:, 0], 1e-3)
        return times.mean(axis=1), np.exp(hazards.mean(axis=1)), slope


@dataclass(frozen=True)
class Fit:
    family: Family
    point: Floats  # (group, parameter), as fitted: logarithms but for signed parameters.
    expected: Expected
    slopes: Floats  # Of the expected events, as (group, cell, parameter).
    misfit: Floats  # Chi-squared. Infinite where the fit failed.

    @property
    def parameters(self) -> Parameters:
        return natural(self.family, self.point)


def natural(family: Family, point: Floats) -> list[Floats]:
    return [
        x if name in family.signed else np.exp(x) for name, x in zip(family.parameters, point.T, strict=True)
    ]


def fit_families(problem: Problem, families: Sequence[Family]) -> list[Fit]:
    """Side by side on the driver's cores, since NumPy lets other threads run."""
    first_weights = np.linalg.inv(np.add(*problem.covariances(None, 0)))

    def fit(family: Family) -> Fit:
        with np.errstate(all="ignore"):  # Each thread has its own setting.
            return _fit_family(problem, family, first_weights)

    with ThreadPoolExecutor(os.cpu_count() if len(first_weights) >= _THREADS_FROM else 1) as pool:
        return list(pool.map(fit, families))


def _fit_family(problem: Problem, family: Family, weights: Floats) -> Fit:
    guess = zip(family.parameters, family.guess(*problem.landmark), strict=True)
    point = _bounded(
        family, np.column_stack([x if name in family.signed else np.log(x) for name, x in guess])
    )
    expected: Expected | None = None
    for steps in _ROUNDS:
        if expected:
            weights = np.linalg.inv(np.add(*problem.covariances(expected, _OWN_WEIGHT)))
        point = _descend(problem, family, point, weights, steps)
        expected = problem.nodes.expect(family, natural(family, point))
    assert expected
    residuals = problem.residuals(expected.hazard)
    weighted = np.linalg.solve(np.add(*problem.covariances(expected, _SCORE_WEIGHT)), residuals[..., None])
    misfit = np.nan_to_num((residuals * weighted[..., 0]).sum(axis=1), nan=np.inf, posinf=np.inf)
    slopes = _slopes(problem.nodes, family, point, expected.hazard) * problem.at_risk[..., None]
    return Fit(family, point, expected, slopes, misfit)


def _bounded(family: Family, point: Floats) -> Floats:
    forms = np.array([name == family.form for name in family.parameters])
    return np.clip(
        np.nan_to_num(point), np.where(forms, -12, -690), np.where(forms, np.log(family.largest_form), 690)
    )


def _slopes(rule: Nodes, family: Family, point: Floats, hazard: Floats) -> Floats:
    moved = [
        rule.expect(family, natural(family, point + step)).hazard
        for step in np.eye(point.shape[1]) * _DIFFERENCE
    ]
    return (np.stack(moved, axis=2) - hazard[..., None]) / _DIFFERENCE


def information(slopes: Floats, weighted: Floats) -> Floats:
    """With a ridge, so that it has an inverse also where the data say nothing of a parameter."""
    matrix = np.nan_to_num(slopes.swapaxes(1, 2) @ weighted)
    identity = np.eye(matrix.shape[1])
    return matrix * (1 + 1e-10 * identity) + 1e-6 * identity


def _descend(problem: Problem, family: Family, point: Floats, weights: Floats, steps: int) -> Floats:
    """Gauss-Newton steps, each cut short until it helps. Groups drop out as they settle."""

    def cost(groups: Ints, at: Floats) -> tuple[Floats, Floats]:
        hazard = problem.nodes.take(groups).expect(family, natural(family, at)).hazard
        residuals = problem.residuals(hazard, groups)
        return hazard, np.einsum("gi,gi->g", residuals, (weights[groups] @ residuals[..., None])[..., 0])

    point, groups = point.copy(), np.arange(len(point))
    hazard, costs = cost(groups, point)
    for _ in range(steps):
        slopes = _slopes(problem.nodes.take(groups), family, point[groups], hazard[groups])
        slopes = slopes * problem.at_risk[groups, :, None]
        weighted = weights[groups] @ slopes
        pull = np.nan_to_num(np.einsum("gip,gi->gp", weighted, problem.residuals(hazard[groups], groups)))
        step = np.linalg.solve(information(slopes, weighted), pull[..., None])[..., 0]
        moving = (step * pull).sum(axis=1) > _SETTLED
        trying, step = groups[moving], step[moving]
        step = step / np.maximum(np.abs(step).max(axis=1, keepdims=True, initial=0) / 2, 1)
        improved = [trying[:0]]
        for _ in range(4):
            if not len(trying):
                break
            tried = _bounded(family, point[trying] + step)
            new_hazard, new_costs = cost(trying, tried)
            better = new_costs < costs[trying]
            won = trying[better]
            improved.append(won[new_costs[better] < costs[won] - _SETTLED / 10])
            point[won], hazard[won], costs[won] = tried[better], new_hazard[better], new_costs[better]
            trying, step = trying[~better], step[~better] / 3
        groups = np.concatenate(improved)
        if not len(groups):
            break
    return point
