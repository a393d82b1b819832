"""The Pareto distribution: a power law above a minimum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpexp_spark.base import checks
from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.distance import check_same, shifted_distance
from dpexp_spark.families.family import Family, Parameters, stats
from dpexp_spark.families.numbers import as_numbers, hazard_at, log_ratio, plain
from dpexp_spark.families.records import parameters_of


class ParetoFamily(Family):
    name = "pareto"
    parameters = ("shape", "minimum")

    def survival(self, log_time: Floats, of: Parameters) -> Floats:
        shape, minimum = of
        return np.exp(-shape * np.maximum(log_time - np.log(minimum), 0))

    def start(self, of: Parameters) -> Floats:
        return np.log(of[1])

    def guess(self, log_time: Floats, hazard: Floats, slope: Floats) -> Parameters:
        return slope * hazard, np.exp(log_time - 1 / slope)

    def twin(self, of: Parameters) -> Any:
        return stats().pareto(of[0], scale=of[1])


@dataclass(frozen=True)
class Pareto:
    """P(X > x) = (minimum / x) ** shape for x >= minimum. The power-law exponent is shape + 1.

    `cdf`, `sf`, `hazard` and `quantile` give a float for a number and a NumPy array for an array.
    """

    shape: float
    minimum: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", checks.positive("shape", self.shape))
        object.__setattr__(self, "minimum", checks.positive("minimum", self.minimum))

    @classmethod
    def from_row(cls, row: Any) -> "Pareto":
        """The model in one row of `fit_pareto`: a Spark Row, a dict or a pandas row."""
        return cls(*parameters_of(row, "pareto", ("shape", "minimum")))

    def cdf(self, x: ArrayLike) -> Any:
        """The share of values at or below x."""
        return plain(-np.expm1(-self._cumulative(x)))

    def sf(self, x: ArrayLike) -> Any:
        """The share of values above x, accurate far into the tail."""
        return plain(np.exp(-self._cumulative(x)))

    def hazard(self, x: ArrayLike) -> Any:
        """The rate of events at x, among those who reach it."""
        values = as_numbers("x", x)
        return plain(np.heaviside(values - self.minimum, 1) * self.shape / np.maximum(values, self.minimum))

    def quantile(self, q: ArrayLike) -> Any:
        """The value that a share q of values lies below."""
        with np.errstate(over="ignore"):
            root = np.exp(hazard_at(q) / self.shape / 2)  # Its square may overflow where the answer does not.
            return plain(self.minimum * root * root)

    def mean(self) -> float:
        """Infinite for a shape of 1 or less."""
        return self.minimum * (self.shape / (self.shape - 1)) if self.shape > 1 else math.inf

    def tv_distance(self, other: "Pareto") -> float:
        """The most that the two models disagree on the probability of any event, from 0 to 1."""
        check_same(Pareto, other)
        early, late = sorted((self, other), key=lambda model: model.minimum)
        # Taking logs keeps the distance, and makes each an exponential that starts at ln(minimum).
        return shifted_distance(early.shape, late.shape, shift=float(log_ratio(late.minimum, early.minimum)))

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats.pareto`, whose `b` is the shape and whose `scale` is the minimum."""
        return stats().pareto(self.shape, scale=self.minimum)

    def _cumulative(self, x: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return self.shape * log_ratio(np.maximum(as_numbers("x", x), self.minimum), self.minimum)
