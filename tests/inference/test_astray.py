"""Masses that were released after a search for the quartiles went astray, in a narrow, censored law."""

import numpy as np
import pytest

from dpexp_spark.inference.choice.choose import choose
from dpexp_spark.inference.estimates import TOO_FEW_ROWS
from dpexp_spark.inference.survival.masses import Masses

# The logs of the knots, then the events and the censored rows at each.
ASTRAY = {
    "the watch ends between the two knots": (
        [-26.8, -26.8, -18, -10.1, -3.03, 2.51, 2.51, 3.55, 9.83, 14.2, 29.5, 29.5],
        [0, 0, 1, -7, 499, 500, 2, 0, 1, 2, 2, 0],
        [0, -1, 0, 118, 11993, 6889, 0, 1, -1, 0, 0, -2],
    ),
    "a few events lie past them": (
        [-56.7, -56.7, -16.5, -8.27, -2.85, -0.11, -0.11, -0.09, 1.19, 2.8, 13.3, 13.3],
        [-3, 0, 1, 0, 54, 805, 23, 94, 1, 0, 2, 0],
        [-3, -1, 0, 204, 6117, 11635, 159, 880, 16, -3, -1, -2],
    ),
}


@pytest.mark.parametrize("name", ASTRAY)
def test_events_between_two_far_knots_give_no_curve(name):
    knots, events, censored = (np.array([row], float) for row in ASTRAY[name])
    events, censored = (np.pad(part, ((0, 0), (1, 0))) for part in (events, censored))
    masses = Masses(np.exp(knots), events, censored, None, np.array([1.4]), np.ones(1), None)
    choice = choose(masses, np.array([knots.size]), [], 0.95, auto=True)
    assert choice.status[0] == TOO_FEW_ROWS and np.isnan(choice.median).all()
