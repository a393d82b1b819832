import numpy as np
import pytest

from benchmarks.lifetimes import Study
from benchmarks.misfits import learn
from benchmarks.simulate import simulate
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE

METHODS = ["auto", "quantile", "mle", "best_of_both"]


def pareto_samples(rng, trials, rows):
    shapes = np.geomspace(0.5, 10, trials)
    minima = 10 ** rng.uniform(-6, 9, trials)
    return minima[:, None] * np.exp(rng.exponential(size=(trials, rows)) / shapes[:, None]), shapes, minima


@pytest.mark.parametrize(
    ("name", "column", "minimum", "shape"),
    [
        ("us_cities", "population", 52457, 1.3700),
        ("solar_flares", "peak_rate", 323, 0.7884),
        ("danish_fire", "loss_mdkk", 1, 1.2707),
        ("norwegian_fire", "loss_knok", 500, 1.0831),
    ],
)
def test_real_tails(rng, real, name, column, minimum, shape):
    fits = simulate([real(name, column)] * 300, "pareto", epsilon=1, minimum=minimum)
    assert np.mean((fits.status == OK) & (np.abs(fits.value / shape - 1) <= 0.05)) >= 0.9


@pytest.mark.parametrize(("method", "error"), [("auto", 0.03), *((method, 0.05) for method in METHODS[1:])])
def test_both_unknown(rng, method, error):
    samples, shapes, minima = pareto_samples(rng, 200, 20_000)
    fits = simulate(samples, "pareto", epsilon=1, method=method)
    close = (np.abs(fits.value / shapes - 1) <= error) & (
        np.abs((fits.minimum / minima) ** shapes - 1) <= 0.02
    )
    assert np.mean((fits.status == OK) & close) >= 0.95


def test_intervals_with_both_unknown(rng):
    samples, shapes, _ = pareto_samples(rng, 1500, 1000)
    fits = simulate(samples, "pareto", epsilon=1)
    assert fits.found.mean() >= 0.99
    assert 0.93 <= np.mean(((fits.low <= shapes) & (shapes <= fits.high))[fits.found]) <= 0.97


@pytest.mark.parametrize("given", [{}, {"delta": 1e-6}])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("minimum", [5.0, None])
def test_every_method_with_and_without_delta(rng, method, minimum, given):
    samples = 5 * np.exp(rng.exponential(0.4, (20, 20_000)))
    fits = simulate(samples, "pareto", epsilon=1, method=method, minimum=minimum, **given)
    assert np.mean((fits.status == OK) & (np.abs(fits.value / 2.5 - 1) < 0.1)) >= 0.95


@pytest.mark.parametrize("given", [{}, {"delta": 1e-6}])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("minimum", [5.0, None])
@pytest.mark.parametrize("spread", [0, 1e-15, 1e-6])
def test_values_at_the_minimum_give_a_status(rng, method, minimum, spread, given):
    values = 5 * (1 + spread * rng.random(10_000))
    assert not simulate(
        [values] * 50, "pareto", epsilon=1, method=method, minimum=minimum, **given
    ).found.any()


@pytest.mark.parametrize("method", METHODS)
def test_no_wild_number_is_ok_at_any_size(rng, method):
    samples = [7 * np.exp(rng.exponential(0.5, size)) for size in rng.integers(0, 2000, 800)]
    fits = simulate(samples, "pareto", epsilon=1, method=method)
    assert fits.found.any()
    assert (np.abs(np.log(fits.value[fits.found] / 2)) < np.log(3)).all()
    assert (np.abs(np.log(fits.minimum[fits.found] / 7)) < 0.5).all()


def test_bounds_on_the_shape_and_on_the_minimum_are_kept_apart(rng):
    values = [1e6 * np.exp(rng.exponential(0.5, 20_000))]
    assert (
        simulate(values, "pareto", epsilon=1, shape_bounds=(1, 3), minimum_bounds=(1e6, 1e7)).status[0] == OK
    )
    assert simulate(values, "pareto", epsilon=1, shape_bounds=(3, 9)).status[0] == OUT_OF_RANGE
    assert simulate(values, "pareto", epsilon=1, minimum_bounds=(1, 1e5)).status[0] == OUT_OF_RANGE


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("threshold", "usable"), [(1, False), (20, True)])
def test_rounding_widens_the_interval_or_withdraws_the_shape(rng, known, threshold, usable):
    samples = np.rint(threshold * 0.9 * np.exp(rng.exponential(1 / 3, (100, 20_000))))
    fits = simulate(samples, "pareto", epsilon=1, rounded_to=1, minimum=threshold if known else None)
    assert (
        np.mean((fits.status == OK) & (fits.low < 3) & (fits.high > 3)) >= 0.93
        if usable
        else not fits.found.any()
    )


def test_an_unknown_minimum_is_not_fitted_from_the_last_few_events(rng):
    fits = learn(Study("lognormal", 1, 3000, 0.9).draw(rng, np.ones(100)), "pareto", epsilon=1)
    assert not (fits.status == OK).any()
