"""Masses that were released after a search went astray, or with a rare fluke of the noise."""

import numpy as np
import pytest

from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.inference.choice.choose import choose
from dpexp_spark.inference.estimates import OK, TOO_FEW_ROWS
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


@pytest.mark.parametrize("fluke", [0, 16])
def test_noise_past_the_end_of_the_watch_does_not_pass_for_the_last_survivors(fluke):
    """Of 20,000 log-logistic lifetimes with shape 2, 95% are censored. Nobody is watched past -0.2."""
    knots = [-21, -21, -18.3, -15.9, -13.8, -11.8, -9.8, -8.3, -7.3, -6.1, -4.9, -3.6, -2.9, -2.9, -2.4, -2.1]
    events = [0, 56, 22, 53, 65, 86, 129, 116, 100, 73, 101, 108, 51, 14, 6, 5, -4, 6 + fluke, -1]
    lost = [0, 3007, 445, 1003, 1166, 1320, 1534, 1539, 1258, 1295, 1524, 1816, 1565, 510, 456, 567]
    lost += [11, -2, -2]
    knots, events, lost = (np.array([row], float) for row in ([*knots, -1.5, -1.5], events, lost))
    masses = Masses(np.exp(knots / 10), events, lost, None, np.array([1.34]), np.ones(1), None)
    choice = choose(masses, np.array([knots.size]), [FAMILIES["loglogistic"]], 0.95, auto=False)
    assert choice.status[0] == OK and np.isnan(choice.median[0, 0])
    assert choice.parameters[0, 0, 0] == pytest.approx(2, rel=0.1)
