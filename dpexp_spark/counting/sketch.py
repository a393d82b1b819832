"""The exact per-bin totals on the driver. Private: only mechanisms read them.

Every query here is a sum over rows of a term that depends on that row and on public arguments alone.
"""

import math

import numpy as np

from dpexp_spark.base.arrays import Ints, Mask
from dpexp_spark.counting.grid import UNIT, UNIT_BITS, Grid, LinearGrid, LogGrid

# Two bins below the lowest that a positive value can reach.
SKIPPED = -(1 << 22)
ZERO = SKIPPED + 1
_STRIDE = 1 << 23
_TOP = SKIPPED + _STRIDE - 1

# The columns of `totals`. POSITION sums each row's place in its bin, from 0 to UNIT. PEOPLE counts each
# person once in each group where they have a usable row. EVENT_POSITION, the events' part of POSITION, is
# there only where the binning asks for it.
ROWS, POSITION, EVENTS, PEOPLE, EVENT_POSITION = range(5)
_BINS = -1  # Stands for the sum of the rows' bin numbers.


class Sketch:
    """Sparse totals per (group, bin), for groups numbered from 0 to size - 1.

    With late entry, `entries` holds each usable row a second time, where it came under watch.
    """

    def __init__(
        self, grid: Grid, size: int, groups: Ints, bins: Ints, totals: Ints, entries: "Sketch | None" = None
    ) -> None:
        keys = groups * _STRIDE + (bins - SKIPPED)
        order = np.argsort(keys, kind="stable")
        self.grid = grid
        self.size = size
        self.entries = entries
        self._keys = keys[order]
        self._totals = totals[order]
        self._running = {ROWS: _running_sum(self._totals[:, ROWS])}
        self._starts = np.searchsorted(self._keys, np.arange(size + 1) * _STRIDE)

    def __repr__(self) -> str:
        return "<private sketch>"

    def __reduce__(self) -> str:
        raise TypeError("A sketch holds exact counts and cannot be saved.")

    def _cells(self) -> tuple[Ints, Ints]:
        return self._keys // _STRIDE, self._keys % _STRIDE + SKIPPED

    def between(self, groups: Ints, low: Ints | int, high: Ints | int, column: int = ROWS) -> Ints:
        """The total of `column` over bins low <= b < high. The three arrays broadcast together."""
        if column not in self._running:
            self._running[column] = _running_sum(self._totals[:, column])
        start, end = (
            np.searchsorted(self._keys, groups * _STRIDE + (np.clip(edge, SKIPPED, _TOP) - SKIPPED))
            for edge in (low, high)
        )
        return self._running[column][end] - self._running[column][start]

    def below(self, groups: Ints, edges: Ints | int = _TOP, *, zeros: bool, column: int = ROWS) -> Ints:
        """Usable rows under an edge or, with no edge, all of them."""
        return self.between(groups, ZERO if zeros else ZERO + 1, edges, column)

    def zeros(self, groups: Ints) -> Ints:
        return self.between(groups, ZERO, ZERO + 1)

    def skipped(self, groups: Ints) -> Ints:
        return self.between(groups, SKIPPED, ZERO)

    def clipped_sum(self, edges: Ints) -> Ints:
        """UNIT * sum of min(x, R) / R in each group, with R at its edge. A row adds from 0 to UNIT.

        A bin under R gets whole weights `start` and `width` with start + width <= UNIT. One more row adds
        `start`, and raises floor(position * width / UNIT) by at most `width`, since its position is at most
        UNIT. So the rounding is inside the bound.
        """
        groups, bins = self._cells()
        inside = (bins > ZERO) & (bins < edges[groups])
        start, end = (
            np.rint(np.clip(self.grid.ratio(bins[inside] + step, edges[groups[inside]]), 0, 1) * UNIT)
            for step in (0, 1)
        )
        width = np.maximum(end - start, 0).astype(np.int64)
        rows, position = self._totals[inside, ROWS], self._totals[inside, POSITION]
        terms = np.zeros(len(bins), np.int64)
        # The position is multiplied in two halves, which is exact and cannot overflow.
        terms[inside] = (
            rows * start.astype(np.int64)
            + (position >> UNIT_BITS) * width
            + ((position & (UNIT - 1)) * width >> UNIT_BITS)
        )
        above = self.between(np.arange(self.size), edges, _TOP)
        return np.diff(_running_sum(terms)[self._starts]) + UNIT * above

    def octaves(self) -> tuple[Ints, Ints, Ints]:
        """(group, k, rows in [2^k, 2^(k + 1))) for each octave that holds a row."""
        groups, bins = self._cells()
        used = bins > ZERO
        middle = (self.grid.edge(bins[used]) + self.grid.edge(bins[used] + 1)) / 2
        keys = groups[used] * _STRIDE + (np.floor(np.log2(middle)).astype(np.int64) - SKIPPED)
        keys, firsts = np.unique(keys, return_index=True)
        running = _running_sum(self._totals[used, ROWS])
        rows = np.diff(running[np.append(firsts, len(running) - 1)])
        return keys // _STRIDE, keys % _STRIDE + SKIPPED, rows

    def part(self, *, events: bool) -> "Sketch":
        """The sketch of the events alone, or of the censored rows. The binning must place events."""
        totals = self._totals[:, [EVENTS, EVENT_POSITION]]
        if not events:
            totals = self._totals[:, [ROWS, POSITION]] - totals
        return Sketch(self.grid, self.size, *self._cells(), totals)

    def progress(self, groups: Ints, low: Ints, high: Ints) -> Ints:
        """UNIT * the sum, over rows in bins low <= b < high, of how far each lies from `low` to `high`.

        A row adds from 0 to width * UNIT before the one division by the width, so from 0 to UNIT after it.
        """
        if _BINS not in self._running:
            # This may wrap around. The differences that are taken of it are exact all the same.
            self._running[_BINS] = _running_sum(self._totals[:, ROWS] * self._cells()[1])
        bins = self.between(groups, low, high, _BINS) - low * self.between(groups, low, high)
        width = np.maximum(high - low, 1)
        whole, rest = np.divmod(bins, width)
        return whole * UNIT + (rest * UNIT + self.between(groups, low, high, POSITION)) // width

    def keep(self, chosen: Mask) -> "Sketch":
        """The chosen groups alone, renumbered in order."""
        groups, bins = self._cells()
        kept = chosen[groups]
        numbers = np.cumsum(chosen) - 1
        size, entries = int(chosen.sum()), self.entries and self.entries.keep(chosen)
        return Sketch(self.grid, size, numbers[groups[kept]], bins[kept], self._totals[kept], entries)

    def log_tail(self, edges: Ints) -> "Sketch":
        """The sketch of ln(x / t) over the rows with x >= t. Positions must be on the log scale."""
        assert isinstance(self.grid, LogGrid)
        groups, bins = self._cells()
        kept = (bins == SKIPPED) | (bins >= edges[groups])
        bins = np.where(bins == SKIPPED, SKIPPED, bins - edges[groups])
        grid = LinearGrid(math.log(2) / self.grid.per_octave)
        return Sketch(grid, self.size, groups[kept], bins[kept], self._totals[kept])


def _running_sum(values: Ints) -> Ints:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(values)])
