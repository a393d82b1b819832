"""Checks of single arguments. Each returns the clean value or names the argument, the value and the fix."""

import math
import numbers
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dpexp_spark.errors import ArgumentError

SMALLEST_EPSILON = 1e-9  # Below this, noise no longer fits the 64-bit integers that carry it.
_WIDEST = 1e290  # Leaves room for a clipping range on either side, inside what a double holds.


def _as_float(value: Any) -> float:
    """NaN for anything that is not a real number, so that every range check fails on it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def positive(name: str, value: Any) -> float:
    number = _as_float(value)
    if not 0 < number < math.inf:
        raise ArgumentError(f"{name} must be a finite number above 0, but is {value!r}.")
    return number


def magnitude(name: str, value: Any) -> float:
    """A positive number that lies on the sketch's grid."""
    number = positive(name, value)
    if not 1 / _WIDEST <= number <= _WIDEST:
        raise ArgumentError(f"{name} must lie between 1e-290 and 1e290, but is {value!r}. Change the unit.")
    return number


def probability(name: str, value: Any) -> float:
    number = _as_float(value)
    if not 0 < number < 1:
        raise ArgumentError(f"{name} must be a number above 0 and below 1, but is {value!r}.")
    return number


def whole(name: str, value: Any, least: int = 1, most: int = 10**15) -> int:
    number = _as_float(value)
    if not (least <= number <= most and number.is_integer()):
        raise ArgumentError(f"{name} must be a whole number from {least} to {most:,}, but is {value!r}.")
    return int(number)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ArgumentError(f"{name} must be one of {', '.join(map(repr, options))}, but is {value!r}.")
    return value


def bounds(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, str | bytes | dict | set) or not hasattr(value, "__len__") or len(value) != 2:
        raise ArgumentError(f"{name} must be a pair (low, high), such as (0.001, 1000), but is {value!r}.")
    low, high = (magnitude(f"Each end of {name}", end) for end in value)
    if low >= high:
        raise ArgumentError(f"{name} must be (low, high) with low below high, but is {value!r}.")
    return low, high


def moment(name: str, value: Any) -> datetime:
    """A plain datetime, with a zone if the value names one. A date is its midnight."""
    if isinstance(value, date | str) or type(value).__name__ == "datetime64":
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        # Python 3.10 reads no Z, and only three or six decimals.
        text = re.sub(r"\.(\d+)", lambda digits: "." + digits[1].ljust(6, "0")[:6], text)
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r"(?i) ?(z|utc)$", "+00:00", text))
    raise ArgumentError(
        f"{name} must be a date or a time, such as '2025-12-31' or '2025-12-31T18:00:00Z', but is {value!r}."
    )


def _exact(value: Any) -> Fraction:
    """The decimal that the user wrote, so that ten times 0.1 is 1."""
    return Fraction(value) if isinstance(value, Fraction | Decimal) else Fraction(str(value))


def epsilon(value: Any, name: str = "epsilon") -> Fraction:
    if not SMALLEST_EPSILON <= _as_float(value) < math.inf:
        raise ArgumentError(
            f"{name} must be a finite number above 0 (at least {SMALLEST_EPSILON}), but is {value!r}. "
            "Smaller is more private; 0.1 to 1 is usual for one fit."
        )
    return _exact(value)


def delta(value: Any, name: str = "delta") -> Fraction:
    if not 0 <= _as_float(value) < 1:
        raise ArgumentError(
            f"{name} must be at least 0 and below 1, but is {value!r}. "
            "Use 0, or a number far below 1 / (number of people), such as 1e-6."
        )
    return _exact(value)
