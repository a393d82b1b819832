"""A whole fit, with real noise and the fit check, beside Spark's own `avg`. Fails past a limit.

Arguments choose the cases whose names start with them.
"""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import pyspark
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import dpexp_spark as dx
from benchmarks.common import ROWS, average, compare, session, table


@dataclass(frozen=True)
class Case:
    limit: float  # The largest ratio allowed.
    warm_up: int  # A short job needs several untimed runs before the JVM has compiled it.
    runs: int
    by: str | None = None  # The baseline's grouping, and the fit's unless it is "person".
    given: dict[str, Any] = field(default_factory=dict)
    fit: Callable[..., DataFrame] = dx.fit_exponential
    cold: bool = False  # The first fit and `avg` of a new process, with the result counted and not collected.

    def job(self, df: DataFrame) -> Callable[[], object]:
        by = {"privacy_unit" if self.by == "person" else "group_by": self.by}
        action = "count" if self.cold else "collect"
        return lambda: getattr(self.fit(df, "x", epsilon=1, **by, **self.given), action)()


CASES = {
    "one group": Case(2.8, 10, 15),
    "100 groups": Case(2.2, 5, 9, "g100", {"keys": range(100)}),
    "10,000 groups": Case(5.5, 2, 5, "g10000", {"keys": range(10_000)}),
    "100,000 public keys": Case(7, 1, 1, "g100000", {"keys": range(100_000)}),
    "100,000 private keys": Case(7, 1, 1, "g100000", {"delta": 1e-6}),
    "1,000,000 keys, 99% empty": Case(15, 1, 1, "g10000", {"keys": range(1_000_000)}),
    "4M people, 3 rows kept of each": Case(2, 1, 1, "person", {"max_rows_per_unit": 3}),
    "fit_distribution, one group": Case(4, 5, 9, fit=dx.fit_distribution),
    "fit_distribution, 10,000 groups": Case(25, 1, 1, "g10000", {"keys": range(10_000)}, dx.fit_distribution),
}
# A scheduled job runs once in a new process, where `avg` too is slower.
CASES |= {
    f"{name}, cold": replace(case, warm_up=0, cold=True) for name, case in CASES.items() if "keys" in name
}


def bare_histogram(df: DataFrame) -> object:
    """The least that any one-scan sketch asks of Spark: no logarithm, cleaning, noise or result."""
    return df.groupBy(F.floor(F.col("x") / 20)).agg(F.count(F.lit(1)), F.sum(F.floor("x"))).collect()


def ratio(name: str) -> float:
    case, df = CASES[name], table(session())
    return compare(name, case.job(df), average(df, case.by), case.runs, case.warm_up)


def cold_ratio(name: str) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(ratio, name).result()


def main(wanted: list[str]) -> None:
    df = table(session())
    print(f"Spark {pyspark.__version__}, {ROWS:,} rows\n\n| fit | time | avg | ratio |\n|---|---|---|---|")
    missed = []
    for name, case in CASES.items():
        if wanted and not name.startswith(tuple(wanted)):
            continue
        if (cold_ratio if case.cold else ratio)(name) > case.limit:
            missed.append(f"{name} (limit {case.limit}×)")
        if name == "one group":
            compare("no fit: a bare histogram", lambda: bare_histogram(df), average(df), case.runs, 5)
    if missed:
        sys.exit(f"Too slow: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
