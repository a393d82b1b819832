"""A histogram in which each row splits its one unit between the two knots around it."""

from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.counting.grid import UNIT
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.mechanisms.budget import Charge
from dpexp_spark.mechanisms.counts import Counts, release


@dataclass(frozen=True)
class Parts:
    """A sketch, taken apart. A row is an event, censored or skipped. If usable, it may also have an entry."""

    whole: Sketch
    events: Sketch
    censored: Sketch | None

    @classmethod
    def of(cls, sketch: Sketch, *, censored: bool) -> "Parts":
        if not censored:
            return cls(sketch, sketch, None)
        return cls(sketch, sketch.part(events=True), sketch.part(events=False))

    @property
    def entries(self) -> Sketch | None:
        return self.whole.entries


def count_parts(parts: Parts, charge: Charge) -> Counts:
    """Query: positive events and censored rows; then both at zero, and skipped rows. Sensitivity 1."""
    groups = charge.groups
    exits = [part for part in (parts.events, parts.censored) if part]
    exact = [part.below(groups, zeros=False) for part in exits]
    exact += [*(part.zeros(groups) for part in exits), parts.whole.skipped(groups)]
    return release(np.column_stack(exact), charge)


@dataclass(frozen=True)
class KnotMasses:
    """One row per group, with the rows at zero in column 0, and then one column for each knot."""

    events: Floats
    censored: Floats | None
    entries: Floats | None
    skipped: Floats
    scale: Floats  # Of the Laplace noise on each number.


def knot_masses(parts: Parts, charge: Charge, knots: Ints, counts: Ints) -> KnotMasses:
    """Query: the masses of events, censored rows and entries at a group's first `counts` knots; skipped rows.

    A row between two knots adds some s in [0, UNIT] to the upper and UNIT - s to the lower. One outside them
    adds UNIT to the nearest, and a zero or a skipped row adds UNIT to a count of its own. So the L1
    sensitivity is UNIT. With late entry a row is placed twice, at its entry and at its exit: 2 * UNIT.
    """
    groups = charge.groups
    columns = np.minimum(np.arange(knots.shape[1]), counts[groups, None] - 1)
    edges = np.maximum.accumulate(knots[groups[:, None], columns], axis=1)
    series = [part for part in (parts.events, parts.censored, parts.entries) if part]
    exact = np.stack([_masses(part, groups, edges, counts[groups]) for part in series], axis=1)
    used = np.broadcast_to(np.arange(exact.shape[2]) <= counts[groups, None, None], exact.shape)
    owners = np.broadcast_to(groups[:, None, None], exact.shape)[used]

    noise = charge.noise(2 * UNIT if parts.entries else UNIT)
    noisy = noise.add(np.append(exact[used], UNIT * parts.whole.skipped(groups)), np.append(owners, groups))
    paid = np.zeros(exact.shape)
    paid[used] = noisy[: len(owners)] / UNIT
    masses, skipped = np.zeros((len(series), len(counts), exact.shape[2])), np.zeros(len(counts))
    masses[:, groups], skipped[groups] = paid.swapaxes(0, 1), noisy[len(owners) :] / UNIT
    censored, entries = masses[1] if parts.censored else None, masses[-1] if parts.entries else None
    return KnotMasses(masses[0], censored, entries, skipped, noise.scale / UNIT)


def _masses(sketch: Sketch, groups: Ints, edges: Ints, counts: Ints) -> Ints:
    """Differences of the mass past each interval, which is none from a group's last knot on."""
    rows, column = sketch.below(groups, zeros=False)[:, None], groups[:, None]
    over = rows - sketch.below(column, edges[:, 1:], zeros=False)
    past = UNIT * over + sketch.progress(column, edges[:, :-1], edges[:, 1:])
    past[np.arange(past.shape[1]) >= counts[:, None] - 1] = 0
    return np.column_stack([UNIT * sketch.zeros(groups), -np.diff(past, prepend=UNIT * rows, append=0)])
