"""The exponential distribution: a constant hazard."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpexp_spark.base import checks
from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.distance import check_same, shifted_distance
from dpexp_spark.families.family import Family, Parameters, stats
from dpexp_spark.families.numbers import as_numbers, hazard_at, plain
from dpexp_spark.families.records import parameters_of


class ExponentialFamily(Family):
    name = "exponential"
    parameters = ("rate",)

    def survival(self, log_time: Floats, of: Parameters) -> Floats:
        return np.exp(-np.exp(log_time + np.log(of[0])))

    def guess(self, log_time: Floats, hazard: Floats, slope: Floats) -> Parameters:
        return (hazard / np.exp(log_time),)

    def twin(self, of: Parameters) -> Any:
        return stats().expon(scale=1 / of[0])


@dataclass(frozen=True)
class Exponential:
    """P(X > x) = exp(-rate * x) for x >= 0.

    `cdf`, `sf`, `hazard` and `quantile` give a float for a number and a NumPy array for an array.
    """

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", checks.positive("rate", self.rate))

    @classmethod
    def from_row(cls, row: Any) -> "Exponential":
        """The model in one row of `fit_exponential`: a Spark Row, a dict or a pandas row."""
        return cls(*parameters_of(row, "exponential", ("rate",)))

    def cdf(self, x: ArrayLike) -> Any:
        """The share of values at or below x."""
        return plain(-np.expm1(-self._cumulative(x)))

    def sf(self, x: ArrayLike) -> Any:
        """The share of values above x, accurate far into the tail."""
        return plain(np.exp(-self._cumulative(x)))

    def hazard(self, x: ArrayLike) -> Any:
        """The rate of events at x, among those who reach it."""
        values = as_numbers("x", x)
        return plain(np.heaviside(values, 1) * self.rate)

    def quantile(self, q: ArrayLike) -> Any:
        """The value that a share q of values lies below."""
        with np.errstate(over="ignore"):
            return plain(hazard_at(q) / self.rate)

    def mean(self) -> float:
        return 1 / self.rate

    def tv_distance(self, other: "Exponential") -> float:
        """The most that the two models disagree on the probability of any event, from 0 to 1."""
        check_same(Exponential, other)
        return shifted_distance(self.rate, other.rate, shift=0.0)

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats.expon`, whose `scale` is 1 / rate."""
        return stats().expon(scale=1 / self.rate)

    def _cumulative(self, x: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return self.rate * np.maximum(as_numbers("x", x), 0.0)
