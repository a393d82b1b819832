"""From the life table's levels to points on the curve, over the stretch that the data cover."""

from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.inference.rounding import Rounding
from dpexp_spark.inference.survival.table import SOLID, LifeTable
from dpexp_spark.inference.survival.unfold import POINTS, along, pick, places, unfold, unfold_survival

# The knots stop a bin short of a study's fixed end, yet users ask for that very time.
_GRACE = np.log(2) / 16 * 1.01
_HEAD = np.array([16, 8, 4, 2, 1.4, 1, 0.6, 0.3])  # Before the first knot, ln H is carried down by these.
HEAD_POINTS = len(_HEAD)
_ROUGH = 0.25  # The part of the roughness that counts as a standard error of the line.
_HEAP = 2.0  # Two knots hold a heap if their density is clearly this many times that around them.


@dataclass(frozen=True)
class Trace:
    """Points with one row per group. Points outside a group's stretch repeat its first or its last."""

    log_time: Floats
    survival: Floats  # Of the positive times, and 1 at `start`.
    allowance: Floats  # How far off the line may be where the data are not smooth between the knots.
    roughness: Floats  # For each level, the standard error of the line itself.
    source: Floats  # The log of the written time that each point was read at.
    centres: Floats  # The same for each known level.
    level_of: Ints
    at_risk: tuple[Floats, Floats]  # Log times, and the rows at risk at them.
    start: Floats
    end: Floats  # Up to here some rows are clearly at risk ...
    last: Floats  # ... and from there to here the curve may run out.
    base: Floats  # What the table's levels were divided by.

    def spread_out(self, values: Floats) -> Floats:
        """From a value for each level to one for each point."""
        return along(self.source, self.centres, pick(values, self.level_of))


