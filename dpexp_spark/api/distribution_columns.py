"""The result columns of `fit_distribution`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dpexp_spark.api import results
from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.families.catalogue import EMPIRICAL
from dpexp_spark.families.family import Family
from dpexp_spark.inference.choice.choose import NONE, Choice
from dpexp_spark.inference.estimates import Sizes
from dpexp_spark.inference.survival.rows import COLUMNS
from dpexp_spark.learners.distribution.learner import Released

_MAP = pa.map_(pa.string(), pa.float64())
_CANDIDATE = pa.struct({"family": pa.string(), "parameters": _MAP, **results.doubles("score", "gap")})
TYPES = {
    **results.doubles(*COLUMNS),
    **dict.fromkeys(("family", "fit_status", "rounding"), pa.string()),
    **dict.fromkeys(("parameters", "parameters_low", "parameters_high"), _MAP),
    "candidates": pa.list_(_CANDIDATE),
    **dict.fromkeys(("noisy_count", "noisy_events", "noisy_skipped"), pa.int64()),
    **dict.fromkeys(("knots", "knot_events", "knot_censored", "knot_entries"), pa.list_(pa.float64())),
}


@dataclass(frozen=True)
class Learnt:
    released: Released
    choice: Choice

    @property
    def sizes(self) -> Sizes:
        return self.released.sizes


def columns(learnt: Learnt, families: Sequence[Family], confidence: float) -> dict[str, pa.Array]:
    choice, released = learnt.choice, learnt.released
    size, has_curve = len(choice.status), choice.has_curve
    # A family that was named and could not be fitted leaves the curve, which was paid for.
    names = pa.array([*(family.name for family in families), EMPIRICAL])
    index = np.where(choice.family == NONE, len(families), choice.family)
    chosen = (np.arange(size), index)
    parameters = np.pad(choice.parameters, ((0, 0), (0, 1), (0, 0)))[chosen]
    assert released.sizes.events is not None
    numbers = {
        **dict(zip(("median", "median_low", "median_high"), choice.median.T, strict=True)),
        "mean": choice.mean,
        **dict(zip(("observed_from", "observed_until"), choice.observed.T, strict=True)),
        "fit_gap": np.pad(choice.gaps, ((0, 0), (0, 1)), constant_values=np.nan)[chosen],
        "noise_scale": released.masses.scale,
        "crowding": released.masses.crowding,
    }
    return {
        "family": names.take(pa.array(index, mask=~has_curve)),
        "parameters": _maps(parameters, choice.family, families),
        "parameters_low": _maps(choice.low, choice.family, families),
        "parameters_high": _maps(choice.high, choice.family, families),
        **{name: results.where_found(np.ascontiguousarray(x), has_curve) for name, x in numbers.items()},
        "candidates": _candidates(choice, families),
        **results.count_columns(released.sizes, choice.status),
        "noisy_events": results.count(np.minimum(released.sizes.events, released.sizes.used)),
        "confidence": pa.array(np.full(size, confidence)),
        **_released(released, has_curve),
    }


def _offsets(lengths: Ints) -> pa.Array:
    """For a list or a map of each length, and null for none."""
    return pa.array(np.append(0, np.cumsum(lengths)).astype(np.int32), mask=np.append(lengths == 0, False))


def _maps(values: Floats, family: Ints, families: Sequence[Family]) -> pa.Array:
    names = np.array([[*known.parameters, ""][:2] for known in families] + [["", ""]])[family]
    shown = names != ""
    keys = pa.array(names[shown].tolist(), pa.string())
    offsets = np.append(0, np.cumsum(shown.sum(axis=1))).astype(np.int32)
    maps = pa.MapArray.from_arrays(pa.array(offsets), keys, pa.array(values[shown]))
    return maps.take(pa.array(np.arange(len(family)), mask=family == NONE))


def _candidates(choice: Choice, families: Sequence[Family]) -> pa.Array:
    order = np.argsort(choice.scores, axis=1, kind="stable")
    fitted = np.isfinite(np.take_along_axis(choice.scores, order, axis=1))
    groups, family = np.nonzero(fitted)[0], order[fitted]
    fields = [
        pa.array([known.name for known in families], pa.string()).take(family),
        _maps(choice.parameters[groups, family], family, families),
        pa.array(choice.scores[groups, family]),
        pa.array(choice.gaps[groups, family]),
    ]
    return pa.ListArray.from_arrays(
        _offsets(fitted.sum(axis=1)), pa.StructArray.from_arrays(fields, fields=list(_CANDIDATE))
    )


def _released(released: Released, has_curve: Mask) -> dict[str, pa.Array]:
    masses, size = released.masses, len(has_curve)
    shown = (np.arange(masses.events.shape[1]) <= released.counts[:, None]) & has_curve[:, None]
    series = {
        "knots": np.pad(masses.knots, ((0, 0), (1, 0))),
        "knot_events": masses.events,
        "knot_censored": masses.censored,
        "knot_entries": masses.entries,
    }
    rounding = masses.rounding
    return {
        **{n: pa.nulls(size, TYPES[n]) if x is None else results.lists(x, shown) for n, x in series.items()},
        "rounded_to": pa.array([rounding and rounding.step] * size, pa.float64()),
        "rounding": pa.array([rounding and rounding.direction] * size, pa.string()),
    }
