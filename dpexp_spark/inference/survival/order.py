"""Putting events, censoring and entries in order between the knots.

The plain life table counts half of a cell's censored rows as at risk, which is right only for narrow cells.
`events_past` and `remaining` are levels, with the value just after zero in front.
"""

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.survival.unfold import SIMPSON, unfold

_EARLY_DOUBT = 0.1  # The error in the share of early losses that outlast an early event.


def early_losses(events_past: Floats, remaining: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """By how many the plain table overcounts those at risk before the first knot, and the error in that.

    If events there grow as t^a and losses as t^b, a loss outlasts an event with probability b / (a + b). The
    powers are read from the growth of each between the first knot and the second interval after it.
    """
    events = events_past[:, :1] - events_past[:, [1, 3]]
    losses = remaining[:, :1] - remaining[:, [1, 3]] - events
    floor = 1 + 2 * scale[:, None]
    a, b = (np.maximum(np.diff(np.log(np.abs(part) + floor))[:, 0], 0) + 0.01 for part in (events, losses))
    return losses[:, 0] * (0.5 - b / (a + b)), _EARLY_DOUBT * np.abs(losses[:, 0])


def finer_hazard(
    log_knots: Floats, events_past: Floats, remaining: Floats, early: Floats, floor: Floats
) -> Floats:
    """Each cell's hazard, by Kaplan-Meier in small steps. `early` rows are at risk before the first knot."""

    def steps(levels: Floats) -> Floats:
        return np.column_stack([levels[:, 0], unfold(log_knots, levels[:, 1:]).reshape(len(levels), -1)])

    events, at_risk = -np.diff(steps(events_past)), steps(remaining)
    exposed = (at_risk[:, :-1] + at_risk[:, 1:] + events) / 2
    exposed[:, 0] = early
    exposed = np.maximum(exposed, np.repeat(floor, len(SIMPSON), axis=1))
    survival = np.cumprod(1 - np.clip(events / exposed, -0.5, 0.99), axis=1)
    levels = survival.reshape(len(events), -1, len(SIMPSON)) @ SIMPSON
    return 1 - levels / np.maximum(np.column_stack([np.ones(len(events)), levels[:, :-1]]), 1e-300)
