"""The fit check flags the wrong family, and lets usable data through."""

import numpy as np
import pytest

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
