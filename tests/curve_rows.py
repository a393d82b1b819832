"""Real results of `fit_distribution` on synthetic samples, made without Spark and with seeded noise."""

from functools import cache

import numpy as np
import pyarrow as pa
from scipy import stats

from benchmarks.simulate import Seeded, sampling_with, sketch_of
from dpexp_spark.api.kinds.distribution import DistributionFit
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.mechanisms.budget import Budget

ROWS = 20_000
LAWS = {
    "exponential": stats.expon(scale=50),
    "gamma": stats.gamma(3, scale=10),
    "loglogistic": stats.fisk(2, scale=40),
    "lognormal": stats.lognorm(1.5, scale=20),
    "lomax": stats.lomax(1.5, scale=30),
    "pareto": stats.pareto(2, scale=10),
    "weibull": stats.weibull_min(2, scale=100),
}


def learnt(samples, events=None, entries=None, **arguments):
    """`samples` maps each key of the column `kind` to its values."""
    kind = DistributionFit("x", epsilon=1, event=events and "event", entry=entries and "entry", **arguments)
    size = len(samples)
    budget = Budget(*kind.cost, size)
    with sampling_with(Seeded(1)):
        found = kind.estimate(sketch_of(list(samples.values()), kind, events, entries), budget)
    columns = kind.result_columns(found) | {"epsilon": [1.0] * size, "delta": [0.0] * size}
    table = pa.table({"kind": list(samples)} | {name: columns[name] for name in kind.result_types})
    return Outcome(table, 1.0, 0.0, budget.stages(), ())


def two_humps(rng):
    return np.exp(rng.choice([1.0, 4.0], ROWS, p=[0.7, 0.3]) + 0.3 * rng.normal(size=ROWS))


@cache
def every_shape():
    """A group for each family, named for it, and `humps`, `zeros` (30%) and `empty`."""
    rng = np.random.default_rng(0)
    samples = {name: law.rvs(ROWS, random_state=rng) for name, law in LAWS.items()}
    zeros = samples["weibull"] * (rng.random(ROWS) > 0.3)
    return learnt(samples | {"humps": two_humps(rng), "zeros": zeros, "empty": np.zeros(0)})


@cache
def trial():
    """Stopped on day 1,000, before any median. `drug` halves the hazard, and 80% of `cured` never fail."""
    rng = np.random.default_rng(0)
    times = {
        "control": rng.exponential(2500, ROWS),
        "cured": np.where(rng.random(ROWS) < 0.2, rng.gamma(9, 10, ROWS), np.inf),
        "drug": rng.exponential(5000, ROWS),
    }
    return learnt(
        {name: np.minimum(x, 1000) for name, x in times.items()}, [x < 1000 for x in times.values()]
    )


@cache
def late_entry():
    """Weibull lives (shape 3, scale 80), each watched for 30 years from an age between 60 and 70."""
    rng = np.random.default_rng(0)
    life, entry = 80 * rng.weibull(3, 2 * ROWS), np.maximum(rng.uniform(55, 70, 2 * ROWS), 60)
    life, entry = life[life > entry], entry[life > entry]
    return learnt({"lives": np.minimum(life, entry + 30)}, [life < entry + 30], [entry], family="weibull")


@cache
def misnamed():
    return learnt({"humps": two_humps(np.random.default_rng(0))}, family="weibull")


def only(outcome, *kinds):
    return [row for row in outcome.table.to_pylist() if row["kind"] in kinds]
