"""`dpexp fit` on a CSV file, beside `avg` through Spark's own CSV reader. Fails past the limit.

Both run in one warm session, so starting Java is left out. Arguments: the number of rows, then any cases.
"""

import contextlib
import io
import math
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from benchmarks.common import ROWS, WORK, session, table
from dpexp_spark.cli.main import main as dpexp

LIMIT = 2
_WARM_UP, _RUNS = 1, 3
# Name: (the text of the column `city`, Spark's options for writing).
CASES: dict[str, tuple[str, dict[str, str]]] = {
    "plain": ("Bern", {}),
    "quoted": ("Bern", {"quoteAll": "true"}),
    "accents": ("Zürich", {}),
    "commas": ("Bern, BE", {}),
}


def csv_file(spark: SparkSession, rows: int, case: str) -> str:
    path = WORK / f"rows-{rows}-{case}.csv"
    if not (path / "_SUCCESS").exists():
        city, options = CASES[case]
        df = table(spark, rows).select(
            "person", "g100", F.lit(city).alias("city"), F.round("x", 3).alias("x")
        )
        df.coalesce(1).write.options(header="true", **options).csv(str(path), "overwrite")
    return str(path)


def fit(path: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        dpexp(["fit", path, "--column", "x", "--epsilon", "1", "--json"])


def average(spark: SparkSession, path: str) -> None:
    """With the schema given, so that Spark makes one pass and converts one column."""
    df = spark.read.csv(path, "person int, g100 int, city string, x double", header=True)
    df.agg(F.avg("x")).collect()


def measure(spark: Any, *jobs: Callable[[], None]) -> list[tuple[float, float]]:
    """Each job's median seconds, by the clock and of CPU in Python and Java together. They take turns."""

    pid = spark.sparkContext._gateway.proc.pid

    def clocks() -> tuple[float, float]:
        java = Path(f"/proc/{pid}/stat")  # Only Linux tells another process's CPU time this way.
        ticks = sum(map(int, java.read_text().split()[13:15])) if java.exists() else math.nan
        return time.perf_counter(), time.process_time() + ticks / os.sysconf("SC_CLK_TCK")

    taken: list[list[tuple[float, float]]] = [[] for _ in jobs]
    for _ in range(_WARM_UP + _RUNS):
        for job, times in zip(jobs, taken, strict=True):
            before = clocks()
            job()
            after = clocks()
            times.append((after[0] - before[0], after[1] - before[1]))
    return [
        (statistics.median(t[0] for t in times[_WARM_UP:]), statistics.median(t[1] for t in times[_WARM_UP:]))
        for times in taken
    ]


def too_slow(spark: SparkSession, rows: int = ROWS, cases: Iterable[str] = CASES) -> list[str]:
    """Print a table of the cases, and name those that pass the limit."""
    missed = []
    print(f"Spark {pyspark.__version__}, {rows:,} rows\n")
    print("| CSV | fit | avg | ratio | fit, CPU | avg, CPU | ratio |\n|---|---|---|---|---|---|---|")
    for case in cases:
        path = csv_file(spark, rows, case)
        mine, plain = measure(spark, partial(fit, path), partial(average, spark, path))
        cells = (f"{a:.2f} s | {b:.2f} s | {a / b:.1f}×" for a, b in zip(mine, plain, strict=True))
        print(f"| {case} | {' | '.join(cells)} |", flush=True)
        if mine[0] > LIMIT * plain[0]:
            missed.append(f"CSV, {case} (limit {LIMIT}×)")
    return missed


def main(words: list[str]) -> None:
    if missed := too_slow(session(), int(words[0]) if words else ROWS, words[1:] or CASES):
        sys.exit(f"Too slow: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
