"""`fit_distribution`."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pyarrow as pa
from pyspark.sql import Column

from dpexp_spark.api import distribution_columns
from dpexp_spark.api.arguments import Argument, a_column
from dpexp_spark.api.distribution_columns import Learnt
from dpexp_spark.api.kinds.events import EventFit
from dpexp_spark.api.kinds.model import ModelFit
from dpexp_spark.api.public import public
from dpexp_spark.counting.grid import Binning, LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.catalogue import AUTO, EMPIRICAL, FAMILIES
from dpexp_spark.families.family import Family
from dpexp_spark.inference.choice.choose import choose
from dpexp_spark.inference.estimates import OUT_OF_RANGE
from dpexp_spark.learners.distribution.learner import learn_distribution
from dpexp_spark.mechanisms.budget import Budget

# Bins per octave: 0.5% wide where the driver can afford them, 2% as a rule, and 4% for many listed keys.
_FINE, _MEDIUM, _COARSE = 128, 32, 16
_FEW_KEYS, _MANY_KEYS = 200, 2000
_MOSTLY_ZEROS = 50  # Noise scales of events at zero, from which too few rows cannot explain a failure.


def family_names(name: str, value: Any) -> str | tuple[str, ...]:
    """One name, or several in the catalogue's order, so that a ledger sees the same request as the same."""
    given = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else []
    names = {item.strip().lower() if isinstance(item, str) else None for item in given}
    if names in ({AUTO}, {EMPIRICAL}):
        return str(names.pop())
    if not names or not names <= set(FAMILIES):
        raise ArgumentError(
            f"{name} must be '{AUTO}', '{EMPIRICAL}', or one or more of {', '.join(FAMILIES)}, "
            f"but is {value!r}."
        )
    return tuple(known for known in FAMILIES if known in names)


@dataclass(frozen=True, kw_only=True)
class DistributionFit(ModelFit[Learnt], EventFit[Learnt]):
    """Learn any distribution of durations or sizes under differential privacy, in one scan.

    One release pays for the survival curve, every family, the choice among them and the check.

    Args:
        family: "auto" takes the best of exponential, weibull, gamma, lognormal, loglogistic, lomax and
            pareto, or the curve alone ("empirical") where none is close. Or name one, or a list of them.
        entry: A column with the age at which each row came under watch, in the unit of `column`.

    The other arguments are those of `fit_exponential`.

    Returns:
        One row per group, with `family`, `parameters`, `median`, `mean` and `fit_status` among its columns.
        `survival`, `quantiles`, `restricted_mean`, `compare` and `model` read more from it, at no cost.
    """

    name: ClassVar[str] = "distribution"

    family: Annotated[str | Sequence[str], Argument("", family_names, str)] = AUTO
    entry: Annotated[str | Column | None, a_column("the age at which a row came under watch")] = None

    @property
    def families(self) -> list[Family]:
        if isinstance(self.family, str):
            return list(FAMILIES.values()) if self.family == AUTO else []
        return [FAMILIES[name] for name in self.family]

    @property
    def binning(self) -> Binning:
        few = not self.group_by if isinstance(self.group_by, list | tuple) else self.group_by is None
        per_octave = _FINE if few else _MEDIUM
        if isinstance(self.keys, Sized):
            keys = len(self.keys)
            per_octave = _FINE if keys <= _FEW_KEYS else _MEDIUM if keys < _MANY_KEYS else _COARSE
        return Binning(LogGrid(per_octave), log_positions=True, places_events=True)

    def learn(self, sketch: Sketch, budget: Budget) -> Learnt:
        released = learn_distribution(sketch, budget, censored=self.censored, rounding=self.steps)
        choice = choose(
            released.masses, released.counts, self.families, self.confidence, auto=self.family == AUTO
        )
        all_zero = ~choice.has_curve & (
            released.zeros >= np.maximum(_MOSTLY_ZEROS * released.sizes.scale, 10)
        )
        return Learnt(released, replace(choice, status=np.where(all_zero, OUT_OF_RANGE, choice.status)))

    @property
    def result_types(self) -> dict[str, pa.DataType]:
        return distribution_columns.TYPES

    def result_columns(self, learnt: Learnt) -> dict[str, pa.Array]:
        return distribution_columns.columns(learnt, self.families, self.confidence)


fit_distribution = public("fit_distribution", DistributionFit)
