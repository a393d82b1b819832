"""Rounding in a known direction is no misfit and no bias."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpexp_spark as dx
from benchmarks.simulate import simulate
from dpexp_spark.api.by_name import check_options
from dpexp_spark.inference.estimates import OK
from dpexp_spark.inference.rounding import Rounding

WAYS = {"nearest": np.rint, "down": np.floor, "up": np.ceil}


def holds(fits, truth, bias, most=0.985):
    assert np.mean(fits.status == OK) >= 0.98
    assert np.median(fits.value) == pytest.approx(truth, rel=bias)
    assert 0.91 <= np.mean((fits.low < truth) & (truth < fits.high)) <= most


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("mean", [0.5, 1, 6])
def test_whole_days(rng, way, mean):
    days = WAYS[way](rng.exponential(mean, (200, 5000)))
    holds(simulate(24 * days, epsilon=1, rounded_to=24, rounding=way), 1 / mean / 24, 0.005)


@pytest.mark.parametrize("way", WAYS)
def test_censored_whole_days(rng, way):
    lifetimes, limits = rng.exponential(2, (2, 200, 5000))
    days = WAYS[way](np.minimum(lifetimes, limits))
    fits = simulate(days, events=lifetimes <= limits, epsilon=1, rounded_to=1, rounding=way)
    holds(fits, 0.5, 0.006)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("minimum", [20, None])
def test_pareto(rng, way, minimum):
    sizes = WAYS[way](20 * np.exp(rng.exponential(0.5, (60, 10_000))))
    holds(simulate(sizes, "pareto", epsilon=1, minimum=minimum, rounded_to=1, rounding=way), 2, 0.01, most=1)


@given(st.sampled_from(list(WAYS)), st.floats(0.01, 4), st.floats(1.5, 300))
def test_the_clipped_mean_and_its_inverse(way, rate, clip):
    rounding, steps = Rounding(1, way), np.arange(5000)
    reaching = np.minimum(np.exp(-rate * (steps - rounding.lift)), 1)
    mean = -np.diff(reaching, append=0) @ np.minimum(steps, clip)
    assert rounding.clipped_mean(rate, clip) == pytest.approx(mean)
    assert rounding.rate_of(mean, clip) == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize("given", [{"rounding": "down"}, {"rounding": "floor", "rounded_to": 1}])
def test_bad_arguments(given):
    with pytest.raises(dx.ArgumentError, match="rounding"):
        check_options("exponential", epsilon=1, **given)
