"""`survival`, `quantiles` and `restricted_mean`."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpexp_spark.api.reading.given import read
from dpexp_spark.base import checks
from dpexp_spark.base.arrays import Floats
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.families.numbers import as_numbers
from dpexp_spark.inference.survival.curve import Curve, Interval
from dpexp_spark.inference.survival.rows import Row, curves

_SURVIVAL = ("time", "survival", "survival_low", "survival_high", "fitted_survival", "noisy_at_risk")


def survival(result: Any, times: ArrayLike | None = None) -> Any:
    """The private Kaplan-Meier curve of each group, with its band, at no privacy cost.

    Args:
        result: From `fit_distribution`: a Spark or pandas DataFrame, also read back from a release.
        times: Where to read it. By default, each group's own points, from its start to its end.

    Returns:
        The same kind of frame, with the group columns, `time`, `survival`, `survival_low`, `survival_high`,
        `fitted_survival` and `noisy_at_risk`. The curve is null at a time that the data do not reach.
    """
    asked = None if times is None else _listed("times", times, np.finfo(float).max, "0 or more")
    given = read(result)
    groups, values = [np.zeros(0, np.int64)], [np.zeros((len(_SURVIVAL), 0))]
    unread = np.ones(len(given.rows), bool)
    with np.errstate(all="ignore"):
        for positions, curve in curves(given.rows):
            at = curve.points() if asked is None else np.tile(asked, (len(positions), 1))
            shown = np.diff(at, prepend=-1) > 0 if asked is None else np.ones(at.shape, bool)
            line, fitted = curve.at(at), _fitted([given.rows[i] for i in positions], curve, at)
            columns = np.stack([at, line.value, line.low, line.high, fitted, np.rint(curve.at_risk(at))])
            groups.append(positions[np.nonzero(shown)[0]])
            values.append(columns[:, shown])
            unread[positions] = False
    if asked is not None:
        groups.append(np.repeat(np.flatnonzero(unread), len(asked)))
        values.append(np.full((len(_SURVIVAL), len(groups[-1])), np.nan))
        values[-1][0] = np.tile(asked, unread.sum())
    return given.answer(np.concatenate(groups), dict(zip(_SURVIVAL, np.hstack(values), strict=True)))


def quantiles(result: Any, q: ArrayLike = (0.25, 0.5, 0.75)) -> Any:
    """The times by which shares `q` of each group have had their event, at no privacy cost.

    They come from the curve, so they hold whatever the family.

    Returns:
        The group columns, `q`, `quantile`, `quantile_low` and `quantile_high`. A quantile that the curve does
        not reach is null, and so is an upper end that its band does not reach.
    """
    shares = _listed("q", q, 1, "between 0 and 1, such as 0.9 for 90%")
    if ((shares == 0) | (shares == 1)).any():
        raise ArgumentError("q cannot be 0 or 1: the smallest and the largest value are each one person's.")
    given = read(result)
    values = np.full((3, len(given.rows), len(shares)), np.nan)
    with np.errstate(all="ignore"):
        for positions, curve in curves(given.rows):
            values[:, positions] = _three(curve.quantiles(shares))
    groups = np.repeat(np.arange(len(given.rows)), len(shares))
    return given.answer(groups, {"q": np.tile(shares, len(given.rows)), **_named("quantile", values)})


def restricted_mean(result: Any, until: float) -> Any:
    """Each group's mean of min(time, until), which is the area under its curve, at no privacy cost.

    Returns:
        The group columns, `mean`, `mean_low` and `mean_high`. They are null if the data end before `until`.
    """
    until, given = checks.positive("until", until), read(result)
    values = np.full((3, len(given.rows)), np.nan)
    with np.errstate(all="ignore"):
        for positions, curve in curves(given.rows):
            values[:, positions] = _three(curve.restricted_mean(np.full(len(positions), until)))
    return given.answer(np.arange(len(given.rows)), _named("mean", values))


def _listed(name: str, value: Any, most: float, wanted: str) -> Floats:
    numbers = as_numbers(name, value).ravel()
    if not len(numbers) or not ((numbers >= 0) & (numbers <= most)).all():
        raise ArgumentError(
            f"{name} must be one or more numbers, each {wanted}, but is {reprlib.repr(value)}."
        )
    return numbers


def _three(interval: Interval) -> Floats:
    return np.stack([interval.value, interval.low, interval.high])


def _named(name: str, values: Floats) -> dict[str, Floats]:
    return {name + end: part.ravel() for end, part in zip(("", "_low", "_high"), values, strict=True)}


def _fitted(rows: Sequence[Row], curve: Curve, times: Floats) -> Floats:
    """The family's survival, of the same people as the curve: zeros in, and from the same start."""
    fitted, start = np.full(times.shape, np.nan), curve.trace.start[:, None]
    for name, family in FAMILIES.items():
        if members := [i for i, row in enumerate(rows) if row.family == name]:
            of = np.array([list((rows[i].parameters or {}).values()) for i in members]).T[..., None]
            fitted[members] = np.divide(
                *(family.survival(np.log(t[members]), list(of)) for t in (times, start))
            )
    return np.where(times >= start * (1 - 1e-12), fitted * (1 - curve.table.zero_share[:, None]), np.nan)
