"""The life table: for each knot, the events, the rows at risk, and how noise moves the two.

Rounding every time at random to one of its two knots gives a discrete lifetime. Its hazard at knot k is
1 - level[k] / level[k - 1], where the levels are those of the true survival curve. So the residuals
events - hazard * at_risk have mean zero at any spacing of the knots. Only neighbours share sampling error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.inference.survival.masses import Masses
from dpexp_spark.inference.survival.order import early_losses, finer_hazard
from dpexp_spark.inference.survival.unfold import falling

SOLID = 4.0  # Standard deviations of noise from which a number at risk counts as known.
_FEWEST = 3.0  # Rows at risk, where there is next to no noise.
_SPARED = 0.01  # The share of a cohort under which the last rows at risk may be left out.
_ZEROS_CLEAR = 4.0  # Noise scales. Most tables have no zeros, and there their count is better left out.


@dataclass(frozen=True)
class LifeTable:
    """Arrays are (group, cell). Cell k is knot k, and level k is that of the interval after it."""

    masses: Masses
    log_knots: Floats
    events: Floats
    released_events: Floats  # Before they are corrected for the censoring within a cell.
    at_risk: Floats
    doubt: Floats  # The error in `at_risk` from not knowing whether events or censoring came first.
    at_start: Floats  # The rows at risk just after zero.
    remaining: Floats  # The level of the rows at risk.
    clear: Floats  # What `remaining` must be to count as known.
    known: Mask  # The levels of the survival curve that the data fix. They lie in one run.
    from_zero: Mask  # Otherwise the curve is that of those who reach the first known level.
    zero_share: Floats
    zero_variance: Floats
    noise_maps: tuple[Floats, Floats]  # From the noise on every mass to that on `events` and on `at_risk`.

    @property
    def usable(self) -> Mask:
        """The cells that lead from one known level to the next."""
        return self.known & np.column_stack([self.from_zero, self.known[:, :-1]])

    @cached_property
    def levels(self) -> Floats:
        """Of the survival curve of the positive times, before it is made to fall."""
        if self.masses.censored is None and self.masses.entries is None:
            return (self.at_risk - self.events) / self.at_risk[:, :1]
        steps = 1 - np.clip(self.events / np.maximum(self.at_risk, self.clear), -0.2, 1)
        steps = np.where(self.usable, steps, np.minimum(steps, 1))  # Or bare noise would lift the curve.
        first = np.where(self.from_zero, -1, self.known.argmax(axis=1))[:, None]
        cells = np.arange(steps.shape[1])
        return np.select([cells < first, cells == first], [1, np.maximum(steps, 0.5)], steps).cumprod(axis=1)

    @cached_property
    def smooth_levels(self) -> Floats:
        """With 1 in front. They fall, and stay just above zero."""
        return np.column_stack([np.ones(len(self.levels)), np.clip(falling(self.levels), 1e-12, 1)])

    @property
    def hazard(self) -> Floats:
        return 1 - self.smooth_levels[:, 1:] / self.smooth_levels[:, :-1]

    @cached_property
    def cohort(self) -> Floats:
        """How many rows, never censored, would leave as many at risk in each cell."""
        if self.masses.censored is None and self.masses.entries is None:
            return np.broadcast_to(np.maximum(self.at_risk[:, :1], 1), self.at_risk.shape)
        return np.maximum(self.at_risk, self.clear / 2) / self.smooth_levels[:, :-1]

    def noise(self, hazard: Floats) -> Floats:
        """The covariance that noise gives to the residuals, as (group, cell, cell)."""
        events, at_risk = self.noise_maps
        mixed = (events @ at_risk.T) * hazard[:, None, :]
        both = (at_risk @ at_risk.T) * hazard[:, :, None] * hazard[:, None, :]
        unit = events @ events.T - mixed - mixed.swapaxes(1, 2) + both
        return 2 * self.masses.scale[:, None, None] ** 2 * unit


def life_table(masses: Masses) -> LifeTable:
    given = [part for part in (masses.events, masses.censored, masses.entries) if part is not None]
    values = np.hstack(given)
    events, censored, entries = _maps(masses)
    # Row k of these gives the mass past knot k, where knot -1 is zero.
    past_events, past_censored, past_entries = (
        np.cumsum(m[::-1], axis=0)[::-1] for m in (events, censored, entries)
    )
    remaining = past_events + past_censored - past_entries
    at_risk = remaining[1:-1] - (censored - entries)[1:-1] / 2

    spread = np.sqrt(2 * (remaining**2).sum(axis=1)) * masses.scale[:, None]
    left, clear = values @ remaining.T, np.maximum(SOLID * spread, _FEWEST)
    solid = left[:, 1:] >= clear[:, 1:]
    if masses.censored is not None:
        # Laplace noise passes `clear` once in a thousand cells. Past the end of the watch, such rows would
        # seem to be the last survivors, and take the curve down to zero. A large cohort can spare the cell.
        solid &= left[:, 1:] >= np.minimum(2 * clear[:, 1:], _SPARED * left.max(axis=1, keepdims=True))
    if masses.entries is not None:
        # Every later value of the curve inherits the error of its first steps, so it starts among more rows.
        solid &= np.logical_or.accumulate(left[:, 1:] >= _enough_to_start(left, clear), axis=1)
    lost = values @ censored[1:-1].T
    solid[:, 1:] &= ~_cut_short(masses, solid, values @ past_censored[1:-1].T, left[:, 1:])
    zeros, cohort = values @ events[0], np.maximum(left[:, 1] + values @ events[0], 1)
    has_zeros = (zeros > _ZEROS_CLEAR * masses.scale) & (zeros > 0.5)
    zero_share = np.where(has_zeros & solid[:, 0], np.clip(zeros / cohort, 0, 1), 0)
    binomial = masses.crowding * zero_share * (1 - zero_share) / cohort
    released = values @ events[1:-1].T
    table = LifeTable(
        masses,
        log_knots=np.log(masses.knots),
        events=released,
        released_events=released,
        at_risk=values @ at_risk.T,
        doubt=np.where(solid[:, 1:] & ~_is_last(masses, solid), 0, np.maximum(lost, 0) / 2),
        at_start=left[:, 1],
        remaining=left[:, 2:],
        clear=clear[:, 2:],
        known=_known(masses, solid, lost, left[:, 1:-1], clear[:, 1:-1]),
        from_zero=solid[:, 0] & solid[:, 1] | (masses.entries is None),
        zero_share=zero_share,
        zero_variance=(zero_share > 0) * (binomial + 2 * (masses.scale / cohort) ** 2),
        noise_maps=(events[1:-1], at_risk),
    )
    if len(given) == 1:
        return table
    events_past = values @ past_events[1:].T
    late, unsure = early_losses(events_past, left[:, 1:], masses.scale)
    table.at_risk[:, 0] -= late
    table.doubt[:, 0] += unsure
    finer = finer_hazard(table.log_knots, events_past, left[:, 1:], table.at_risk[:, 0], table.clear / SOLID)
    return replace(table, events=np.where(solid[:, :-1] & solid[:, 1:], finer * table.at_risk, table.events))


def _maps(masses: Masses) -> tuple[Floats, Floats, Floats]:
    """From all released masses to those of the events, the censored rows and the entries that are used."""
    present = [part is not None for part in (masses.events, masses.censored, masses.entries)]
    width = masses.events.shape[1]
    whole = np.eye(width * sum(present))
    if masses.entries is not None:
        # Every row that enters also leaves. Spreading the difference over all masses removes some noise.
        sign = np.repeat([1.0] * (sum(present) - 1) + [-1.0], width)
        whole -= np.outer(sign, sign) / len(sign)
    blocks = iter(np.split(whole, sum(present)))
    events, censored, entries = (next(blocks) if has else np.zeros((width, len(whole))) for has in present)
    if masses.rounding and masses.rounding.lift < 1:
        for block in (events, censored):  # A zero is then just a value under the first knot.
            block[1] += block[0]
            block[0] = 0
    return events, censored, entries


def _enough_to_start(left: Floats, clear: Floats) -> Floats:
    return np.maximum(2 * clear[:, 1:], np.maximum(0.04 * left.max(axis=1, keepdims=True), 10))


def _is_last(masses: Masses, solid: Mask) -> Mask:
    """The intervals, of some width, after which too few are at risk."""
    return ~np.pad(solid[:, 2:], ((0, 0), (0, 1))) & (np.diff(masses.knots) > 0)


def _cut_short(masses: Masses, solid: Mask, censored_later: Floats, left: Floats) -> Mask:
    """The intervals in which censoring soon takes the last rows. The rest of them is not seen."""
    before, within = left[:, :-1], left[:, 1:]
    return _is_last(masses, solid) & (censored_later > 0.25 * before) & (within < 0.3 * before)


def _known(masses: Masses, solid: Mask, lost: Floats, before: Floats, clear: Floats) -> Mask:
    """The run of solid levels that holds the most at risk, and one more if events, not censoring, end it."""
    if masses.censored is None and masses.entries is None:
        return np.ones(lost.shape, bool)
    runs = np.cumsum(~solid, axis=1)
    best = np.take_along_axis(runs, np.where(solid[:, :-1], before, -1).argmax(axis=1)[:, None], axis=1)
    run = solid & (runs == best)
    return run[:, 1:] | run[:, :-1] & (lost <= 0.25 * before + clear / SOLID)
