"""OpenDP's conversion from zero-concentrated privacy to (epsilon, delta). No noise is drawn."""

import math
from fractions import Fraction
from functools import lru_cache

import opendp.prelude as dp

dp.enable_features("contrib")


def _round_down(exact: Fraction) -> float:
    nearest = float(exact)
    return nearest if Fraction(nearest) <= exact else math.nextafter(nearest, 0)


@lru_cache(maxsize=64)
def most_rho(epsilon: Fraction, delta: Fraction) -> Fraction:
    """Nearly the largest rho for which rho-zCDP implies (epsilon, delta)-DP. All rounding is against us."""
    # OpenDP converts measurements, not numbers. At distance d, this one has rho = d^2 / 2.
    gaussian = dp.m.make_gaussian(dp.atom_domain(T=float, nan=False), dp.absolute_distance(T=float), 1.0)
    converted = dp.c.make_zCDP_to_approxDP(gaussian)

    def fits(distance: float) -> bool:
        try:
            return bool(converted.map(distance).delta(_round_down(epsilon)) <= _round_down(delta))
        except dp.OpenDPException:  # It overflows for a huge rho.
            return False

    low, high = 0.0, math.sqrt(epsilon) * math.sqrt(2)
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return Fraction(low) ** 2 / 2
