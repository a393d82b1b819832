"""Values that were rounded to a step: to the nearest, down or up."""

from dataclasses import dataclass, replace

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.estimates import OUT_OF_RANGE, Estimates

# The part of a step by which a written value can exceed the true one.
_LIFTS = {"nearest": 0.5, "down": 0.0, "up": 1.0}
DIRECTIONS = tuple(_LIFTS)
_MOST_BIAS = 0.25


@dataclass(frozen=True)
class Rounding:
    """A written value v stands for a true one between v - lift * step and v + (1 - lift) * step."""

    step: float
    direction: str = "nearest"

    @property
    def lift(self) -> float:
        return _LIFTS[self.direction]

    def before(self, edges: Floats) -> Floats:
        """A written value is under an edge just when its true value was under this."""
        return (np.ceil(edges / self.step * (1 - 1e-9)) - self.lift) * self.step

    def clipped_mean(self, rate: Floats, clip: Floats) -> Floats:
        """The mean of min(written value, clip), where the true values are exponential."""
        whole, decay = np.floor(clip / self.step), rate * self.step
        # The written value reaches k steps with chance exp(-decay * (k - lift)), a geometric series.
        steps = np.expm1(-decay * whole) / np.expm1(-decay)
        rest = np.clip(clip / self.step - whole, 0, 1) * np.exp(-decay * whole)
        return self.step * np.exp(-decay * (1 - self.lift)) * (steps + rest)

    def rate_of(self, mean: Floats, clip: Floats) -> Floats:
        """The inverse of `clipped_mean`, by bisection. NaN where no rate gives so small a mean."""
        low, high = 1e-9 / clip, 2 / mean + 50 / np.maximum(self.step, mean)
        possible = self.clipped_mean(high, clip) < mean * (1 - 1e-9)
        for _ in range(40):
            middle = np.sqrt(low) * np.sqrt(high)
            slow = self.clipped_mean(middle, clip) > mean
            low, high = np.where(slow, middle, low), np.where(slow, high, middle)
        return np.where(possible, high, np.nan)

    def variance(self, rate: Floats) -> Floats:
        """Of the log rate from one written value, with no clip. Without rounding it would be 1."""
        decay = rate * self.step
        spread = (1 + np.exp(-decay)) * np.exp(decay * (1 - self.lift)) - 1
        return spread / (decay * (1 - self.lift) + decay / np.expm1(decay)) ** 2


@dataclass(frozen=True)
class Tail:
    """Says that a sketch holds ln(x / threshold), for the rows of a Pareto fit."""

    threshold: Floats
    is_inside: bool = False  # Whether the same law is known to go on under the threshold.

    def start(self, rounding: Rounding | None) -> Floats:
        """Where the true values begin."""
        if not rounding:
            return self.threshold
        before = rounding.before(self.threshold)
        return before if self.is_inside else np.maximum(before, self.threshold)


def unrounded_tail(estimates: Estimates, rounding: Rounding, tail: Tail) -> Estimates:
    """Corrects a shape to first order, and widens its interval.

    Values from under the threshold may have been rounded into the tail, and the data cannot say how many.
    """
    shape, threshold, start = estimates.value, tail.threshold, tail.start(rounding)
    lost = (0.5 - rounding.lift) * rounding.step / start * shape / (shape + 1)  # From the mean of ln x.
    factor = 1 / (1 + shape * (lost - np.log(start / threshold)))
    doubt = shape * max(rounding.lift, 0.5) * rounding.step / threshold
    low, high = estimates.low * factor / (1 + doubt), estimates.high * factor / (1 - doubt)
    corrected = replace(estimates, value=shape * factor, low=low, high=high)
    return corrected.failing(doubt > _MOST_BIAS, OUT_OF_RANGE)
