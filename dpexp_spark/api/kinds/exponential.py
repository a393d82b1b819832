"""`fit_exponential`."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
import pyarrow as pa

from dpexp_spark.api import results
from dpexp_spark.api.arguments import a_range
from dpexp_spark.api.kinds.rate import FIT_TYPES, RateFit
from dpexp_spark.api.public import public
from dpexp_spark.counting.grid import Binning
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import Estimates
from dpexp_spark.inference.settings import WIDE_RANGE, RateSettings
from dpexp_spark.learners.rate import learn_rate, rate_grid
from dpexp_spark.mechanisms.budget import Budget


@dataclass(frozen=True, kw_only=True)
class ExponentialFit(RateFit):
    """Fit an exponential distribution under (epsilon, delta)-differential privacy, in one scan.

    Args:
        column: The durations: numbers, numeric text or day-time intervals. Unusable values are skipped.
        epsilon: The whole privacy cost of this call, for all groups together.
        delta: Lets group keys be selected privately, and lets the paper's methods find their bounds.
        method: "auto", or the paper's "quantile", "mle" or "best_of_both".
        rate_bounds: A public (low, high) in which to look for the rate. By default 1e-30 to 1e30.
        alpha: The relative error that the paper's methods aim for.
        clip: For "mle", a public value at which to clip.
        event: A column that is true or 1 if the event was seen, and false or 0 if the row is censored.
        group_by: One or more columns. Needs `keys` or `delta`.
        keys: The public groups: values, tuples or a DataFrame. Never take them from the private table.
        privacy_unit: The column that identifies a person. Without it, each row counts as one person.
        max_rows_per_unit: How many of a person's rows to keep in each group.
        max_groups_per_unit: How many groups one person may count in.
        confidence: Of the interval, which covers sampling error and noise together.
        check_fit: Whether to check the family, in groups large enough that it costs almost nothing.
        rounded_to: The step to which the values were rounded.
        ledger: Charges the cost to a stored budget. Needs `release_id`.
        release_id: Names this release. Running it again returns the stored rows and spends nothing.

    Returns:
        One row per group, with `rate`, `rate_low`, `rate_high`, `mean` and `fit_status` among its columns.
    """

    name: ClassVar[str] = "exponential"

    rate_bounds: Annotated[tuple[float, float] | None, a_range("the rate")] = None

    @property
    def given_range(self) -> tuple[float, float] | None:
        return self.rate_bounds

    @property
    def settings(self) -> RateSettings:
        return self.rate_settings(WIDE_RANGE, keeps_range=False)

    @property
    def binning(self) -> Binning:
        return Binning(rate_grid(self.settings))

    def learn(self, sketch: Sketch, budget: Budget) -> Estimates:
        return learn_rate(sketch, budget, self.settings, censored=self.censored)

    @property
    def result_types(self) -> dict[str, pa.DataType]:
        return results.doubles("rate", "rate_low", "rate_high", "mean") | FIT_TYPES

    def result_columns(self, learnt: Estimates) -> dict[str, pa.Array]:
        mean = results.where_found(1 / np.where(learnt.found, learnt.value, 1), learnt.found)
        return self.fit_columns(learnt, "rate") | {"mean": mean}


fit_exponential = public("fit_exponential", ExponentialFit)