def trace(table: LifeTable) -> Trace:
    knots, size = table.log_knots, len(table.log_knots)
    log_time = places(knots).reshape(size, -1)
    survival, roughness = unfold_survival(knots, table.smooth_levels[:, 1:])
    at_risk = _at_risk(table, survival)
    first, last, seen = _stretch(table, at_risk)
    kept = np.clip(np.arange(log_time.shape[1]), first[:, None], last[:, None])
    base = np.where(table.from_zero, 1, np.maximum(pick(survival, first), 1e-12))
    start = np.where(table.from_zero, 0, np.exp(pick(log_time, first)))

    source, end = pick(log_time, kept), pick(log_time, seen)
    line, allowance = pick(survival, kept) / base[:, None], pick(_heaps(table), kept // len(POINTS))
    times = source
    if rounding := table.masses.rounding:
        times, line, allowance = _at_steps(rounding, source, line, allowance)
        end = np.log(np.maximum(rounding.before(np.exp(end)), 1e-300))
    times, line, allowance = _extended(table, times, line, allowance)
    level_of = np.clip(
        np.arange(knots.shape[1] - 1), first[:, None] // len(POINTS), last[:, None] // len(POINTS)
    )
    return Trace(
        log_time=times,
        survival=line,
        allowance=allowance,
        roughness=_ROUGH * roughness / base[:, None],
        source=np.pad(source, ((0, 0), (len(_HEAD), 1)), mode="edge"),
        centres=pick((knots[:, 1:] + knots[:, :-1]) / 2, level_of),
        level_of=level_of,
        at_risk=(log_time, at_risk),
        start=start,
        end=np.exp(end),
        last=np.maximum(np.exp(times[:, -2]), np.exp(end)),
        base=base,
    )


def _at_risk(table: LifeTable, survival: Floats) -> Floats:
    """The curve, times the rows that would be left had there been no events. So the two agree in shape."""
    levels = table.smooth_levels[:, 1:]
    watched = unfold(table.log_knots, np.maximum(table.remaining, 0) / levels).reshape(survival.shape)
    plain = np.maximum(unfold(table.log_knots, table.remaining).reshape(survival.shape), 0)
    solid = (table.known & (table.remaining >= table.clear)).repeat(len(POINTS), axis=1)
    if table.masses.censored is None and table.masses.entries is None:
        return table.cohort[:, :1] * survival
    return np.where(solid, watched * survival, plain)


def _stretch(table: LifeTable, at_risk: Floats) -> tuple[Ints, Ints, Ints]:
    """The first and the last point of the curve, and the last at which some are clearly at risk."""
    known, clear = table.known.repeat(len(POINTS), axis=1), table.clear.repeat(len(POINTS), axis=1)
    count = known.shape[1]
    first = np.where(table.from_zero, 0, known.argmax(axis=1) + len(POINTS) - 1)
    final = np.maximum(count - 1 - known[:, ::-1].argmax(axis=1), first)
    solid = known & (at_risk >= clear)
    seen = np.clip(count - 1 - solid[:, ::-1].argmax(axis=1), first, final)
    # Where events use up the last rows, the curve is followed down, until noise is all that is left of it.
    ends_in_events = pick(table.remaining - table.clear, final // len(POINTS)) < 0
    gone = (at_risk < clear / SOLID) & (np.arange(count) >= seen[:, None])
    last = np.where(ends_in_events, np.where(gone.any(axis=1), gone.argmax(axis=1), final), seen)
    return first, np.minimum(last, np.minimum(final, seen + len(POINTS) + 1)), seen


def _heaps(table: LifeTable) -> Floats:
    """For each interval, the mass of a heap in or next to it. The line cannot say just where that lies."""
    drops = -np.diff(table.smooth_levels)
    widths = np.pad(np.diff(table.log_knots), ((0, 0), (1, 0)))
    reach = (widths[:, :-1] + widths[:, 1:]) / 2
    density = np.pad(np.where(reach > 0, drops / np.maximum(reach, 1e-9), 0), ((0, 0), (2, 3)))
    before, after = density[:, 1:-4], density[:, 4:-1]
    if drops.shape[1] >= 20:  # Among close knots, a neighbour may be another heap.
        before, after = np.minimum(before, density[:, :-5]), np.minimum(after, density[:, 5:])
    pair, room = (values + np.pad(values[:, 1:], ((0, 0), (0, 1))) for values in (drops, reach))
    smooth = room * np.maximum(before, after)
    variance = table.masses.crowding[:, None] * pair * table.cohort + 20 * table.masses.scale[:, None] ** 2
    stands_out = (pair > _HEAP * smooth + 4 * np.sqrt(variance) / table.cohort) & (room > 0)
    return np.where(stands_out & table.usable, pair - smooth, 0)


def _at_steps(
    rounding: Rounding, source: Floats, line: Floats, heaps: Floats
) -> tuple[Floats, Floats, Floats]:
    """Rounded values give the true curve only where the rounding changes. Read it there, between heaps."""
    borders = rounding.before(np.maximum(np.exp(source), 1.5 * rounding.step * (rounding.lift == 1)))
    between = np.log(borders + (rounding.lift - 0.5) * rounding.step + 1e-300)
    between = np.where(np.isnan(between), -np.inf, between)
    values = along(between, source, line)
    step = along(between - np.log1p(rounding.step / np.exp(between)), source, line) - values
    allowance = 0.1 * np.nan_to_num(step) + np.maximum(heaps - 2 * np.nan_to_num(step), 0)
    return np.log(np.maximum(borders, 1e-300)), values, allowance


def _extended(
    table: LifeTable, times: Floats, line: Floats, allowance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Adds points before the first knot, as a Weibull would go, and one just after the end."""
    hazard = -np.log(np.maximum(line, 1e-12))
    first = hazard[:, :1]
    further = np.minimum(np.maximum(3 * first, 0.05), hazard[:, -1:])
    run = along(further, hazard, times) - times[:, :1]
    pace = np.clip(
        run / np.maximum(np.log(np.maximum(further, 1e-9) / np.maximum(first, 1e-9)), 0.1), 1e-3, 3
    )
    head_times = times[:, :1] - pace * _HEAD * table.from_zero[:, None]
    head = np.exp(-first * np.exp(-_HEAD))
    doubt = np.minimum(head - line[:, :1], 1 - head) + 0.2 * (1 - line[:, :1]) * (_HEAD[0] > _HEAD)

    drop = np.minimum(along(times[:, -1:] - _GRACE, times, line) - line[:, -1:], line[:, -1:])
    return (
        np.hstack([head_times, times, times[:, -1:] + _GRACE]),
        np.hstack([head, line, line[:, -1:] - drop]),
        np.hstack([doubt, allowance, allowance[:, -1:] + drop / 2]),
    )
