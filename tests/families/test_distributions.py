import itertools
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyspark.sql import Row
from scipy import integrate, optimize

from dpexp_spark import Exponential, Pareto
from dpexp_spark.errors import ArgumentError
from tests.result_rows import exponential_row, pareto_row

moderate = st.floats(0.2, 20)
extreme = st.floats(-300, 300).map(lambda power: 10.0**power)
models = st.builds(Exponential, moderate) | st.builds(Pareto, moderate, st.floats(1e-6, 1e9))


def integrated_distance(one, other):
    """Half the integral of the gap between SciPy's densities, over ln x, split at each jump and crossing."""
    f, g = one.to_scipy(), other.to_scipy()

    def gap(t):
        return (f.pdf(np.exp(t)) - g.pdf(np.exp(t))) * np.exp(t)

    cuts = [math.log(end) for d in (f, g) for end in (d.ppf(1e-13), d.isf(1e-13))]
    grid = np.linspace(min(cuts), max(cuts), 2000)
    cuts += [optimize.brentq(gap, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(np.sign(gap(grid))))]
    points = np.union1d(grid[::10], cuts)
    nodes = itertools.pairwise(points)
    return sum(abs(integrate.fixed_quad(gap, low, high, n=12)[0]) for low, high in nodes) / 2


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (Exponential(1), Exponential(2)),
        (Exponential(0.013), Exponential(0.0131)),
        (Exponential(1e-3), Exponential(40)),
        (Pareto(1.2, 500), Pareto(3, 500)),
        (Pareto(2, 1), Pareto(2, 1.5)),
        (Pareto(1, 1), Pareto(4, 1.3)),  # The later one is steeper.
        (Pareto(4, 1), Pareto(1, 1.1)),  # The later one is flatter, and the densities cross.
        (Pareto(4, 1), Pareto(1, 2)),  # The later one is flatter, and they never cross.
        (Pareto(0.5, 1e-6), Pareto(0.6, 1e-5)),
    ],
)
def test_distance_equals_the_numerical_integral(one, other):
    assert one.tv_distance(other) == pytest.approx(integrated_distance(one, other), abs=1e-9)


@given(moderate, moderate, st.floats(0.5, 2))
def test_distance_is_the_largest_disagreement_on_any_interval(shape, other_shape, minimum):
    one, other = Pareto(shape, 1), Pareto(other_shape, minimum)
    shares = np.linspace(0, 1, 20_001)
    x = np.concatenate([one.quantile(shares), other.quantile(shares)])
    assert one.tv_distance(other) == pytest.approx(np.ptp(one.cdf(x) - other.cdf(x)), abs=1e-4)


@given(st.lists(st.builds(Pareto, extreme | moderate, extreme | moderate), min_size=3, max_size=3))
def test_distance_is_a_metric_at_any_magnitude(three):
    a, b, c = three
    assert a.tv_distance(a) == 0
    assert 0 <= a.tv_distance(b) <= 1
    assert a.tv_distance(b) == pytest.approx(b.tv_distance(a))
    assert a.tv_distance(c) <= a.tv_distance(b) + b.tv_distance(c) + 1e-12


def test_distance_keeps_its_digits_for_close_models():
    step = 2.0**-40
    assert Exponential(1).tv_distance(Exponential(1 + step)) == pytest.approx(step / math.e, rel=1e-9, abs=0)
    assert Pareto(3, 1).tv_distance(Pareto(3, 1 + step)) == pytest.approx(3 * step, rel=1e-9, abs=0)


@given(models)
def test_agrees_with_scipy(model):
    frozen = model.to_scipy()
    shares = np.array([0, 0.001, 0.5, 0.999, 1])
    x = np.array([-math.inf, -1, 0, *frozen.ppf(shares), math.nan])
    np.testing.assert_allclose(model.quantile(shares), frozen.ppf(shares), rtol=1e-9)
    np.testing.assert_allclose(model.cdf(x), frozen.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(model.sf(x), frozen.sf(x), rtol=1e-9)
    assert model.mean() == pytest.approx(frozen.mean())


def test_heavy_tails_have_infinite_moments():
    assert Pareto(0.79, 323).mean() == Pareto(1, 323).mean() == math.inf
    assert Pareto(1.5, 2).mean() == 6
    assert Pareto(1.5, 2).to_scipy().var() == math.inf


@pytest.mark.filterwarnings("error")
def test_far_tails_neither_overflow_nor_round_away():
    assert Exponential(1).cdf(1e-20) == 1e-20
    assert Exponential(1e200).sf(1e200) == 0
    assert Pareto(0.01, 1e-200).sf(1e200) == pytest.approx(1e-4)
    assert Pareto(0.01, 1e-200).quantile(1 - 1e-4) == pytest.approx(1e200)


@pytest.mark.parametrize("model", [Exponential(2), Pareto(2, 0.1)])
def test_a_number_gives_a_float_and_an_array_keeps_its_shape(model):
    for method in (model.cdf, model.sf, model.quantile):
        assert type(method(Decimal("0.5"))) is float
        assert method([[0.5, 1], [0, 0.2]]).shape == (2, 2)
        assert list(method(pd.Series([0.5]))) == [method(0.5)]


def test_from_row_takes_every_kind_of_row():
    record = {"shape": "round", **exponential_row(2.0)}
    frame = pd.DataFrame([record])
    for row in (record, Row(**record), frame.iloc[0], next(frame.itertuples()), {"rate": 2}):
        assert Exponential.from_row(row) == Exponential(2)
    assert Pareto.from_row(Row(rate=7, mean=1, **pareto_row(1.5))) == Pareto(1.5, 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Exponential(0), "rate must be"),
        (lambda: Exponential(math.nan), "rate must be"),
        (lambda: Pareto(math.inf, 1), "shape must be"),
        (lambda: Pareto(1, "5"), "minimum must be"),
        (lambda: Exponential(1).quantile(95), "0.95 for 95%"),
        (lambda: Pareto(1, 1).quantile([0.5, math.nan]), "q must lie"),
        (lambda: Exponential(1).cdf("3"), "x must be a number"),
        (lambda: Exponential(1).sf(None), "x must be a number"),
        (lambda: Exponential(1).tv_distance(Pareto(1, 1)), "another Exponential"),
        (lambda: Exponential.from_row(exponential_row(None)), "no estimate.*too_few_rows.*larger epsilon"),
        (lambda: Pareto.from_row(pd.Series(pareto_row(math.nan, fit_status="out_of_range"))), "the bounds"),
        (lambda: Exponential.from_row({"rate": 7, **pareto_row(1.5)}), "Use Pareto.from_row"),
        (lambda: Pareto.from_row({"shape": 3, **exponential_row(1.5)}), "Use Exponential.from_row"),
        (lambda: Pareto.from_row({"shape": 3}), "needs `shape` and `minimum`"),
        (lambda: Exponential.from_row(None), "Check the filter"),
        (lambda: Exponential.from_row(pd.DataFrame([exponential_row(1.0)])), "one result row"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()


def test_a_spark_column_is_refused_with_the_formula(spark):
    with pytest.raises(ArgumentError, match=r"F\.exp"):
        Exponential(1).sf(spark.range(1)["id"])
