"""The private Kaplan-Meier curve and its band, as a line through many points in ln t."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.inference.intervals import half_width, tail
from dpexp_spark.inference.survival.table import LifeTable
from dpexp_spark.inference.survival.trace import HEAD_POINTS, Trace, trace
from dpexp_spark.inference.survival.unfold import along, falling, pick

_RUN_OUT = 0.02  # A curve that ends under this, give or take its band, is taken as zero from there on.
_NUMERIC_ERROR = 1e-4  # What the interpolation may be off by, however many rows there are.
_LAPLACE_SHARE = 0.5  # Noise in a level is a sum of several draws, so it is only in part Laplace.


@dataclass(frozen=True)
class Interval:
    value: Floats  # NaN where the data do not say.
    low: Floats
    high: Floats


def spread(sampling: Floats, noise: Floats, confidence: float) -> Floats:
    """The half-width of an interval, where the noise is a weighted sum of several Laplace draws."""
    return half_width(sampling + (1 - _LAPLACE_SHARE) * noise + 1e-300, _LAPLACE_SHARE * noise, confidence)


def p_value(distance: Floats, sampling: Floats, noise: Floats) -> Floats:
    """Two-sided, for the same errors. It is under 1 - confidence just where the distance is past `spread`."""
    share = np.clip(_LAPLACE_SHARE * noise / (sampling + noise), 1e-4, 1 - 1e-4)
    return np.clip(2 * tail(distance / np.sqrt(sampling + noise), share), 0, 1)


class Curve:
    """Arrays have one row per group of the batch."""

    def __init__(self, table: LifeTable, confidence: float) -> None:
        self.table = table
        self.confidence = confidence
        self.trace: Trace = trace(table)

    @cached_property
    def _covariances(self) -> tuple[Floats, Floats]:
        """Of the levels, from sampling and from noise."""
        table = self.table
        levels, hazard = table.smooth_levels, table.hazard
        reach = np.tril(levels[:, 1:, None] / levels[:, None, 1:]) * (table.usable / table.cohort)[:, None, :]
        reach = reach / self.trace.base[:, None, None]
        # Greenwood's formula, with half an event at least, lest an empty stretch seem certain.
        events = table.cohort * levels[:, :-1] * hazard
        events = np.maximum(events, 0.5 * (np.cumsum(events * table.usable, axis=1) < 1) / events.shape[1])
        variance = table.masses.crowding[:, None] * events * (1 - hazard) + (hazard * table.doubt) ** 2
        back = reach.swapaxes(1, 2)
        return (reach * variance[:, None, :]) @ back, reach @ table.noise(hazard) @ back

    @property
    def level_errors(self) -> Floats:
        """The standard deviation of each level."""
        return np.sqrt(np.maximum(np.diagonal(np.add(*self._covariances), axis1=1, axis2=2), 0))

    @cached_property
    def _band(self) -> tuple[Floats, Floats]:
        """Of the whole curve, zeros included, at each point of the trace."""
        table, line = self.table, self.trace
        sampling, noise = (np.diagonal(matrix, axis1=1, axis2=2) for matrix in self._covariances)
        levels = np.clip(table.smooth_levels[:, 1:] / line.base[:, None], 1e-9, 1 - 1e-9)
        # Wilson's interval, for as many uncensored rows as would give the same variance.
        plain = table.cohort * line.base[:, None] / table.masses.crowding[:, None]
        weight = np.where(
            np.minimum(levels, 1 - levels) * plain > 3, sampling / (levels * (1 - levels)), 1 / plain
        )
        weight, noise = line.spread_out(weight), line.spread_out(noise)
        z = special.ndtri((1 + self.confidence) / 2)
        pull = z**2 * weight / (1 + z**2 * weight)
        centre = line.survival + pull * (0.5 - line.survival)
        sampling = (line.survival * (1 - line.survival) * weight + (z * weight / 2) ** 2) * (1 - pull) ** 2

        kept, sampling = 1 - table.zero_share[:, None], sampling + line.spread_out(line.roughness) ** 2
        sampling = kept**2 * sampling + line.survival**2 * table.zero_variance[:, None] + _NUMERIC_ERROR**2
        width = spread(sampling, kept**2 * noise, self.confidence) + kept * line.allowance
        low = np.minimum(kept * centre - width, kept * line.survival)
        high = np.maximum(kept * centre + width, kept * line.survival)
        return np.clip(falling(low), 0, self.survival), np.clip(falling(high), self.survival, 1)

    @cached_property
    def survival(self) -> Floats:
        return (1 - self.table.zero_share[:, None]) * self.trace.survival

    @cached_property
    def runs_out(self) -> Mask:
        """Whether so few are left at the end that the curve can be taken as zero past it."""
        low, high = self._band
        return (low[:, -1] <= _RUN_OUT / 4) & (self.survival[:, -1] <= np.maximum(_RUN_OUT, high[:, -1] / 2))

    def at(self, times: Floats) -> Interval:
        """The share still without an event at each time: one row of times, or one for each group."""
        line = self.trace
        log_times = np.log(np.maximum(times, 1e-300))
        value, low, high = (along(log_times, line.log_time, y) for y in (self.survival, *self._band))
        past, out = log_times > line.log_time[:, -1:], self.runs_out[:, None]
        early = ~self.table.from_zero[:, None] & (log_times < line.log_time[:, :1] - 1e-12)
        unknown = np.where(past & ~out | early, np.nan, 1)
        return Interval(value * ~past * unknown, low * ~past * unknown, high * unknown)

    def at_risk(self, times: Floats) -> Floats:
        """The noisy rows at risk. NaN past the knots, unless the rows have run out by then."""
        log_times, (known, rows) = np.log(np.maximum(times, 1e-300)), self.trace.at_risk
        past = log_times > np.maximum(known[:, -1:], self.trace.log_time[:, -1:])
        gone = np.where(rows[:, -1:] < self.table.clear[:, -1:], 0, np.nan)
        before = np.maximum(self.table.at_start[:, None], 0)
        return np.where(past, gone, np.where(log_times < known[:, :1], before, along(log_times, known, rows)))

    def points(self) -> Floats:
        """Ascending times that show all there is of the curve. Some are repeats."""
        line = self.trace
        times = np.minimum(np.exp(line.log_time), line.end[:, None])
        return np.column_stack([line.start, np.maximum(times[:, HEAD_POINTS // 2 :], line.start[:, None])])

    def quantiles(self, shares: Floats) -> Interval:
        """Where the curve, and each side of its band, first falls to 1 - q. NaN if noise hides the rest."""
        line = self.trace

        def crossing(curve: Floats) -> Floats:
            # Read backwards, so that a flat stretch gives its first time.
            times = np.exp(along(1 - shares, curve[:, ::-1], line.log_time[:, ::-1]))
            times = np.where(self.table.from_zero[:, None] & (curve[:, :1] <= 1 - shares), 0, times)
            return np.where(curve[:, -1:] <= 1 - shares, times, np.nan)

        value, low, high = map(crossing, (self.survival, *self._band))
        value = np.where(
            (1 - shares) * self.table.cohort.max(axis=1)[:, None] < self.table.clear[:, -1:], np.nan, value
        )
        return Interval(value, *(np.where(np.isnan(value), np.nan, end) for end in (low, high)))

    def area(self, survival: Floats, until: Floats) -> Floats:
        """The integral from zero to `until` of a curve that is given at the points of the trace."""
        log_time = self.trace.log_time
        end = np.clip(np.log(until)[:, None], log_time[:, :1], log_time[:, -1:])
        heights = np.where(log_time < end, survival, along(end, log_time, survival))
        log_time = np.minimum(log_time, end)
        times = np.exp(log_time)
        # Between two points the curve is straight in ln t.
        means = times[:, :-1] * special.exprel(np.diff(log_time))
        pieces = heights[:, :-1] * (means - times[:, :-1]) + heights[:, 1:] * (times[:, 1:] - means)
        return pieces.sum(axis=1) + survival[:, 0] * np.minimum(times[:, 0], until)

    def restricted_mean(self, until: Floats) -> Interval:
        """The mean of min(time, until)."""
        table, line = self.table, self.trace
        kept, end = 1 - table.zero_share, np.exp(line.log_time[:, -1])
        mean = self.area(self.survival, until)
        # Each level stands for the time from its first knot to the next.
        start = np.where(table.from_zero, 0, line.start)[:, None]
        borders = np.clip(table.masses.knots, start, np.maximum(np.minimum(until, end)[:, None], start))
        borders[:, :1] = (borders[:, :1] + start) / 2
        weights = np.diff(borders) / end[:, None] * kept[:, None]
        sampling, noise = (
            np.einsum("gi,gij,gj->g", weights, matrix, weights) for matrix in self._covariances
        )
        sampling = sampling + (mean / end) ** 2 * (table.zero_variance / kept**2 + 4 * _NUMERIC_ERROR**2)
        width = end * spread(sampling, noise, self.confidence) + self.area(line.allowance, until) / 2
        unseen = np.maximum(until - end, 0) * self._band[1][:, -1]
        unknown = np.where(((until <= end) | self.runs_out) & (until >= start[:, 0]), 1, np.nan)
        low, high = np.maximum(mean - width, 0), np.minimum(mean + width + unseen, until)
        return Interval(mean * unknown, low * unknown, high * unknown)

    def mean(self) -> Floats:
        """With the last stretch carried on as a power law. NaN where a tenth of the mean would be a guess."""
        line = self.trace
        last = pick(line.log_time, (line.log_time <= np.log(line.end)[:, None] + 1e-9).sum(axis=1) - 1)
        left = along(last[:, None], line.log_time, self.survival)[:, 0]
        earlier = along(np.minimum(4 * left, 1)[:, None], self.survival[:, ::-1], line.log_time[:, ::-1])[
            :, 0
        ]
        power = np.log(4) / np.maximum(last - earlier, 1e-9)
        seen, tail = self.area(self.survival, line.end), left * line.end / np.maximum(power - 1, 1e-9)
        unsure = self.area(line.allowance / 2 + line.spread_out(line.roughness), line.end)
        return np.where(self.runs_out & (np.maximum(tail, unsure) <= 0.1 * seen), seen + tail, np.nan)
