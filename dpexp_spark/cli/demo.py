"""`dpexp demo`: a private fit of a synthetic table, beside the truth."""

import argparse
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from dpexp_spark.api.by_name import prepare
from dpexp_spark.cli.display import progress, show_outcome
from dpexp_spark.cli.report_file import check_writable, write_report
from dpexp_spark.cli.session import spark_session

# Call type: (rows, true rate per second). The last is too small to fit, on purpose.
CALLS = {
    "billing": (20_000, 1 / 45),
    "sales": (1500, 1 / 20),
    "support": (6000, 1 / 120),
    "vip": (12, 1 / 10),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("demo", help="fit a synthetic table, and show the truth beside the fit")
    parser.add_argument("--report", type=Path, metavar="FILE", help="also write an HTML report")
    parser.set_defaults(run=run)


def demo_table(spark: SparkSession) -> DataFrame:
    """Synthetic calls: `call_type`, and an exponential `wait_s` at that type's rate."""
    parts = [
        spark.range(rows, numPartitions=1).select(
            F.lit(name).alias("call_type"), (-F.log1p(-F.rand(seed * 100)) / rate).alias("wait_s")
        )
        for seed, (name, (rows, rate)) in enumerate(CALLS.items())
    ]
    table = parts[0]
    for part in parts[1:]:
        table = table.union(part)
    return table


def run(args: argparse.Namespace) -> None:
    check_writable(args.report)
    with spark_session() as spark, progress("Fitting"):
        calls = demo_table(spark)
        outcome = prepare(
            "exponential", calls, "wait_s", epsilon=1, group_by="call_type", keys=list(CALLS)
        ).run()
    total = sum(rows for rows, _ in CALLS.values())
    show_outcome(outcome, f"Private fit of {total:,} synthetic waiting times, in seconds\n")
    print(f"\n{'call_type':<10}{'true rate':>10}{'private':>10}{'error':>8}")
    for row in outcome.table.to_pylist():
        truth, rate = CALLS[row["call_type"]][1], row["rate"]
        fitted = f"{'-':>10}{'-':>8}" if rate is None else f"{rate:>#10.4g}{rate / truth - 1:>+8.1%}"
        print(f"{row['call_type']:<10}{truth:>#10.4g}{fitted}")
    write_report(args.report, {"Synthetic waiting times": outcome}, title="dpexp demo, on synthetic data")
