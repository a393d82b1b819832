import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dpexp_spark.inference.survival.unfold import SIMPSON, along, places, unfold, unfold_survival

STEPS = st.lists(st.tuples(st.floats(0.01, 3), st.floats(0, 1)), min_size=4, max_size=12)


@given(STEPS)
def test_means_are_kept_and_the_curve_falls(steps):
    widths, levels = np.array(steps).T
    knots, levels = np.cumsum([0, *widths])[None], -np.sort(-levels)[None]
    points = unfold(knots, levels)
    assert np.allclose(points @ SIMPSON, levels)
    for line in (points.ravel(), unfold_survival(knots, levels)[0][0]):
        assert (np.diff(line) <= 1e-12).all() and line[-1] >= -1e-12 and line[0] <= 1 + 1e-12


def test_six_knots_follow_a_weibull():
    knots = np.array([[-3, -3, -2, -1, 0, 0.7, 1.4, 1.4]])
    truth = np.exp(-np.exp(places(knots)))
    assert np.abs(unfold_survival(knots, truth @ SIMPSON)[0] - truth.ravel()).max() < 0.002


def test_a_row_of_nan_leaves_the_others_alone():
    xs = np.array([[0, 1, 2], [np.nan] * 3, [0, 2, 4], [0, 1, np.inf]])
    with np.errstate(invalid="ignore"):
        found = along(np.array([0.5]), xs, np.tile([0.0, 10, 20], (4, 1)))
    assert found[[0, 2, 3], 0].tolist() == [5, 2.5, 5]
