"""The driver's own cost for many groups: CPU seconds with OpenDP's sampler, and no Spark."""

import time

import numpy as np

from benchmarks.simulate import sketch_of
from dpexp_spark.api.by_name import check_options
from dpexp_spark.mechanisms.budget import Budget

# Name: (keys, the keys for each one that has rows, its rows, the spread of ln(mean) among groups).
CASES = {
    "100,000 groups of 200 rows": (100_000, 1, 200, 0.0),
    "the same, with means spread by a factor of e": (100_000, 1, 200, 1.0),
    "1,000,000 keys, 99% empty": (1_000_000, 100, 2000, 0.0),
}


def seconds(keys: int, every: int, rows: int, spread: float) -> tuple[float, float]:
    """The CPU time, and the share of the groups with rows that got an estimate."""
    rng, fit = np.random.default_rng(0), check_options("exponential", epsilon=1)
    empty = np.zeros(0)
    samples = [
        empty if key % every else rng.exponential(70 * rng.lognormal(0, spread), rows) for key in range(keys)
    ]
    sketch = sketch_of(samples, fit)
    start = time.process_time()
    fits = fit.estimate(sketch, Budget(*fit.cost, keys))
    return time.process_time() - start, float(fits.found[::every].mean())


if __name__ == "__main__":
    print("| case | CPU time | fitted |\n|---|---|---|")
    for name, case in CASES.items():
        print("| {} | {:.0f} s | {:.2%} |".format(name, *seconds(*case)), flush=True)
