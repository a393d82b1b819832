"""The accuracy of the paper's learners."""

import numpy as np
import pytest

import dpexp_spark as dx
from benchmarks.simulate import Noiseless, exponential_samples, sampling_with, simulate
from dpexp_spark.counting.grid import UNIT
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE, TOO_FEW_ROWS

METHODS = ["quantile", "mle", "best_of_both"]
BOUNDS = (1e-3, 1e3)


def share_within(fits, truth, error):
    return np.mean((fits.status == OK) & (np.abs(fits.value / truth - 1) <= error))


@pytest.mark.parametrize("epsilon", [0.1, 1])
@pytest.mark.parametrize("alpha", [0.02, 0.1, 0.5])
def test_quantile_learner_at_the_size_of_its_lemma(rng, alpha, epsilon):
    rows = dx.required_rows(alpha=alpha, epsilon=epsilon, method="quantile", rate_bounds=BOUNDS)
    samples, rates = exponential_samples(rng, min(400, 8_000_000 // rows), rows, decades=3)
    fits = simulate(samples, epsilon=epsilon, alpha=alpha, method="quantile", rate_bounds=BOUNDS)
    assert share_within(fits, rates, alpha) >= 0.95


@pytest.mark.parametrize("given", [{"rate_bounds": BOUNDS}, {"delta": 1e-6}])
@pytest.mark.parametrize("method", ["mle", "best_of_both"])
def test_the_other_sample_sizes_suffice(rng, method, given):
    rows = dx.required_rows(alpha=0.2, epsilon=1, method=method, **given)
    samples, rates = exponential_samples(rng, 100, rows, decades=3)
    assert share_within(simulate(samples, epsilon=1, alpha=0.2, method=method, **given), rates, 0.2) >= 0.95


@pytest.mark.parametrize("given", [{"rate_bounds": BOUNDS}, {"delta": 1e-6}, {}])
@pytest.mark.parametrize("method", METHODS)
def test_within_ten_percent(rng, method, given):
    samples, rates = exponential_samples(rng, 100, 20_000, decades=3)
    fits = simulate(samples, epsilon=1, alpha=0.1, method=method, **given)
    assert share_within(fits, rates, 0.1) >= 0.95
    assert all(
        name.startswith(method) and name.endswith("+bounds") == ("delta" in given) for name in fits.method
    )


@pytest.mark.parametrize("method", METHODS)
def test_intervals_are_honest(rng, method):
    samples, rates = exponential_samples(rng, 1500, 3000, decades=3)
    fits = simulate(samples, epsilon=0.7, method=method, rate_bounds=BOUNDS)
    assert fits.found.mean() > 0.9
    assert np.mean(((fits.low <= rates) & (rates <= fits.high))[fits.found]) >= 0.93


def test_best_of_both_names_its_branch(rng):
    fits = simulate(rng.exponential([[0.1], [10]], (2, 20_000)), epsilon=1, method="best_of_both")
    assert list(fits.method) == ["best_of_both:mle", "best_of_both:quantile"]


@pytest.mark.parametrize("method", METHODS)
def test_a_rate_outside_the_bounds_is_out_of_range(rng, method):
    samples = rng.exponential([[1e-6], [0.05], [20], [1e6]], (4, 20_000))
    assert (simulate(samples, epsilon=1, method=method, rate_bounds=(0.1, 10)).status == OUT_OF_RANGE).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given", [{}, {"delta": 1e-6}])
def test_empty_groups(rng, method, given):
    assert (simulate([np.zeros(0)] * 500, epsilon=1, method=method, **given).status == TOO_FEW_ROWS).all()


def test_a_clip_that_biases_the_mean_is_out_of_range(rng):
    values = rng.exponential(size=20_000)
    assert simulate([values], epsilon=1, method="mle", clip=1).status[0] == OUT_OF_RANGE
    assert simulate([values], epsilon=1, method="mle", clip=8).status[0] == OK


def test_no_interval_where_all_rows_tie(rng):
    fits = simulate([np.full(20_000, 5.0)], epsilon=1, method="quantile")
    assert fits.value[0] == pytest.approx(0.2, rel=0.03)
    assert np.isnan([fits.low[0], fits.high[0]]).all()


def test_private_bounds_hold_the_rate(rng):
    samples, rates = exponential_samples(rng, 400, 5000, decades=100)
    fits = simulate(samples, "bounds", epsilon=1, delta=1e-6)
    assert np.mean(fits.found & (fits.low < rates) & (rates < fits.high)) >= 0.95
    assert (fits.high == 4 * fits.low).all()


@pytest.mark.parametrize("q", [0.05, 0.5, 0.99])
def test_any_quantile(rng, q):
    values = rng.lognormal(30, 2, 20_000)
    fits = simulate([values] * 200, "quantile", q=q, epsilon=1)
    ranks = np.searchsorted(np.sort(values), fits.value) / len(values)
    assert np.mean(fits.found & (np.abs(ranks - q) < 0.006)) >= 0.95


def test_quantiles_at_zero_out_of_range_and_of_few_rows(rng):
    mostly_zero = np.append(np.zeros(3000), np.ones(1000))
    samples = [mostly_zero, np.full(4000, 1e-40), np.full(4000, 1e40), np.ones(10)]
    fits = simulate(samples, "quantile", q=0.5, epsilon=1)
    assert list(fits.status) == [OK, OUT_OF_RANGE, OUT_OF_RANGE, TOO_FEW_ROWS]
    assert fits.value[0] == 0


@pytest.mark.parametrize("method", ["quantile", "best_of_both"])
@pytest.mark.parametrize("rows", [500, 5000])
def test_zeros_near_the_level_give_no_wild_rate(rng, method, rows):
    samples = rng.exponential(size=(300, rows)) * (rng.random((300, rows)) > rng.uniform(0.5, 0.66, (300, 1)))
    fits = simulate(samples, epsilon=1, method=method)
    assert (np.abs(np.log((fits.value * samples.mean(axis=1))[fits.found])) < np.log(3)).all()


def test_a_block_of_infinities_is_no_scale(rng):
    samples = [np.append(rng.exponential(size=15_000), np.full(5000, np.inf))] * 50
    bounds = simulate(samples, "bounds", epsilon=1, delta=1e-6)
    assert ((bounds.low < 1) & (bounds.high > 1)).all()
    for given in ({}, {"delta": 1e-6}):
        assert (simulate(samples, epsilon=1, method="mle", **given).status == OUT_OF_RANGE).all()


class WrongTurn(Noiseless):
    """Answers the first threshold outside the data with a fluke that just crosses the level."""

    def __init__(self, rows, by):
        self.far, self.by = 0.36 * rows * UNIT, by

    def laplace(self, values, scale):
        if len(values) == 1 and values[0] > self.far:
            self.far = np.inf
            return np.array([-int(self.by * scale)])
        return values.copy()


@pytest.mark.parametrize("by", [0.01, 1])
@pytest.mark.parametrize(("method", "rows"), [("quantile", 320), ("best_of_both", 460)])
def test_a_wrong_turn_in_a_small_group_gives_a_status(rng, method, rows, by):
    values = [rng.exponential(10, rows)]
    with sampling_with(Noiseless()):
        assert simulate(values, epsilon=1, method=method).status[0] == OK
    fluke = WrongTurn(rows, by)
    if method == "best_of_both":  # Its coarse search only picks the branch, and has the larger noise.
        honest = fluke.laplace
        fluke.laplace = lambda v, scale: honest(v, scale) if scale < 15 * UNIT else v.copy()
    with sampling_with(fluke):
        assert simulate(values, epsilon=1, method=method).status[0] == TOO_FEW_ROWS
