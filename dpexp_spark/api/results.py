"""From a learner's estimates to result rows and warnings."""

import math

import numpy as np
import pyarrow as pa

from dpexp_spark.base.arrays import Floats, Ints, Mask
from dpexp_spark.inference.estimates import STATUSES, Sizes

COUNT_TYPES = {"noisy_count": pa.int64(), "noisy_skipped": pa.int64(), "fit_status": pa.string()}
COST_TYPES = {"epsilon": pa.float64(), "delta": pa.float64()}
_SKIPPED_SHARE = 0.05


def doubles(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.float64())


def where_found(values: Floats, found: Mask) -> pa.Array:
    return pa.array(values, pa.float64(), mask=~found | np.isnan(values))


def count(values: Floats) -> pa.Array:
    return pa.array(np.rint(np.clip(values, 0, 2.0**62)).astype(np.int64))


def count_columns(sizes: Sizes, status: Ints) -> dict[str, pa.Array]:
    return {
        "noisy_count": count(sizes.used),
        "noisy_skipped": count(sizes.skipped),
        "fit_status": pa.array(STATUSES).take(status),
    }


def lists(values: Floats, shown: Mask) -> pa.Array:
    """One list per group of the values shown, or null if there are none."""
    lengths = shown.sum(axis=1)
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(offsets, mask=np.append(lengths == 0, False)), values[shown])


def skipped_warnings(sizes: Sizes, causes: list[str]) -> tuple[str, ...]:
    """Warn when the noisy skipped share is clearly above 5%, overall or in any one group."""
    if not len(sizes.used):
        return ()
    excess = (1 - _SKIPPED_SHARE) * sizes.skipped - _SKIPPED_SHARE * sizes.used
    # Both margins keep false alarms under about one in a million.
    overall = excess.sum() > 5 * math.sqrt(2 * (sizes.scale**2).sum()) + 7 * sizes.scale.max()
    dirty = int((excess > sizes.scale * (14 + math.log(len(excess)))).sum())
    if overall:
        share = sizes.skipped.sum() / (max(sizes.used.sum(), 0) + sizes.skipped.sum())
        amount = f"About {share:.0%} of the rows were skipped"
    elif dirty:
        amount = f"Over 5% of the rows were skipped in {dirty:,} of the groups"
    else:
        return ()
    return (f"{amount} (see noisy_skipped). Likely causes: {'; '.join(causes)}.",)
