"""How far a noisy histogram is from the fitted curve."""

from dataclasses import dataclass

import numpy as np

from dpexp_spark.base.arrays import Floats, Mask

POOR_GAP = 0.12  # Real data that people fit usefully with these families stay under about 0.10.
_LEAST_AT_RISK = 0.1  # A life table is cut where fewer than this share of the rows remain.


@dataclass(frozen=True)
class NoisyCdf:
    """One row per group and one column per edge."""

    share: Floats  # NaN where it cannot be estimated.
    spread: Floats  # The standard deviation from noise and sampling together.


def from_histogram(cells: Floats, scale: Floats) -> NoisyCdf:
    rows = cells.sum(axis=1, keepdims=True)
    share = np.cumsum(cells[:, :-1], axis=1) / rows
    variance = cells.shape[1] / 2 * (scale[:, None] / rows) ** 2 + 0.25 / rows
    return NoisyCdf(share, np.sqrt(variance))


def from_life_table(cells: Floats, scale: Floats) -> NoisyCdf:
    """The actuarial estimate, which has a row censored inside a cell at risk for half of it."""
    events, censored = np.hsplit(cells, 2)
    at_risk = np.cumsum((events + censored)[:, ::-1], axis=1)[:, ::-1]
    exposed = (at_risk - censored / 2)[:, :-1]
    survival = np.cumprod(1 - events[:, :-1] / exposed, axis=1)
    enough = at_risk[:, 1:] >= np.maximum(_LEAST_AT_RISK * at_risk[:, :1], 15 * scale[:, None])
    # Greenwood's formula, with the noise on each event count added to its variance.
    terms = (np.maximum(events[:, :-1], 0) + 2 * scale[:, None] ** 2) / exposed**2
    spread = survival * np.sqrt(np.cumsum(terms, axis=1))
    return NoisyCdf(np.where(np.logical_and.accumulate(enough, axis=1), 1 - survival, np.nan), spread)


def compare(noisy: NoisyCdf, fitted: Floats) -> tuple[Floats, Floats, Mask]:
    """The CDF made monotone, its largest distance from the fitted one, and whether that is a misfit."""
    share = np.where(np.isnan(noisy.share), np.nan, np.clip(np.fmax.accumulate(noisy.share, axis=1), 0, 1))
    distance = np.abs(share - fitted)
    return share, np.fmax.reduce(distance, axis=1), np.fmax.reduce(distance - noisy.spread, axis=1) > POOR_GAP
