"""The default method, with no bounds given."""

import numpy as np
import pytest
from lifelines import ExponentialFitter

from benchmarks.simulate import exponential_samples, rms_log_error, simulate
from dpexp_spark.inference.estimates import OK, OUT_OF_RANGE, TOO_FEW_ROWS


def coverage(fits, rates):
    return np.mean(((fits.low <= rates) & (rates <= fits.high))[fits.found])


@pytest.mark.parametrize(
    ("rows", "epsilon", "most"), [(300, 1, 1.25), (1000, 1, 1.10), (3000, 0.1, 1.55), (10_000, 0.1, 1.25)]
)
def test_error_and_coverage_beside_the_mle(rng, rows, epsilon, most):
    samples, rates = exponential_samples(rng, 2000, rows)
    fits = simulate(samples, epsilon=epsilon)
    ok = fits.status == OK
    assert ok.mean() >= 0.99
    assert rms_log_error(fits.value[ok], rates[ok]) <= most * rms_log_error(1 / samples.mean(axis=1), rates)
    assert 0.93 <= coverage(fits, rates) <= 0.97


@pytest.mark.parametrize(("confidence", "low", "high"), [(0.5, 0.46, 0.54), (0.99, 0.982, 0.997)])
def test_other_confidence_levels(rng, confidence, low, high):
    samples, rates = exponential_samples(rng, 2000, 1000)
    assert low <= coverage(simulate(samples, epsilon=0.2, confidence=confidence), rates) <= high


@pytest.mark.parametrize(
    ("name", "column", "within"),
    [
        ("bank_queue", "wait_s", 0.02),
        ("bank_interarrival", "gap_s", 0.02),
        ("nerve", "interval_s", 0.05),
        ("danish_fire_gaps", "gap_days", 0.05),
    ],
)
def test_real_durations(rng, real, name, column, within):
    values = real(name, column)
    fits = simulate([values] * 300, epsilon=1)
    assert np.mean(fits.found & (np.abs(fits.value * values.mean() - 1) <= within)) >= 0.9


@pytest.mark.parametrize("shape", ["mostly zero", "two values", "constant", "rounded"])
def test_tied_data(rng, shape):
    values = rng.exponential(size=20_000)
    values = {
        "mostly zero": values * (rng.random(len(values)) < 0.1),
        "two values": np.where(values < 1, 3.0, 4.0),
        "constant": np.full(len(values), 8.0),
        "rounded": np.rint(values / 2),
    }[shape]
    fits = simulate([values] * 300, epsilon=1)
    assert np.mean(fits.found & (np.abs(fits.value * values.mean() - 1) <= 0.05)) >= 0.9


@pytest.mark.parametrize(("rows", "epsilon"), [(0, 1), (1, 1), (3, 1e6), (10, 1), (20, 1), (200, 0.1)])
def test_a_tiny_group_says_so(rng, rows, epsilon):
    samples, _ = exponential_samples(rng, 1, rows)
    assert (simulate([samples[0]] * 3000, epsilon=epsilon).status == TOO_FEW_ROWS).all()


@pytest.mark.parametrize("method", ["auto", "quantile", "mle", "best_of_both"])
@pytest.mark.parametrize("zeros", [0, 2000])
def test_no_wild_number_is_ok_at_any_size(rng, method, zeros):
    sizes = rng.integers(0, 600, 1500)
    samples = [np.append(rng.exponential(size=size), np.zeros(zeros)) for size in sizes]
    fits = simulate(samples, epsilon=1, method=method)
    ok = fits.status == OK
    means = np.array([sample.sum() / max(len(sample), 1) for sample in samples])
    assert (np.abs(np.log(fits.value[ok] * means[ok])) < np.log(3)).all()
    assert zeros or ok.any()


@pytest.mark.parametrize("value", [0.0, 1e-200, 1e200, np.inf])
def test_values_off_the_scale_are_out_of_range(rng, value):
    assert (simulate([np.full(5000, value)] * 200, epsilon=1).status == OUT_OF_RANGE).all()


def test_rate_bounds_move_the_range(rng):
    values = rng.exponential(1e100, 5000)
    assert simulate([values], epsilon=1, rate_bounds=(1e-110, 1e-90)).value[0] == pytest.approx(
        1e-100, rel=0.05, abs=0
    )
    assert simulate([values], epsilon=1, rate_bounds=(2e-100, 1e-90)).status[0] == OUT_OF_RANGE


@pytest.mark.parametrize("censoring", ["random", "end of study"])
def test_censored_error_and_coverage(rng, censoring):
    lifetimes, rates = exponential_samples(rng, 2000, 2000)
    limits = rng.exponential(1 / 1.5, lifetimes.shape) if censoring == "random" else 0.51
    times, events = np.minimum(lifetimes, limits / rates[:, None]), lifetimes <= limits / rates[:, None]
    assert events.mean() == pytest.approx(0.4, abs=0.01)
    fits = simulate(times, events=events, epsilon=1)
    assert (fits.status == OK).mean() >= 0.99
    mle = events.sum(axis=1) / times.sum(axis=1)
    assert rms_log_error(fits.value[fits.found], rates[fits.found]) <= 1.3 * rms_log_error(mle, rates)
    assert 0.93 <= coverage(fits, rates) <= 0.97


def test_censored_fit_agrees_with_lifelines(rng, real):
    times, events = real("bank_queue", "wait_s"), real("bank_queue", "abandoned")
    rate = 1 / ExponentialFitter().fit(np.maximum(times, 1e-9), events).lambda_
    assert rate == pytest.approx(0.00287594, rel=1e-3)
    fits = simulate([times] * 100, events=[events] * 100, epsilon=1)
    assert np.mean((fits.status == OK) & (np.abs(fits.value / rate - 1) < 0.02)) >= 0.95


def test_all_censored_and_none_censored(rng):
    values = rng.exponential(size=20_000)
    for epsilon in (1, 1e9):
        fits = simulate([values] * 300, events=[np.zeros(len(values))] * 300, epsilon=epsilon)
        assert (fits.status == TOO_FEW_ROWS).all()
    complete = simulate([values], events=[np.ones(len(values))], epsilon=1)
    assert complete.value[0] == pytest.approx(simulate([values], epsilon=1).value[0], rel=0.01)


def test_the_riskiest_size_gives_no_wild_number(rng):
    """Large enough that noise can pass for a sum, and small enough that the search for the scale misses."""
    values = rng.exponential(size=30)
    fits = simulate([values] * 60_000, epsilon=1)
    assert (np.abs(np.log(fits.value[fits.found] * values.mean())) < np.log(3)).all()


def test_noise_alone_never_passes_for_events(rng):
    values, events = rng.exponential(size=3000), np.zeros(3000)
    assert not simulate([values] * 100_000, events=[events] * 100_000, epsilon=1).found.any()


def test_noise_alone_never_passes_for_a_sum_under_a_distant_clip(rng):
    values = rng.exponential(size=1000)
    assert not simulate([values] * 150_000, epsilon=1, method="mle", clip=1e6).found.any()


def test_bounds_far_from_a_small_group_give_no_number(rng):
    values = rng.exponential(size=40)
    assert not simulate([values] * 300_000, epsilon=1, rate_bounds=(1e-6, 1e-4)).found.any()
