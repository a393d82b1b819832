"""What a family must say of itself. Fitting, intervals and plots are written once, on these few formulas."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from dpexp_spark.base.arrays import Floats

Parameters = Sequence[Floats]  # In the order of `Family.parameters`. They broadcast against the times.


def stats() -> Any:
    """`scipy.stats`, which takes half a second to import."""
    from scipy import stats

    return stats


class Family(ABC):
    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    signed: ClassVar[tuple[str, ...]] = ()  # The others are positive, and are fitted as logarithms.
    form: ClassVar[str] = "shape"  # The parameter, if any, that does not move with the unit of time.
    largest_form: ClassVar[float] = 1e7

    @abstractmethod
    def survival(self, log_time: Floats, of: Parameters) -> Floats: ...

    @abstractmethod
    def guess(self, log_time: Floats, hazard: Floats, slope: Floats) -> Parameters:
        """A member whose cumulative hazard H is near `hazard` at that time, with d ln H / d ln t = slope."""

    @abstractmethod
    def twin(self, of: Parameters) -> Any:
        """The frozen distribution of `scipy.stats`, which gives the density and the quantiles."""

    def mean(self, of: Parameters) -> Floats:
        return self.twin(of).mean()

    def start(self, of: Parameters) -> Floats | None:
        """The log of the time before which nothing happens, where the curve has a corner there."""
        return None
