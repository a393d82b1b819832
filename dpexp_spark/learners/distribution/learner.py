"""Count, find the landmarks, take a first look if the group is large, and release the knot masses.

Every choice between the steps is made from released numbers, so the costs of the steps simply add up.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.counting.grid import LogGrid
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference.estimates import Sizes
from dpexp_spark.inference.rounding import Rounding
from dpexp_spark.inference.survival.masses import Masses, batches
from dpexp_spark.inference.survival.sizing import knot_count
from dpexp_spark.learners.distribution import knots as layout
from dpexp_spark.learners.distribution.knots import Knots, Watch
from dpexp_spark.learners.distribution.landmarks import Landmarks, count_positive, find_end, find_landmarks
from dpexp_spark.learners.size import count_people, size_up
from dpexp_spark.mechanisms.budget import Budget
from dpexp_spark.mechanisms.knot_masses import KnotMasses, Parts, count_parts, knot_masses

HOPELESS_BELOW = 50  # Events, in noise scales.
_BOLD_UNDER = 130
PILOT_FROM = 2500
_PILOT_SIGNAL = 400
_PILOT_KNOTS = 20
_MOST_SKEW = 3.0  # Between the two quartile distances of a group that gets no first look.


@dataclass(frozen=True)
class Released:
    masses: Masses
    counts: Ints  # Of each group's knots. Zero for a group with too few events to try.
    sizes: Sizes
    zeros: Floats  # Events at zero.


def learn_distribution(
    sketch: Sketch, budget: Budget, *, censored: bool, rounding: Rounding | None
) -> Released:
    """Spends all that is left."""
    grid, parts = sketch.grid, Parts.of(sketch, censored=censored)
    assert isinstance(grid, LogGrid)
    size = size_up(parts.events, budget, positive_only=True)
    events, hopeful = size.rows, size.positives * budget.row_epsilon >= HOPELESS_BELOW
    lost, late = (count_positive(part, budget, hopeful) for part in (parts.censored, parts.entries))
    # A small group risks a search that goes astray, since what a search spends is missing from its masses.
    sought = np.maximum(size.at_least, np.minimum(events, _BOLD_UNDER / budget.row_epsilon))
    marks = find_landmarks(parts, budget, sought, lost, hopeful)
    end = find_end(parts.censored, budget, "end of watch", lost, marks.median[:, 0], 1)
    start = find_end(parts.entries, budget, "start of watch", late, marks.median[:, 0], -1)
    people = count_people(sketch, budget, replace(size, positives=size.positives * hopeful))

    def as_masses(knots: Knots, noisy: KnotMasses) -> Masses:
        times = grid.edge(knots.edges)
        rows = sum(part.sum(axis=1) for part in (noisy.events, noisy.censored) if part is not None)
        return Masses(
            times,
            noisy.events,
            noisy.censored,
            noisy.entries,
            noisy.scale,
            people.crowding(np.asarray(rows)),
            rounding,
        )

    watch, places = Watch(end, start), 2 if parts.entries else 1
    epsilon = budget.row_epsilon / places
    looks = hopeful & (events * epsilon >= PILOT_FROM)
    distances = _distances(marks, looks, grid, rounding)
    counts = knot_count(events, epsilon)
    first = np.where(looks, np.minimum(counts, _PILOT_KNOTS), counts)
    laid = layout.spread_out(marks.median.mean(axis=1), distances, events * epsilon, first, watch)
    if looks.any():
        middle = marks.median + np.array([-1, 1])
        wide = np.hstack([laid, layout.far_out(laid, grid.per_octave), middle])
        knots = layout.on_edges(wide, watch, grid.per_octave)
        charge = budget.spend("first look", looks * np.clip(_PILOT_SIGNAL / (events * epsilon), 0.03, 0.15))
        pilot = as_masses(knots, knot_masses(parts, charge, knots.edges, knots.counts))
        laid = np.pad(laid, ((0, 0), (0, max(counts.max() - laid.shape[1], 0))), constant_values=np.nan)
        for groups, count in batches(knots.counts * looks):
            bins = knots.edges[groups, :count].astype(np.float64)
            better = layout.refined(pilot.take(groups, count), bins, laid[groups], counts[groups])
            laid[groups] = np.nan
            laid[groups, : better.shape[1]] = better
        # Where most values are one and the same, it keeps its two knots.
        near = (knots.edges >= middle[:, :1]) & (knots.edges <= middle[:, 1:])
        tied = (pilot.events[:, 1:] * near).sum(axis=1) > events / 2
        laid = np.hstack([laid, np.where(tied[:, None], middle, np.nan)])

    knots = layout.on_edges(laid, watch, grid.per_octave)
    noisy = knot_masses(parts, budget.spend("knot masses", hopeful), knots.edges, knots.counts)
    return _released(as_masses(knots, noisy), knots.counts * hopeful, noisy.skipped, parts, budget)


def _distances(marks: Landmarks, looks: Mask, grid: LogGrid, rounding: Rounding | None) -> Floats:
    distances = marks.distances
    if rounding:
        half_step = np.log2(1 + rounding.step / 2 / grid.edge(marks.median[:, :1])) * grid.per_octave
        distances = np.maximum(distances, np.minimum(half_step, grid.per_octave))
    # In a small group, two distances that far apart more often mean that one search went astray.
    middle = np.sqrt(distances.prod(axis=1, keepdims=True))
    return np.where(
        looks[:, None], distances, np.clip(distances, middle / _MOST_SKEW**0.5, middle * _MOST_SKEW**0.5)
    )


def _released(masses: Masses, counts: Ints, skipped: Floats, parts: Parts, budget: Budget) -> Released:
    """Groups that got no knots spend the rest on sharper counts."""
    tried = counts > 0
    rest = count_parts(parts, budget.spend("count", ~tried))
    exits = [part for part in (masses.events, masses.censored) if part is not None]
    positives = np.where(tried, masses.events[:, 1:].sum(axis=1), rest.values[:, 0])
    events = np.where(tried, masses.events.sum(axis=1), positives + rest.values[:, len(exits)])
    rows = np.where(tried, sum(part.sum(axis=1) for part in exits), rest.values[:, :-1].sum(axis=1))
    scale = np.where(tried, masses.scale, rest.scale)
    sizes = Sizes(rows, np.where(tried, skipped, rest.values[:, -1]), scale, events)
    return Released(masses, counts, sizes, events - positives)
