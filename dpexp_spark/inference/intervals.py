"""The spread of an error that is part sampling (normal) and part privacy noise (Laplace)."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dpexp_spark.base.arrays import Floats, Mask

_SHARES = np.linspace(0, 1, 41)


def _tail(z: Floats, noise_share: Floats) -> Floats:
    """P(normal + Laplace > z), for a sum of variance 1."""
    sd, scale = np.sqrt(1 - noise_share), np.sqrt(noise_share / 2)
    lift = (sd / scale) ** 2 / 2
    gain = np.exp(lift - z / scale + special.log_ndtr(z / sd - sd / scale))
    loss = np.exp(lift + z / scale + special.log_ndtr(-z / sd - sd / scale))
    return special.ndtr(-z / sd) + (gain - loss) / 2


@lru_cache(maxsize=64)
def _multipliers(confidence: float) -> Floats:
    """Half-widths in standard deviations, by bisection, for each share of the variance that is noise."""
    shares = np.clip(_SHARES, 1e-4, 1 - 1e-4)
    low, high = np.zeros(len(shares)), np.full(len(shares), 40.0)
    for _ in range(50):
        middle = (low + high) / 2
        short = 2 * _tail(middle, shares) > 1 - confidence
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def half_width(sampling_variance: ArrayLike, noise_variance: ArrayLike, confidence: float) -> Floats:
    """The error stays within this with the given chance.

    Several Laplace terms are treated as one with their total variance, which has the heavier tail.
    """
    total = np.add(sampling_variance, noise_variance)
    return np.sqrt(total) * np.interp(np.divide(noise_variance, total), _SHARES, _multipliers(confidence))


def is_informative(sampling_variance: Floats, noise_variance: Floats) -> Mask:
    """Whether the 95% interval of a log rate spans at most a factor of 3. Wider ones are not reported."""
    return half_width(sampling_variance, noise_variance, 0.95) <= math.log(3) / 2
