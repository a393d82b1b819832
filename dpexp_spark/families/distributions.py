"""The two fitted distributions. They hold released numbers only, so using them costs no privacy."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.records import as_record, family_of, is_spark_frame, present

_REMEDIES = {
    "too_few_rows": "Use more rows, coarser groups or a larger epsilon, or leave this group out",
    "out_of_range": "Check the bounds and the column's unit, or leave this group out",
}


@dataclass(frozen=True)
class Exponential:
    """P(X > x) = exp(-rate * x) for x >= 0.

    `cdf`, `sf` and `quantile` give a float for a number and a NumPy array for an array.
    """

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", checks.positive("rate", self.rate))

    @classmethod
    def from_row(cls, row: Any) -> "Exponential":
        """The model in one row of `fit_exponential`: a Spark Row, a dict or a pandas row."""
        return cls(*_parameters(row, "exponential", ("rate",)))

    def cdf(self, x: ArrayLike) -> Any:
        """The share of values at or below x."""
        return _plain(-np.expm1(-self._hazard(x)))

    def sf(self, x: ArrayLike) -> Any:
        """The share of values above x, accurate far into the tail."""
        return _plain(np.exp(-self._hazard(x)))

    def quantile(self, q: ArrayLike) -> Any:
        """The value that a share q of values lies below."""
        with np.errstate(over="ignore"):
            return _plain(_hazard_at(q) / self.rate)

    def mean(self) -> float:
        return 1 / self.rate

    def tv_distance(self, other: "Exponential") -> float:
        """The most that the two models disagree on the probability of any event, from 0 to 1."""
        _check_family(self, other)
        return _tv_distance(self.rate, other.rate, shift=0.0)

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats.expon`, whose `scale` is 1 / rate."""
        from scipy import stats

        return stats.expon(scale=1 / self.rate)

    def _hazard(self, x: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return self.rate * np.maximum(_numbers("x", x), 0.0)


@dataclass(frozen=True)
class Pareto:
    """P(X > x) = (minimum / x) ** shape for x >= minimum. The power-law exponent is shape + 1.

    `cdf`, `sf` and `quantile` give a float for a number and a NumPy array for an array.
    """

    shape: float
    minimum: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", checks.positive("shape", self.shape))
        object.__setattr__(self, "minimum", checks.positive("minimum", self.minimum))

    @classmethod
    def from_row(cls, row: Any) -> "Pareto":
        """The model in one row of `fit_pareto`: a Spark Row, a dict or a pandas row."""
        return cls(*_parameters(row, "pareto", ("shape", "minimum")))

    def cdf(self, x: ArrayLike) -> Any:
        """The share of values at or below x."""
        return _plain(-np.expm1(-self._hazard(x)))

    def sf(self, x: ArrayLike) -> Any:
        """The share of values above x, accurate far into the tail."""
        return _plain(np.exp(-self._hazard(x)))

    def quantile(self, q: ArrayLike) -> Any:
        """The value that a share q of values lies below."""
        with np.errstate(over="ignore"):
            root = np.exp(
                _hazard_at(q) / self.shape / 2
            )  # Its square may overflow where the answer does not.
            return _plain(self.minimum * root * root)

    def mean(self) -> float:
        """Infinite for a shape of 1 or less."""
        return self.minimum * (self.shape / (self.shape - 1)) if self.shape > 1 else math.inf

    def tv_distance(self, other: "Pareto") -> float:
        """The most that the two models disagree on the probability of any event, from 0 to 1."""
        _check_family(self, other)
        early, late = sorted((self, other), key=lambda model: model.minimum)
        # Taking logs keeps the distance, and makes each an exponential that starts at ln(minimum).
        return _tv_distance(early.shape, late.shape, shift=float(_log_ratio(late.minimum, early.minimum)))

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats.pareto`, whose `b` is the shape and whose `scale` is the minimum."""
        from scipy import stats

        return stats.pareto(self.shape, scale=self.minimum)

    def _hazard(self, x: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return self.shape * _log_ratio(np.maximum(_numbers("x", x), self.minimum), self.minimum)


def _tv_distance(early: float, late: float, shift: float) -> float:
    """Between an exponential of rate `early` and one of rate `late` that starts `shift` after it.

    Count t from the later start, where the early one has c = exp(-early * shift) of its mass left. The
    densities c * early * exp(-early * t) and late * exp(-late * t) cross at most once, at
    t = ln(late / (c * early)) / (late - early). The distance is the late one's excess on its side of that
    point. The two densities being equal there turns each difference of masses into a product.
    """
    head = early * shift  # -ln c
    before = -math.expm1(-head)
    if early == late:
        return before
    log_rates = float(_log_ratio(max(early, late), min(early, late)))
    if late > early:
        hazard = head + (log_rates + head) * (early / (late - early)) if head < math.inf else head
        return min(1.0, before + math.exp(-hazard) * ((late - early) / late))
    if log_rates <= head:  # No crossing: the late density is the higher one from its start.
        return before
    return math.exp(-(log_rates - head) * (late / (early - late))) * ((early - late) / early)


def _log_ratio(high: Any, low: float) -> NDArray[np.float64]:
    """ln(high / low) for high >= low, accurate when they are close and when the ratio overflows."""
    with np.errstate(over="ignore"):
        excess = np.divide(high - low, low)
    return np.where(np.isinf(excess), np.log(high) - math.log(low), np.log1p(excess))


def _hazard_at(q: ArrayLike) -> NDArray[np.float64]:
    """-ln(1 - q)."""
    shares = _numbers("q", q)
    if not np.all((shares >= 0) & (shares <= 1)):
        raise ArgumentError(f"q must lie from 0 to 1, such as 0.95 for 95%, but is {reprlib.repr(q)}.")
    with np.errstate(divide="ignore"):
        return -np.log1p(-shares)


def _numbers(name: str, value: Any) -> NDArray[np.float64]:
    if type(value).__module__.startswith("pyspark.sql"):
        raise ArgumentError(
            f"{name} must be a number or an array of numbers, but is a Spark {type(value).__name__}. "
            "In Spark, write the formula with the model's parameters, such as F.exp(-model.rate * column)."
        )
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind in "iufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(f"{name} must be a number or an array of numbers, but is {reprlib.repr(value)}.")


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def _check_family(model: Exponential | Pareto, other: Any) -> None:
    family = Exponential if isinstance(model, Exponential) else Pareto
    if not isinstance(other, family):
        raise ArgumentError(
            f"other must be another {family.__name__}, but is {reprlib.repr(other)}. "
            f"Build one with {family.__name__}(...) or {family.__name__}.from_row(row)."
        )


def _parameters(row: Any, family: str, names: tuple[str, ...]) -> list[float]:
    record = as_record(row)
    if record is None:
        if row is None:
            raise ArgumentError("row is None, which result.first() gives for no rows. Check the filter.")
        pick = "result.first()" if is_spark_frame(row) else "result.first(), or result.iloc[0] in pandas"
        raise ArgumentError(f"row must be one result row, but is a {type(row).__name__}. Pick one: {pick}.")
    found = family_of(list(record))
    if found is None:
        raise ArgumentError(
            f"row needs {' and '.join(f'`{name}`' for name in names)}, but its columns are {list(record)}. "
            f"Pass a row of fit_{family}'s result."
        )
    if found != family:
        raise ArgumentError(f"row comes from fit_{found}. Use {found.capitalize()}.from_row.")
    values = [present(record[name]) for name in names]
    if any(value is None for value in values):
        status = present(record.get("fit_status"))
        cause = f"its fit_status is {status!r}" if status else f"its `{names[0]}` is null"
        remedy = _REMEDIES.get(status, "Leave this group out")
        raise ArgumentError(
            f'row has no estimate: {cause}. {remedy}: result.where("{names[0]} IS NOT NULL").'
        )
    return values
