"""dpexp budget: show what a dataset has spent and has left, or raise its budget."""

import argparse
from typing import Any

from rich.console import Console
from rich.table import Table

from dpexp_spark.base import checks
from dpexp_spark.cli.release import add_config_arguments


def add_parser(subparsers: Any) -> None:
    summary = "show what the dataset of a release file has spent and has left"
    parser = subparsers.add_parser("budget", help=summary, description=f"{summary.capitalize()}.")
    add_config_arguments(parser)
    parser.add_argument(
        "--raise",
        dest="reason",
        metavar="REASON",
        help="record the file's higher epsilon and delta as the dataset's budget, and why",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    # Imported here to keep --help and the other commands quick.
    from dpexp_spark.ledger.accounting import amount, describe_unit, raise_budget
    from dpexp_spark.ledger.store import Store
    from dpexp_spark.release.config.reader import load_ledger_config

    out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    config = load_ledger_config(args.config, dict(args.set))
    store, total = Store(config.url), (checks.epsilon(config.epsilon), checks.delta(config.delta))
    if args.reason is not None and not raise_budget(store, config.dataset, *total, args.reason):
        out.print("Nothing was raised: put the higher epsilon or delta in the release file first.")
    left = config.open().remaining()
    with store.account(config.dataset) as account:
        budgets, entries = account.budgets, account.entries

    out.print(f"Dataset  {config.dataset}\nLedger   {store.location}")
    if entries:
        out.print(f"Protects {describe_unit(entries[0].privacy_unit)}")
    out.print(f"Budget   {amount(*total)}{'' if budgets else ', to be recorded by the first release'}")
    for budget in budgets:
        recorded = amount(budget.epsilon, budget.delta)
        out.print(f"         recorded {budget.recorded_at:%Y-%m-%d} as {recorded}: {budget.reason}")
    out.print(f"Spent    {amount(sum(e.epsilon for e in entries), sum(e.delta for e in entries))}")
    out.print(f"Left     {amount(*left)}")
    if entries:
        table = Table(box=None, pad_edge=False)
        for heading in ("release id", "released (UTC)", "epsilon", "delta"):
            table.add_column(heading, overflow="fold")
        for e in entries:
            costs = (f"{float(cost):.15g}" for cost in (e.epsilon, e.delta))
            table.add_row(e.release_id, f"{e.released_at:%Y-%m-%d %H:%M}", *costs)
        out.print()
        out.print(table)
