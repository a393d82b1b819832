"""For each group: its status, its family, and the numbers that its result row shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.families.family import Family
from dpexp_spark.inference.choice.judge import Verdict, gaps, has_trend, judge
from dpexp_spark.inference.choice.solve import Problem, fit_families
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE, POOR_FIT, TOO_FEW_ROWS
from dpexp_spark.inference.survival.curve import Curve
from dpexp_spark.inference.survival.masses import Masses, batches
from dpexp_spark.inference.survival.table import LifeTable, life_table

# What a parameter adds to the score. With Akaike's 2, a fifth of all exponentials would be given a shape.
PENALTY = 5.0
NONE = -1  # In place of a family's index: the curve alone.
_FEWEST_EVENTS = 8.0
_EVENTS_CLEAR, _SPREAD_CLEAR = 4.0, 1.7  # Standard deviations of the noise on their number.


@dataclass(frozen=True)
class Choice:
    """One row per group. NaN stands for what is not known."""

    status: Ints
    has_curve: Mask
    family: Ints  # An index of the families that were tried, or NONE.
    low: Floats  # (group, parameter), padded to two parameters.
    high: Floats
    parameters: Floats  # (group, family, parameter)
    scores: Floats  # (group, family)
    gaps: Floats
    median: Floats  # (group, 3): with its interval.
    mean: Floats
    observed: Floats  # (group, 2)

    @classmethod
    def empty(cls, size: int, families: int) -> "Choice":
        shapes = [(2,), (2,), (families, 2), (families,), (families,), (3,), (), (2,)]
        unknown = (np.full((size, *shape), np.nan) for shape in shapes)
        return cls(np.full(size, TOO_FEW_ROWS), np.zeros(size, bool), np.full(size, NONE), *unknown)


def choose(
    masses: Masses, counts: Ints, families: Sequence[Family], confidence: float, *, auto: bool
) -> Choice:
    """`counts` gives each group's number of knots. With `auto`, the curve stands in for a poor family."""
    choice = Choice.empty(len(counts), len(families))
    for groups, knots in batches(counts):
        groups = groups[is_readable(life_table(masses.take(groups, knots)))]
        if len(groups):
            curve = Curve(life_table(masses.take(groups, knots)), confidence)
            median = curve.quantiles(np.array([0.5]))
            choice.status[groups], choice.has_curve[groups] = OK, True
            choice.median[groups] = np.hstack([median.value, median.low, median.high])
            choice.observed[groups] = np.column_stack(
                [curve.trace.start, np.fmax(curve.trace.end, median.value[:, 0])]
            )
            choice.mean[groups] = curve.mean()
            if families:
                _choose_family(choice, groups, Problem(curve), families, auto)
    return choice


def is_readable(table: LifeTable) -> Mask:
    """Whether the events stand out from the noise, and the knots lie among them."""
    masses = table.masses
    events = table.events * table.usable
    inside = events[:, 1:].sum(axis=1)
    noise = masses.scale * np.sqrt(2 * table.usable.sum(axis=1))
    # The usable cells may end between the very two knots that hold the events.
    blurred = _is_blurred(table, events, noise) | _is_blurred(table, table.released_events, noise)
    among = (inside >= 0.25 * masses.events[:, 1:].sum(axis=1)) & ~blurred
    return among & (inside >= np.maximum(_EVENTS_CLEAR * noise, _FEWEST_EVENTS))


def _is_blurred(table: LifeTable, events: Floats, noise: Floats) -> Mask:
    """Two knots that lie far apart, and hold nearly all between them, say little of where the events are."""
    total = events.sum(axis=1, keepdims=True)
    elsewhere, lesser = total - events[:, 1:] - events[:, :-1], np.minimum(events[:, 1:], events[:, :-1])
    # The wider they are apart, the likelier that a search went astray, and the more proof it takes.
    widths = np.diff(table.log_knots)[:, :-1]
    alone = elsewhere < np.maximum(0.15 * total, (_SPREAD_CLEAR + np.log1p(widths)) * noise[:, None])
    # If one of the two holds nearly all, the events lie at that knot.
    play = widths * (np.maximum(lesser, 0) + 2 * table.masses.scale[:, None])
    return (alone & (play > 0.06 * total)).any(axis=1)


def _choose_family(
    choice: Choice, groups: Ints, problem: Problem, families: Sequence[Family], auto: bool
) -> None:
    fits = fit_families(problem, families)
    scores = np.column_stack([fit.misfit + PENALTY * fit.point.shape[1] for fit in fits])
    choice.scores[groups] = scores
    for index, fit in enumerate(fits):
        choice.parameters[groups, index, : fit.point.shape[1]] = np.column_stack(fit.parameters)
        choice.gaps[groups, index] = np.abs(gaps(problem, fit)[0]).max(axis=1)
        best = scores.argmin(axis=1) == index
        if best.any():
            verdict = judge(problem, fit)
            if not auto:  # Otherwise a family that follows the trend has won.
                verdict = replace(verdict, far=verdict.far | has_trend(problem, fit))
            _adopt(choice, groups, best, index, verdict, auto)


def _adopt(choice: Choice, groups: Ints, best: Mask, index: int, verdict: Verdict, auto: bool) -> None:
    poor, vague = verdict.far | verdict.too_light, verdict.vague | verdict.at_limit
    mean, plain = verdict.mean, choice.mean[groups]
    mean = np.where(verdict.mean_is_off, plain, mean)
    if auto:
        shown = best & ~poor & ~vague
        # A tail that is heavier than the data's leaves the family close, but not its mean.
        mean = np.where(mean <= 2 * verdict.seen_mean, mean, np.nan)
        mean = np.where(verdict.too_heavy, plain, mean)
    else:
        poor = poor | verdict.too_heavy
        status = np.select([poor, verdict.at_limit, vague], [POOR_FIT, OUT_OF_RANGE, TOO_FEW_ROWS], OK)
        choice.status[groups[best]] = status[best]
        shown = best & (status <= POOR_FIT)
    count = verdict.low.shape[1]
    choice.family[groups[shown]], choice.mean[groups[shown]] = index, mean[shown]
    choice.low[groups[shown], :count], choice.high[groups[shown], :count] = (
        verdict.low[shown],
        verdict.high[shown],
    )
