import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.simulate import sketch_of
from dpexp_spark.api.by_name import check_options
from dpexp_spark.counting.grid import UNIT, LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.mechanisms.budget import Budget, OverdraftError


@given(
    st.fractions(Fraction(1, 1000), 1000),
    st.lists(st.floats(0.001, 0.5), max_size=6),
    st.integers(1, 9),
    st.integers(1, 9),
)
def test_the_scales_handed_out_cost_no_more_than_epsilon(epsilon, shares, rows, groups):
    budget = Budget(epsilon, rows_per_unit=rows, groups_per_unit=groups)
    scales = [budget.spend("stage", share).noise(7).scale[0] for share in [*shares, 1]]
    cost = sum(7 * rows * groups / Fraction(scale) for scale in scales)
    assert epsilon * (1 - Fraction(1, 10**12)) <= cost <= epsilon
    assert budget.stages()[0].epsilon == float(epsilon)


@pytest.mark.parametrize("share", [1.01, -0.1, np.nan])
def test_a_bad_share_is_refused(share):
    with pytest.raises(OverdraftError):
        Budget(Fraction(1)).spend("stage", share)


def test_nothing_can_be_spent_twice():
    budget = Budget(Fraction(1), Fraction(1, 10**6), size=2)
    charge = budget.spend("first", [1, 0], budget.delta_left)
    noise = charge.noise(1, Fraction(2, 3))
    with pytest.raises(OverdraftError):
        charge.noise(1, Fraction(1, 2))
    with pytest.raises(OverdraftError):
        noise.add(np.array([5]), np.array([1]))
    with pytest.raises(OverdraftError):
        budget.spend("second", 0.1)
    with pytest.raises(OverdraftError):
        budget.spend("second", [0, 0.1], Fraction(1, 10**9))


def test_a_sketch_shows_and_saves_nothing():
    sketch = sketch_of([np.full(4321, 2.0)], check_options("exponential", epsilon=1))
    assert repr(sketch) == "<private sketch>"
    with pytest.raises(TypeError):
        pickle.dumps(sketch)


def test_sums_are_exact_at_a_trillion_rows():
    rows = 10**12
    totals = np.array([[rows, rows * UNIT, 0, 0]])
    sketch = Sketch(LogGrid(2), 1, np.array([0]), np.array([-1]), totals)
    assert sketch.clipped_sum(np.array([0]))[0] == rows * UNIT
    assert sketch.clipped_sum(np.array([2]))[0] == rows * UNIT // 2
