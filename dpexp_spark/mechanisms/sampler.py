"""The one source of randomness: OpenDP's exact samplers, on 64-bit integers, from system entropy.

Tests replace `laplace` and `noisy_max` on this module. Nothing public reaches that seam.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
import opendp.prelude as dp

from dpexp_spark.base.arrays import Ints

dp.enable_features("contrib")

# OpenDP runs without Python's global lock, so threads share the work. A call costs as much as 20 draws.
_THREADS = min(os.cpu_count() or 1, 8)
_LEAST_BATCH, _MOST_BATCH = 100, 10_000


@lru_cache(maxsize=1024)
def _laplace(scale: float) -> Any:
    return dp.m.make_laplace(dp.vector_domain(dp.atom_domain(T="i64")), dp.l1_distance(T="i64"), scale)


@lru_cache(maxsize=1024)
def _noisy_max(scale: float) -> Any:
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.linf_distance(T="i64", monotonic=True)
    return dp.m.make_noisy_max(*space, dp.max_divergence(), scale)


def _run(measurement: Any, inputs: list[Ints]) -> list[Any]:
    if len(inputs) == 1:
        return [measurement(inputs[0])]
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(measurement, inputs))


def laplace(values: Ints, scale: float) -> Ints:
    """A vector plus independent noise with P(z) proportional to exp(-|z| / scale). Sums saturate."""
    rounds = len(values) // (_THREADS * _MOST_BATCH) + 1
    count = min(rounds * _THREADS, max(len(values) // _LEAST_BATCH, 1))
    batches = np.array_split(np.ascontiguousarray(values, np.int64), count)
    return np.concatenate([np.asarray(batch, np.int64) for batch in _run(_laplace(scale), batches)])


def noisy_max(scores: Ints, scale: float) -> Ints:
    """For each row of `scores`, the index chosen by permute-and-flip.

    Costs sensitivity / scale when neighbours move all scores of a row the same way.
    """
    return np.asarray(_run(_noisy_max(scale), list(np.ascontiguousarray(scores, np.int64))), np.int64)
