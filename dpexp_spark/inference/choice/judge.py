"""How well a fitted family is known, and whether it is close enough to the curve to stand for it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.inference.choice.solve import Fit, Problem, fit_families, information, natural
from dpexp_spark.inference.survival.curve import spread
from dpexp_spark.inference.survival.unfold import pick

TOLERANCE = 0.04  # The largest gap of a close family, as a share of the events that the curve shows.
MEAN_TOLERANCE = 0.1
_CLEAR = 3.4  # Standard deviations from which a gap is more than chance.
_UNLIKELY = 1e-3  # The same for chi-squared.
_NUMERIC_ERROR = 2e-4  # What a parameter may be off by, in units of the spread, however many rows there are.
_WIDEST = np.log(10) / 2  # Half of the widest 95% interval that is reported, in the same units.


@dataclass(frozen=True)
class Verdict:
    low: Floats  # (group, parameter)
    high: Floats
    vague: Mask  # The data leave a parameter open.
    at_limit: Mask  # The best member is at the edge of the family.
    far: Mask
    too_light: Mask  # Its mean up to the end of the data is clearly under the curve's.
    too_heavy: Mask
    mean_is_off: Mask  # The family is not the true one, and the curve gives a somewhat different mean.
    mean: Floats  # Of those who reach the start of the curve, zeros included.
    seen_mean: Floats  # The same, up to the end of the data.


def _levels(problem: Problem, fit: Fit) -> tuple[Floats, Floats]:
    """The curve's and the family's, of those who reach the start of the curve."""
    table = problem.table
    first = np.where(table.from_zero, 0, table.known.argmax(axis=1) + 1)
    curve, family = (
        levels[:, 1:] / np.maximum(pick(levels, first), 1e-300)[:, None]
        for levels in (table.smooth_levels, fit.expected.levels)
    )
    return curve, family


def gaps(problem: Problem, fit: Fit) -> tuple[Floats, Floats]:
    """The family's levels less the curve's where enough are at risk, and the share of events seen there."""
    table = problem.table
    shown = table.known
    if table.masses.censored is not None or table.masses.entries is not None:
        enough = np.maximum(2 * table.clear, 0.02 * table.remaining.max(axis=1, keepdims=True))
        shown = shown & ((table.remaining >= enough) | (table.smooth_levels[:, 1:] < TOLERANCE / 2))
    curve, family = _levels(problem, fit)
    return np.where(shown, family - curve, 0), 1 - np.where(shown, curve, 1).min(axis=1)


def judge(problem: Problem, fit: Fit) -> Verdict:
    family, curve, table = fit.family, problem.curve, problem.table
    sampling, noise = problem.covariances(fit.expected, 0.95)
    weighted = np.asarray(np.linalg.solve(sampling + noise, fit.slopes), np.float64)
    covariance = np.asarray(np.linalg.inv(information(fit.slopes, weighted)), np.float64)
    influence = weighted @ covariance
    total = np.abs(np.diagonal(covariance, axis1=1, axis2=2))
    from_noise = np.clip(np.einsum("gip,gip->gp", influence, noise @ influence), 0, total)

    _, _, slope = problem.landmark
    forms = np.array([name == family.form for name in family.parameters])
    unit = np.where(forms, 1, 1 / slope[:, None])
    from_sampling = total - from_noise + (_NUMERIC_ERROR * unit) ** 2
    width = spread(from_sampling, from_noise, curve.confidence)
    low, high = (np.column_stack(natural(family, fit.point + sign * width)) for sign in (-1, 1))
    known = spread(from_sampling, from_noise, 0.95) <= _WIDEST * np.maximum(unit, 1)

    line, kept = curve.trace, 1 - table.zero_share
    columns = [values[:, None] for values in fit.parameters]
    survival = family.survival(line.log_time, columns)
    reach = np.where(table.from_zero, 1, np.maximum(survival[:, 0], 1e-300))
    survival = kept[:, None] * survival / reach[:, None]
    seen_mean, observed = curve.area(survival, line.end), curve.restricted_mean(line.end)
    margin = (observed.high - observed.low) / 2 * _CLEAR / special.ndtri((1 + curve.confidence) / 2) / 2
    return Verdict(
        low,
        high,
        vague=~known.all(axis=1) | ~np.isfinite(fit.misfit),
        at_limit=(forms & (fit.point > np.log(family.largest_form) - 1)).any(axis=1),
        far=_is_far(problem, fit, covariance),
        too_light=(observed.value - 2 * margin > seen_mean * (1 + MEAN_TOLERANCE))
        | (kept * _tail_excess(problem, fit) > MEAN_TOLERANCE * seen_mean),
        mean_is_off=_is_unlikely(problem, fit)
        & (np.abs(seen_mean / observed.value - 1) > MEAN_TOLERANCE / 2),
        too_heavy=observed.value + 2 * margin < seen_mean * (1 - MEAN_TOLERANCE),
        mean=kept * _mean_from(fit, line.start, reach),
        seen_mean=seen_mean,
    )


def _is_far(problem: Problem, fit: Fit, covariance: Floats) -> Mask:
    """Whether the gap is over the tolerance, and either it or the misfit as a whole is more than chance."""
    table = problem.table
    gap, seen = gaps(problem, fit)
    wide = np.abs(gap) > TOLERANCE * seen[:, None]
    # The fit has used up some of the residuals' variance.
    left = np.add(*problem.covariances(fit.expected, 2 / 3)) - fit.slopes @ covariance @ fit.slopes.swapaxes(
        1, 2
    )
    levels = np.maximum(fit.expected.levels[:, 1:], 1e-12)
    reach = np.tril(levels[:, :, None] / levels[:, None, :]) * (problem.used / table.cohort)[:, None, :]
    drift = (reach @ problem.residuals(fit.expected.hazard)[..., None])[..., 0]
    variance = np.maximum(((reach @ left) * reach).sum(axis=2), 0) + (2 / table.cohort) ** 2
    clear = (wide & (drift**2 > _CLEAR**2 * variance)).any(axis=1)
    return clear | wide.any(axis=1) & _is_unlikely(problem, fit)


def _is_unlikely(problem: Problem, fit: Fit) -> Mask:
    freedom = np.maximum(problem.used.sum(axis=1) - fit.point.shape[1], 1)
    # Laplace noise gives chi-squared a heavier tail than the tables allow for.
    return special.chdtrc(freedom, fit.misfit / 1.5) < _UNLIKELY


def has_trend(problem: Problem, fit: Fit) -> Mask:
    """Whether a constant hazard misses a trend. Under censoring that can move the mean, yet leave no gap."""
    if fit.point.shape[1] > 1:
        return np.zeros(len(fit.point), bool)
    [bent] = fit_families(problem, [FAMILIES["weibull"]])
    moved = np.abs(fit.family.mean(fit.parameters) / bent.family.mean(bent.parameters) - 1)
    return (fit.misfit - bent.misfit > _CLEAR**2) & (moved > MEAN_TOLERANCE)


def _tail_excess(problem: Problem, fit: Fit) -> Floats:
    """The least that rows which clearly outlast the family add to the mean: a few placeholders add a lot."""
    table = problem.table
    curve, family = _levels(problem, fit)
    clear = table.known & (table.remaining >= table.clear)
    excess = np.where(clear, np.maximum(curve - _CLEAR * problem.curve.level_errors - family, 0), 0)
    # Rows past the last knot last at least that long.
    spans = np.column_stack([np.diff(table.log_knots)[:, :-1], np.ones(len(excess))])
    return (excess * spans * table.masses.knots[:, :-1]).sum(axis=1)


def _mean_from(fit: Fit, start: Floats, reach: Floats) -> Floats:
    """The mean of those who reach `start`."""
    mean = fit.family.mean(fit.parameters)
    if not start.any():
        return mean
    points, weights = np.polynomial.legendre.leggauss(64)
    times = np.maximum(start, 1e-300)[:, None] * (points + 1) / 2
    before = start * (fit.family.survival(np.log(times), [x[:, None] for x in fit.parameters]) @ weights) / 2
    return np.where(reach > 1e-4, start + (mean - before) / reach, np.nan)
