"""`fit_pareto`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar

import pyarrow as pa

from dpexp_spark.api import results
from dpexp_spark.api.arguments import Argument, a_range
from dpexp_spark.api.kinds.rate import FIT_TYPES, RateFit
from dpexp_spark.api.public import public
from dpexp_spark.base import checks
from dpexp_spark.counting.grid import Binning
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import Estimates
from dpexp_spark.inference.settings import WIDE_RANGE, RateSettings
from dpexp_spark.learners.pareto import learn_pareto, pareto_grid
from dpexp_spark.learners.rate import learn_rate, rate_grid
from dpexp_spark.mechanisms.budget import Budget

SHAPE_RANGE = (1e-3, 1e3)


@dataclass(frozen=True, kw_only=True)
class ParetoFit(RateFit):
    """Fit P(X > x) = (minimum / x)^shape under differential privacy, in one scan.

    Args:
        minimum: A public minimum or tail threshold. Smaller values are not used. Estimated if not given.
        shape_bounds: A public (low, high) in which to look for the shape. By default 0.001 to 1000.
        minimum_bounds: The same for an unknown minimum. By default 1e-30 to 1e30.

    The other arguments are those of `fit_exponential`.

    Returns:
        One row per group, with `shape`, `shape_low`, `shape_high` and `minimum` among its columns.
    """

    name: ClassVar[str] = "pareto"

    minimum: Annotated[
        float | None, Argument("Pareto: a public minimum or tail threshold", checks.magnitude)
    ] = None
    shape_bounds: Annotated[tuple[float, float] | None, a_range("the shape")] = None
    minimum_bounds: Annotated[tuple[float, float] | None, a_range("an unknown minimum")] = None

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        if self.clip and not (self.minimum and self.clip > self.minimum):
            yield "For a Pareto fit, clip needs a minimum below it. Pass one, or leave clip out."
        if self.minimum and self.minimum_bounds:
            yield "Pass minimum if you know it, or minimum_bounds to search for it, but not both."

    @property
    def given_range(self) -> tuple[float, float] | None:
        return self.shape_bounds

    @property
    def settings(self) -> RateSettings:
        return self.rate_settings(SHAPE_RANGE, keeps_range=True)

    @property
    def binning(self) -> Binning:
        if self.minimum is None:
            return Binning(pareto_grid(self.settings), log_positions=True, skips_zero=True)
        return Binning(rate_grid(self.settings, self.minimum), self.minimum)

    def learn(self, sketch: Sketch, budget: Budget) -> Estimates:
        if self.minimum is None:
            return learn_pareto(sketch, budget, self.settings, self.minimum_bounds or WIDE_RANGE)
        return learn_rate(sketch, budget, self.settings, minimum=self.minimum)

    @property
    def result_types(self) -> dict[str, pa.DataType]:
        return results.doubles("shape", "shape_low", "shape_high", "minimum") | FIT_TYPES

    def result_columns(self, learnt: Estimates) -> dict[str, pa.Array]:
        assert learnt.minimum is not None
        # A given minimum is no estimate, so it stands whatever the status.
        minimum = results.where_found(learnt.minimum, learnt.found | (self.minimum is not None))
        return self.fit_columns(learnt, "shape") | {"minimum": minimum}


fit_pareto = public("fit_pareto", ParetoFit)
