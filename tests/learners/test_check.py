"""The fit check flags the wrong family, and lets usable data through."""

import numpy as np
import pytest

from benchmarks import misfits
from benchmarks.simulate import simulate
from dpexp_spark.inference.estimates import OK, POOR_FIT


def share(fits, status):
    return np.mean(fits.status == status)


@pytest.mark.parametrize(
    ("name", "column", "given", "status"),
    [
        ("french_motor", "claim_eur", {}, POOR_FIT),
        ("bank_queue", "wait_s", {}, OK),
        ("bank_interarrival", "gap_s", {}, OK),
        ("danish_fire_gaps", "gap_days", {"rounded_to": 1}, OK),
        ("danish_fire_gaps", "gap_days", {}, POOR_FIT),
        ("french_motor", "claim_eur", {"kind": "pareto", "minimum": 2000}, OK),
        ("french_motor", "claim_eur", {"kind": "pareto"}, POOR_FIT),
    ],
)
def test_real_data(rng, real, name, column, given, status):
    fits = simulate([real(name, column)] * 300, epsilon=1, **given)
    assert share(fits, status) >= 0.95
    assert not np.isnan(fits.check.gap[fits.found]).any()


@pytest.mark.parametrize("rows", [2000, 20_000])
def test_uniform_data_are_flagged(rng, rows):
    fits = simulate(rng.random((300, rows)) * 10 ** rng.uniform(-3, 3, (300, 1)), epsilon=1)
    assert share(fits, POOR_FIT) >= 0.95
    assert np.median(fits.check.gap) == pytest.approx(0.153, abs=0.01)


@pytest.mark.parametrize("name", misfits.MISFITS)
def test_misfits_are_flagged(rng, name):
    case = misfits.MISFITS[name]
    tables = case.tables(rng, min(50, 2_000_000 // case.rows))
    fits = misfits.learn(tables, case.kind, epsilon=1, **case.given)
    assert share(fits, POOR_FIT) >= 0.9


@pytest.mark.parametrize("name", misfits.SOUND)
def test_sound_tables_are_ok(rng, name):
    case = misfits.SOUND[name]
    fits, ratio, _ = misfits.outcome(case, rng, min(300, 1_000_000 // case.rows))
    assert share(fits, OK) >= 0.99
    assert np.median(ratio) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("rows", "epsilon"), [(850, 1), (200, 10), (16_000, 0.1)])
@pytest.mark.parametrize("end", [None, 0.7])
def test_the_smallest_checked_exponentials_are_rarely_flagged(rng, rows, epsilon, end):
    values = rng.exponential(size=(min(1500, 3_000_000 // rows), rows * (2 if end else 1)))
    fits = simulate(np.minimum(values, end or np.inf), events=values < end if end else None, epsilon=epsilon)
    assert np.mean(fits.check.gap > 0) > 0.3
    assert share(fits, POOR_FIT) < 0.01


@pytest.mark.parametrize(("alike", "with_many"), [(True, 1), (False, 1), (True, 0.1)])
@pytest.mark.parametrize("method", ["auto", "mle", "quantile"])
def test_intervals_allow_for_a_persons_alike_rows(rng, method, alike, with_many):
    case = misfits.Case(misfits.people(5, alike=alike, share=with_many), 2000, 100)
    fits = misfits.learn(case.tables(rng, 800), epsilon=10, max_rows_per_unit=5, method=method)
    assert share(fits, OK) >= 0.99
    assert np.mean((fits.low < 0.01) & (fits.high > 0.01)) >= 0.93


def test_a_generous_limit_per_person_widens_no_interval(rng):
    values = rng.exponential(size=(1, 20_000))
    limited, plain = simulate(values, epsilon=20, max_rows_per_unit=20), simulate(values, epsilon=1)
    assert limited.high / limited.low == pytest.approx(plain.high / plain.low, abs=0.002)


@pytest.mark.parametrize("events", [14, 18, 30])
def test_scarce_events_that_pass_are_covered(rng, events):
    case = misfits.Case(misfits.weibull(1, 1 - events / 1000), 1000, 100)
    fits, _, covered = misfits.outcome(case, rng, 3000)
    assert fits.found.sum() >= 20
    assert covered[fits.found].mean() >= 0.85


@pytest.mark.parametrize("shape", [0.7, 1.5])
def test_three_hundred_events_mostly_show_a_steep_trend(rng, shape):
    case = misfits.Case(misfits.weibull(shape, 0.9), 3000, 100)
    assert share(misfits.outcome(case, rng, 200)[0], POOR_FIT) >= 0.6


@pytest.mark.parametrize("ends", [[0.2, 4.2, 5.9, 8.9], [3, 6, 12], [1, 2, 3, 4, 5, 6, 30]])
@pytest.mark.parametrize(("rows", "trials"), [(3000, 500), (200_000, 5)])
def test_heaps_of_censored_rows_are_no_trend(rng, ends, rows, trials):
    lifetimes = rng.exponential(100, (trials, rows))
    limits = rng.choice(ends, (trials, rows))
    fits = simulate(np.minimum(lifetimes, limits), events=lifetimes <= limits, epsilon=1)
    assert share(fits, POOR_FIT) < 0.01


def test_placeholders_mostly_show_in_a_thousand_rows(rng):
    case = misfits.Case(misfits.replaced(0.05, 999_999), 1000, 60)
    assert share(misfits.outcome(case, rng, 200)[0], POOR_FIT) >= 0.7


@pytest.mark.parametrize(("rows", "censored"), [(300, 0.01), (550, 0.5), (1300, 0.8)])
def test_the_fewest_checked_events_are_rarely_flagged(rng, rows, censored):
    fits, _, _ = misfits.outcome(misfits.Case(misfits.weibull(1, censored), rows, 100), rng, 3000)
    assert np.mean(fits.check.gap > 0) > 0.8
    assert share(fits, POOR_FIT) < 0.01


def test_a_few_placeholders_are_no_misfit(rng):
    case = misfits.Case(misfits.replaced(0.003, np.inf), 20_000, 60)
    assert share(misfits.outcome(case, rng, 50)[0], OK) == 1


def test_a_light_tail_is_no_pareto(rng):
    assert share(simulate(1 + rng.random((100, 5000)), "pareto", epsilon=1, minimum=0.9), POOR_FIT) >= 0.95


def test_censored_wear_out_is_flagged(rng):
    lifetimes, limits = rng.weibull(3, (100, 5000)), rng.exponential(1.5, (100, 5000))
    fits = simulate(np.minimum(lifetimes, limits), events=lifetimes <= limits, epsilon=1)
    assert share(fits, POOR_FIT) >= 0.95


@pytest.mark.parametrize(("rows", "given"), [(300, {}), (5000, {"check_fit": False})])
def test_no_gap_in_small_groups_or_when_off(rng, rows, given):
    fits = simulate(rng.random((50, rows)), epsilon=1, **given)
    assert np.isnan(fits.check.gap).all()
    assert share(fits, POOR_FIT) == 0
