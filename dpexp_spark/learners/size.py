"""The first step of every learner: a cheap noisy count, which sets the later splits."""

from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference import splits
from dpexp_spark.inference.estimates import Sizes
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.counts import count_rows

_FULL_COUNT_SHARE = 0.06  # A count that is itself reported gets more than one that only plans.


@dataclass(frozen=True)
class Size:
    positives: Floats
    zeros: Floats
    skipped: Floats
    scale: Floats

    @property
    def rows(self) -> Floats:
        """Usable rows, at least 1. Zeros are added only where they stand out from the noise."""
        return np.maximum(self.positives + np.where(self.zeros > 2 * self.scale, self.zeros, 0), 1)

    @property
    def at_least(self) -> Floats:
        """A cautious count, since a search that is given too little budget goes astray."""
        return np.maximum(self.rows - splits.CAUTION * self.scale, 1)

    @property
    def reported(self) -> Sizes:
        return Sizes(self.rows, self.skipped, self.scale)


def size_up(sketch: Sketch, budget: Budget, *, positive_only: bool = False) -> Size:
    """Count every group, and count again with more budget those that look small."""
    epsilon = budget.row_epsilon
    share = splits.COUNT_SHARE if positive_only else _FULL_COUNT_SHARE
    first = count_rows(sketch, budget.spend("count", share), positive_only=positive_only)
    small = first.values[:, 0] * epsilon < splits.RECOUNT_BELOW
    second = count_rows(
        sketch, budget.spend("count", small * splits.RECOUNT_SHARE), positive_only=positive_only
    )

    trust = 1 / (1 + (first.scale / second.scale) ** 2)  # Inverse-variance weight of the first count.
    counts = np.zeros((sketch.size, 3))
    counts[:, : first.values.shape[1]] = trust[:, None] * first.values + (1 - trust[:, None]) * second.values
    positives, zeros, skipped = counts.T
    return Size(positives, zeros, skipped, first.scale * np.sqrt(trust))
