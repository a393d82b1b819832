"""dpexp release: run the fits of a release file against its ledger."""

import argparse
from contextlib import ExitStack
from functools import cache
from typing import Any

from dpexp_spark.cli.display import console, progress, show_outcome
from dpexp_spark.cli.session import spark_session


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write it as name=value, such as date=2025-01-31, not {text!r}")
    return name, value


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="the release file, in YAML")
    parser.add_argument(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fill ${NAME} in the release file; repeat for more",
    )


def add_parser(subparsers: Any) -> None:
    summary = "run the fits of a release file, charge its ledger and write the results"
    parser = subparsers.add_parser("release", help=summary, description=f"{summary.capitalize()}.")
    add_config_arguments(parser)
    parser.add_argument(
        "--release-id",
        required=True,
        metavar="ID",
        help="names this release; a rerun with the same id writes the same rows and spends nothing",
    )
    parser.add_argument("--dry-run", action="store_true", help="check config, schema and budget, and stop")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    # Imported here to keep --help and the other commands quick.
    from dpexp_spark.ledger.accounting import amount
    from dpexp_spark.release.config.reader import load_config
    from dpexp_spark.release.job import Job

    config = load_config(args.config, dict(args.set))
    dataset, name = config.ledger.dataset, f"Release {args.release_id}"
    with ExitStack() as stack:
        job = Job(config, args.release_id, cache(lambda: stack.enter_context(spark_session())))
        cost = amount(job.charge.epsilon, job.charge.delta)
        is_rerun = job.check()
        if not job.ledger.history():
            console.print(
                f"The ledger has no earlier release of {dataset!r}. The first one fixes its budget."
            )
        if args.dry_run:
            plan = "is stored already, and would be written again" if is_rerun else f"would spend {cost}"
            console.print(
                f"{name} {plan}. {dataset!r} has {amount(*job.ledger.remaining())} left. Nothing was spent."
            )
            return
        with progress("Reading the stored rows" if is_rerun else "Scanning the input"):
            outcomes = job.release()
        with progress("Writing the release"):
            places = job.write(outcomes)
    for title, outcome in outcomes.items():
        show_outcome(outcome, title=title)
    for place in places:
        console.print(f"Wrote {place}")
    done = "was stored already, so nothing was read or spent" if is_rerun else f"cost {cost}"
    console.print(f"{name} {done}. {dataset!r} has {amount(*job.ledger.remaining())} left.")
