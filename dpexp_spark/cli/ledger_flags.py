"""The flags with which `dpexp fit` charges a ledger."""

import argparse

from dpexp_spark.errors import ArgumentError
from dpexp_spark.ledger.accounting import Ledger


def add(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ledger").add_argument
    add("--ledger", metavar="URL", help="charge a stored budget, such as sqlite:///ledger.db")
    add("--dataset", help="the ledger's name for this data")
    add("--budget-epsilon", type=float, metavar="EPSILON", help="the dataset's whole budget")
    add("--budget-delta", type=float, default=0.0, metavar="DELTA")
    add("--release-id", metavar="ID", help="running the same id again spends nothing")


def ledger(args: argparse.Namespace) -> Ledger | None:
    given = [value is not None for value in (args.ledger, args.dataset, args.budget_epsilon, args.release_id)]
    if not any(given) and not args.budget_delta:
        return None
    if not all(given):
        raise ArgumentError(
            "--ledger, --dataset, --budget-epsilon and --release-id go together. Give all four."
        )
    return Ledger(args.ledger, args.dataset, epsilon=args.budget_epsilon, delta=args.budget_delta)
