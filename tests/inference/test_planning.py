import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpexp_spark as dx
from benchmarks.lifetimes import Study, any_scales, fit
from benchmarks.simulate import exponential_samples, simulate
from dpexp_spark.inference.intervals import half_width


@pytest.mark.parametrize(
    ("alpha", "epsilon", "limits"),
    [
        (0.05, 1, {}),
        (0.1, 1, {}),
        (0.25, 1, {}),
        (0.15, 0.1, {}),
        (0.05, 0.1, {}),
        (0.1, 0.1, {}),
        (0.1, 10, {}),
        (0.1, 1, {"max_rows_per_unit": 3, "max_groups_per_unit": 2}),
    ],
)
def test_the_plan_is_tight(rng, alpha, epsilon, limits):
    rows = dx.required_rows(alpha=alpha, epsilon=epsilon, **limits)
    samples, rates = exponential_samples(rng, 2500, rows)
    fits = simulate(samples, epsilon=epsilon, **limits)
    errors = np.where(fits.found, np.abs(fits.value / rates - 1), 1)
    assert 0.8 * alpha <= np.quantile(errors, 0.95) <= 1.05 * alpha


@settings(max_examples=12)
@given(
    st.floats(0.005, 0.3), st.floats(0.01, 10), st.sampled_from(["auto", "quantile", "mle", "best_of_both"])
)
def test_the_three_questions_agree(alpha, epsilon, method):
    rows = dx.required_rows(alpha=alpha, epsilon=epsilon, method=method)
    assert dx.expected_error(rows=rows, epsilon=epsilon, method=method) <= alpha * (1 + 1e-9)
    assert dx.expected_error(rows=rows // 2, epsilon=epsilon, method=method) > alpha
    assert dx.required_epsilon(alpha=alpha, rows=rows, method=method) <= epsilon * 1.05
    assert dx.lower_bound_rows(alpha=alpha, epsilon=epsilon) < rows or method == "auto"


def test_the_papers_formulas():
    # T = ceil(log2(2 ln(1e6) / 0.1)) = 9, so 2e * 9 / 0.1 * ln(18 / 0.05).
    assert dx.required_rows(alpha=0.1, epsilon=1, method="quantile", rate_bounds=(1e-3, 1e3)) == 2881
    # ln(ln(1e6) / 1.6 / 0.05) / 0.06
    assert dx.lower_bound_rows(alpha=0.1, epsilon=0.1, rate_bounds=(1e-3, 1e3)) == 86


def test_limits_per_person_divide_epsilon():
    limited = dx.required_rows(alpha=0.05, epsilon=1, max_rows_per_unit=5, max_groups_per_unit=2)
    assert limited == dx.required_rows(alpha=0.05, epsilon=0.1)


def test_plans_that_cannot_be_met():
    assert dx.expected_error(rows=20, epsilon=1) == math.inf
    with pytest.raises(dx.ArgumentError, match="sampling error alone"):
        dx.required_epsilon(alpha=0.01, rows=100)


@pytest.mark.parametrize("bad", [{"alpha": math.nan}, {"epsilon": 0}, {"beta": 1}, {"method": "best"}])
def test_bad_arguments(bad):
    with pytest.raises(dx.ArgumentError, match=next(iter(bad))):
        dx.required_rows(**{"alpha": 0.1, "epsilon": 1, **bad})


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_half_widths_match_simulation(rng, noise):
    errors = rng.normal(0, math.sqrt(1 - noise), 400_000) + rng.laplace(0, math.sqrt(noise / 2), 400_000)
    assert half_width(1 - noise, noise, 0.99) == pytest.approx(np.quantile(np.abs(errors), 0.99), rel=0.015)


@pytest.mark.parametrize(
    ("study", "alpha", "epsilon"),
    [
        (Study("weibull", 1, 0), 0.2, 1),
        (Study("lognormal", 2, 0), 0.25, 0.1),
        (Study("gamma", 9, 0), 0.02, 1),
    ],
)
def test_a_plan_for_a_median_is_tight(rng, study, alpha, epsilon):
    ratio = study.law.ppf(0.75) / study.law.ppf(0.25)
    given = {"epsilon": epsilon, "target": "median", "quartile_ratio": ratio}
    rows = dx.required_rows(alpha=alpha, **given)
    assert dx.expected_error(rows=rows, **given) == pytest.approx(alpha, rel=0.01)
    scales = any_scales(rng, 600)
    medians = fit(replace(study, rows=rows).draw(rng, scales), "empirical", epsilon=epsilon)[
        "median"
    ].to_numpy()
    errors = np.nan_to_num(np.abs(medians / scales / study.law.median() - 1), nan=np.inf)
    assert 0.75 <= np.quantile(errors, 0.95) / alpha <= 1.1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"target": "mode"}, "target must be"),
        ({"quartile_ratio": 3}, "applies to target='median'"),
        ({"target": "median", "quartile_ratio": 0.5}, "above 1"),
        ({"target": "median", "method": "mle"}, "give no median"),
    ],
)
def test_bad_plans_for_a_median(given, words):
    with pytest.raises(dx.ArgumentError, match=words):
        dx.required_rows(alpha=0.1, epsilon=1, **given)
