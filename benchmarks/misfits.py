"""Kinds of table on which a fit can be wrong and still look sound, and some on which it must stay `ok`.

Each case draws one table. `benchmarks.accuracy` prints how the exponential and Pareto fits fare.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from benchmarks.simulate import sketch_of
from dpexp_spark.api.by_name import check_options
from dpexp_spark.base.arrays import Floats, Mask
from dpexp_spark.counting.sketch import EVENTS, PEOPLE
from dpexp_spark.inference.estimates import Estimates
from dpexp_spark.mechanisms.budget import Budget


@dataclass(frozen=True)
class Table:
    values: Floats
    events: Mask | None = None
    firsts: Mask | None = None  # Marks one row of each person. Otherwise each row is a person.
    entries: Floats | None = None


Draw = Callable[[Generator, int], Table]


@dataclass(frozen=True)
class Case:
    draw: Draw
    rows: int
    truth: float  # The mean before any censoring, cap, rounding or dirt; for Pareto, the shape. Or NaN.
    given: dict[str, Any] = field(default_factory=dict)  # The fit's arguments.
    kind: str = "exponential"

    def tables(self, rng: Generator, trials: int) -> list[Table]:
        return [self.draw(rng, self.rows) for _ in range(trials)]


def plain(values: Callable[[Generator, int], Floats]) -> Draw:
    return lambda rng, rows: Table(values(rng, rows))


def censored(lifetimes: Floats, limits: Floats | float) -> Table:
    return Table(np.minimum(lifetimes, limits), lifetimes <= limits)


def weibull(shape: float, share_censored: float, *, staggered: bool = False) -> Draw:
    """Mean 100, watched until a fixed end or, if staggered, for a uniform time up to twice that."""
    scale = 100 / math.gamma(1 + 1 / shape)
    end = scale * (-math.log(share_censored)) ** (1 / shape)
    return lambda rng, rows: censored(
        scale * rng.weibull(shape, rows), rng.uniform(0, 2 * end, rows) if staggered else end
    )


def replaced(share: float, value: float) -> Draw:
    """Mean 60, with a share of the rows set to one value."""
    return plain(lambda rng, rows: np.where(rng.random(rows) < share, value, rng.exponential(60, rows)))


def capped(means: float) -> Draw:
    return plain(lambda rng, rows: np.minimum(rng.exponential(100, rows), 100 * means))


def lognormal(sigma: float) -> Draw:
    """Mean 100."""
    return plain(lambda rng, rows: 100 * rng.lognormal(-(sigma**2) / 2, sigma, rows))


def people(each: int, *, alike: bool, share: float = 1) -> Draw:
    """Mean 100. A share of the people have `each` rows, and the rest have one."""

    def draw(rng: Generator, rows: int) -> Table:
        person = np.repeat(np.arange(rows), np.where(rng.random(rows) < share, each, 1))[:rows]
        values = rng.exponential(100, rows)
        return Table(values[person] if alike else values, firsts=np.diff(person, prepend=-1) > 0)

    return draw


def pareto(rng: Generator, rows: int, shape: float = 1.5) -> Floats:
    """From 1,000 up."""
    return 1000 * np.exp(rng.exponential(1 / shape, rows))


def spliced(share: float, shape: float, sigma: float = 1, limit: float | None = None) -> Draw:
    """A log-normal body, and a Pareto tail for the top share of the rows."""

    def draw(rng: Generator, rows: int) -> Table:
        start, logs = -sigma * special.ndtri(share), rng.normal(0, sigma, rows)
        values = np.exp(np.where(logs < start, logs, start + rng.exponential(1 / shape, rows)))
        return censored(values, limit) if limit else Table(values)

    return draw


def _slow_few(rng: Generator, rows: int) -> Floats:
    return rng.exponential(np.where(rng.random(rows) < 0.03, 20, 1)) * 100 / 1.57


def _never_ending(rng: Generator, rows: int) -> Table:
    return censored(np.where(rng.random(rows) < 0.85, np.inf, rng.exponential(100, rows)), 300)


def _censored_placeholders(rng: Generator, rows: int) -> Table:
    table, dirty = censored(*rng.exponential(100, (2, rows))), rng.random(rows) < 0.03
    return Table(np.where(dirty, 999_999, table.values), np.where(dirty, False, np.asarray(table.events)))


def _censored_zeros(rng: Generator, rows: int) -> Table:
    return censored(replaced(0.95, 0)(rng, rows).values, rng.exponential(120, rows))


def _renewals(rng: Generator, rows: int) -> Table:
    return censored(rng.exponential(100, rows), rng.choice([0, 7, 30, 90], rows, p=[0.1, 0.2, 0.5, 0.2]))


def _at_deductible(rng: Generator, rows: int) -> Floats:
    return np.where(rng.random(rows) < 0.4, 1000, pareto(rng, rows))


_FIVE, _DAYS = {"max_rows_per_unit": 5}, {"rounded_to": 1}

# The family is wrong, or the table is dirty, by more than 10%. These must not be `ok`.
MISFITS = {
    "Weibull 0.7, 90% censored at a fixed end": Case(weibull(0.7, 0.9), 10_000, 100),
    "Weibull 1.5, 90% censored at a fixed end": Case(weibull(1.5, 0.9), 10_000, 100),
    "Weibull 0.7, 90% censored, staggered": Case(weibull(0.7, 0.9, staggered=True), 20_000, 100),
    "Weibull 0.9, 90% censored at a fixed end": Case(weibull(0.9, 0.9), 50_000, 100),
    "Weibull 0.8, half censored at a fixed end": Case(weibull(0.8, 0.5), 10_000, 100),
    "Weibull 1.3, 70% censored at a fixed end": Case(weibull(1.3, 0.7), 10_000, 100),
    "85% never end": Case(_never_ending, 10_000, math.nan),
    "3% set to 999999": Case(replaced(0.03, 999_999), 1_000_000, 60),
    "3% set to 999999, a smaller table": Case(replaced(0.03, 999_999), 10_000, 60),
    "3% set to 999999 and censored": Case(_censored_placeholders, 30_000, 100),
    "Log-normal, σ = 1.5": Case(lognormal(1.5), 3000, 100),
    "3% take 20 times as long": Case(plain(_slow_few), 10_000, 100),
    "Capped at 1.5 means": Case(capped(1.5), 3000, 100),
    "Capped at 2 means": Case(capped(2), 10_000, 100),
    "90% zeros": Case(replaced(0.9, 0), 3000, 6),
    "99% zeros": Case(replaced(0.99, 0), 30_000, 0.6),
    "95% zeros, censored": Case(_censored_zeros, 10_000, 3),
    "Uniform on 1 to 1.02, as Pareto": Case(
        plain(lambda rng, rows: rng.uniform(1, 1.02, rows)), 10_000, math.nan, kind="pareto"
    ),
    "Pareto, 40% at the minimum": Case(plain(_at_deductible), 10_000, 1.5, kind="pareto"),
    "Pareto stopped at a limit, no event": Case(
        plain(lambda rng, rows: np.minimum(pareto(rng, rows), 3000)), 5000, 1.5, {"minimum": 1000}, "pareto"
    ),
}

# As wrong, in tables so small that the check sees the fault only some of the time, or does not run.
FAINT = {
    "Weibull 0.7, 90% censored at a fixed end": Case(weibull(0.7, 0.9), 3000, 100),
    "5% set to 999999": Case(replaced(0.05, 999_999), 1000, 60),
    "Log-normal, σ = 1.5": Case(lognormal(1.5), 1000, 100),
    "Capped at 1.5 means": Case(capped(1.5), 1000, 100),
    "Log-normal, σ = 1.5, too small to check": Case(lognormal(1.5), 500, 100),
}

# The family is right. These must be `ok`, with intervals that hold the truth.
SOUND = {
    "Exponential, the smallest checked": Case(replaced(0, 0), 900, 60),
    "Exponential": Case(replaced(0, 0), 3000, 60),
    "Half censored at a fixed end": Case(weibull(1, 0.5), 1000, 100),
    "90% censored at a fixed end": Case(weibull(1, 0.9), 10_000, 100),
    "90% censored, staggered": Case(weibull(1, 0.9, staggered=True), 20_000, 100),
    "Censored in heaps": Case(_renewals, 50_000, 100),
    "Whole days, rounded down": Case(
        plain(lambda rng, rows: np.floor(rng.exponential(1, rows))), 10_000, 1, _DAYS | {"rounding": "down"}
    ),
    "Whole days, rounded up": Case(
        plain(lambda rng, rows: np.ceil(rng.exponential(1, rows))), 10_000, 1, _DAYS | {"rounding": "up"}
    ),
    "Five equal rows for each person": Case(people(5, alike=True), 10_000, 100, _FIVE),
    "Five independent rows for each": Case(people(5, alike=False), 10_000, 100, _FIVE),
    "Five equal rows for one in ten": Case(people(5, alike=True, share=0.1), 10_000, 100, _FIVE),
    "Pareto, no minimum given": Case(plain(pareto), 3000, 1.5, kind="pareto"),
}

# Near the smallest size that gets an estimate. Those that do must still have honest intervals.
SCARCE = {
    "99% censored": Case(weibull(1, 0.99), 3000, 100),
    "99.5% censored": Case(weibull(1, 0.995), 3000, 100),
}

_TAIL = {"minimum": "tail"}

TAILS = {
    "A log-normal body": Case(spliced(0.25, 1.5), 20_000, 1.5, _TAIL, "pareto"),
    "A narrow body, a heavy tail": Case(spliced(0.1, 0.8, 0.3), 20_000, 0.8, _TAIL, "pareto"),
    "A steep tail": Case(spliced(0.2, 8, 0.3), 20_000, 8, _TAIL, "pareto"),
    "A tail censored at a limit": Case(spliced(0.25, 1.5, limit=10), 20_000, 1.5, _TAIL, "pareto"),
    "No body": Case(plain(pareto), 3000, 1.5, _TAIL, "pareto"),
}

NO_TAILS = {
    "Exponential": Case(replaced(0, 0), 20_000, math.nan, _TAIL, "pareto"),
    "Weibull 0.5": Case(plain(lambda rng, rows: rng.weibull(0.5, rows)), 20_000, math.nan, _TAIL, "pareto"),
    "Uniform": Case(plain(lambda rng, rows: rng.random(rows)), 5000, math.nan, _TAIL, "pareto"),
    "Log-normal": Case(lognormal(1.5), 3000, math.nan, _TAIL, "pareto"),
}


def learn(tables: list[Table], kind: str = "exponential", **given: Any) -> Any:
    """Like `simulate`, with each table's own events and people."""
    samples, first = [table.values for table in tables], tables[0]
    if "max_rows_per_unit" in given:
        given["privacy_unit"] = "person"
    if first.events is not None:
        given["event"] = "event"
    if first.entries is not None:
        given["entry"] = "entry"
    fit = check_options(kind, **given)
    events = None if first.events is None else [table.events for table in tables]
    entries = None if first.entries is None else [table.entries for table in tables]
    sketch = sketch_of(samples, fit, events, entries)
    if first.firsts is not None:
        marked = sketch_of(samples, fit, [table.firsts for table in tables], entries)
        sketch._totals[:, PEOPLE] = marked._totals[:, EVENTS]
    budget = Budget(*fit.cost, len(tables), fit.max_rows_per_unit or 1, fit.max_groups_per_unit)
    return fit.estimate(sketch, budget)


def outcome(case: Case, rng: Generator, trials: int) -> tuple[Estimates, Floats, Mask]:
    """The fits at epsilon 1, each one's estimate over the truth, and whether its interval holds the truth."""
    fits = learn(case.tables(rng, trials), case.kind, epsilon=1, **case.given)
    power = 1 if case.kind == "pareto" else -1
    truth = case.truth**power
    with np.errstate(all="ignore"):
        return fits, (fits.value / truth) ** power, (fits.low <= truth) & (truth <= fits.high)
