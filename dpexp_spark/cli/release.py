"""dpexp release: run the fits of a release file against its ledger."""

import argparse
from contextlib import ExitStack
from datetime import date, timedelta
from functools import cache
from typing import Any

from dpexp_spark.cli.display import console, progress, show_outcome
from dpexp_spark.cli.session import spark_session
from dpexp_spark.errors import ArgumentError
from dpexp_spark.ledger.accounting import Ledger
from dpexp_spark.ledger.days import read_day
from dpexp_spark.ledger.names import amount, check_release_id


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
        metavar="ID",
        help="names this release; a rerun with the same id writes the same rows and spends nothing",
    )
    parser.add_argument(
        "--day-before",
        metavar="DATE",
        help="set ${date}, and the release id unless given, to the day before DATE, the run's own day",
    )
    parser.add_argument("--dry-run", action="store_true", help="check config, schema and budget, and stop")
    parser.set_defaults(run=run)


def _id_and_values(args: argparse.Namespace) -> tuple[str, dict[str, str]]:
    values = dict(args.set)
    if args.day_before is not None:
        if "date" in values:
            raise ArgumentError("--day-before sets ${date}. Leave out --set date.")
        values["date"] = str(
            max(read_day("--day-before", args.day_before), date(1, 1, 2)) - timedelta(days=1)
        )
    elif args.release_id is None:
        raise ArgumentError("--release-id is needed: a name, such as 2025-01-31, that a retry would repeat.")
    release_id = values["date"] if args.release_id is None else args.release_id
    return check_release_id("--release-id", release_id), values


def _left(ledger: Ledger) -> str:
    standing = ledger._standing()
    where = f" on {standing.days or 'its most used day'}" if standing.per_day else ""
    return f"{amount(*standing.left)} left{where}"


def run(args: argparse.Namespace) -> None:
    # Imported here to keep --help and the other commands quick.
    from dpexp_spark.release.config.reader import load_config
    from dpexp_spark.release.job import Job

    release_id, values = _id_and_values(args)
    config = load_config(args.config, values)
    dataset, name = config.ledger.dataset, f"Release {release_id}"
    with ExitStack() as stack:
        job = Job(config, release_id, cache(lambda: stack.enter_context(spark_session())))
        cost = amount(job.charge.epsilon, job.charge.delta)
        if config.ledger.accounting.per:
            cost += f" on {config.days or 'every day, past and future, since input.days is not set'}"
        is_rerun = job.check()
        if not job.ledger.history():
            console.print(
                f"The ledger has no earlier release of {dataset!r}. The first one fixes its budget."
            )
        if args.dry_run:
            for note in job.notes:
                console.print(f"Warning: {note}", style="yellow")
            plan = "is stored already, and would be written again" if is_rerun else f"would spend {cost}"
            console.print(f"{name} {plan}. {dataset!r} has {_left(job.ledger)}. Nothing was spent.")
            return
        with progress("Reading the stored rows" if is_rerun else "Scanning the input"):
            outcomes = job.release()
        with progress("Writing the release"):
            written = job.write(outcomes)
    for title, outcome in outcomes.items():
        show_outcome(outcome, title=title)
    for place in written.places:
        console.print(f"Wrote {place}")
    done = "was stored already, so nothing was spent" if job.replayed else f"cost {cost}"
    console.print(f"{name} {done}. {dataset!r} has {_left(job.ledger)}.")
