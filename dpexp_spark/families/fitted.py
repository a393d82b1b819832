"""One member of any family, with a point mass at zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.families.numbers import as_numbers, hazard_at, plain


@dataclass(frozen=True)
class Fitted:
    """`cdf`, `sf`, `hazard` and `quantile` give a float for a number and a NumPy array for an array."""

    family: str
    parameters: dict[str, float]  # Of the positive values.
    zero_share: float = 0.0

    def cdf(self, x: ArrayLike) -> Any:
        """The share of values at or below x."""
        values = as_numbers("x", x)
        return plain(self.zero_share * (values >= 0) + (1 - self.zero_share) * self._twin.cdf(values))

    def sf(self, x: ArrayLike) -> Any:
        """The share of values above x."""
        values = as_numbers("x", x)
        return plain(self.zero_share * (values < 0) + (1 - self.zero_share) * self._twin.sf(values))

    def hazard(self, x: ArrayLike) -> Any:
        """The rate of events at x, among those who reach it."""
        values = as_numbers("x", x)
        with np.errstate(all="ignore"):
            return plain(np.exp(self._twin.logpdf(values) - self._twin.logsf(values)))

    def quantile(self, q: ArrayLike) -> Any:
        """The value that a share q of values lies below."""
        above = np.exp(-hazard_at(q)) / (1 - self.zero_share)
        return plain(np.where(above > 1, 0, self._twin.isf(np.minimum(above, 1))))

    def mean(self) -> float:
        with np.errstate(all="ignore"):
            return (1 - self.zero_share) * float(FAMILIES[self.family].mean(self._values))

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats` distribution of the positive values."""
        return FAMILIES[self.family].twin(self._values)

    @property
    def _values(self) -> list[Floats]:
        return [np.asarray(self.parameters[name]) for name in FAMILIES[self.family].parameters]

    @cached_property
    def _twin(self) -> Any:
        return self.to_scipy()
