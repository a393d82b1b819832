"""dpexp budget: show what a dataset has spent and has left, or raise its budget."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table

from dpexp_spark.base import checks
from dpexp_spark.cli.release import add_config_arguments
from dpexp_spark.ledger.accounting import raise_budget
from dpexp_spark.ledger.days import span_text
from dpexp_spark.ledger.names import amount, describe_unit
from dpexp_spark.ledger.standing import Standing
from dpexp_spark.ledger.store import Store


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
    from dpexp_spark.release.config.reader import load_ledger_config

    # Wide enough that no id or number is ever cut short.
    out = Console(markup=False, emoji=False, highlight=False, width=10_000)
    config = load_ledger_config(args.config, dict(args.set))
    store, total = Store(config.url), (checks.epsilon(config.epsilon), checks.delta(config.delta))
    if args.reason is not None and not raise_budget(
        store, config.dataset, *total, args.reason, config.accounting
    ):
        out.print("Nothing was raised: put the higher epsilon or delta in the release file first.")
    standing = config.open()._standing()
    with store.account(config.dataset) as account:
        budgets, entries = account.budgets, account.entries

    out.print(f"Dataset  {config.dataset}\nLedger   {store.location}")
    if entries:
        out.print(f"Protects {describe_unit(standing.privacy_unit)}")
    who = "each day's rows" if standing.privacy_unit is None else "each person and day"
    each = f" for {who}" if standing.per_day else ""
    out.print(f"Budget   {amount(*total)}{each}{'' if budgets else ', to be recorded by the first release'}")
    for budget in budgets:
        recorded = amount(budget.epsilon, budget.delta)
        out.print(f"         recorded {budget.recorded_at:%Y-%m-%d} as {recorded}: {budget.reason}")
    out.print("\n".join(_summary(standing)))

    if entries:
        by_day = any(entry.days for entry in entries)
        rows = (
            [e.release_id, f"{e.released_at:%Y-%m-%d %H:%M}", *_numbers(e.epsilon, e.delta)]
            + [str(e.days or "all")] * by_day
            for e in entries
        )
        out.print(
            "",
            _table(["release id", "released (UTC)", "epsilon", "delta"] + ["days"] * by_day, rows),
            sep="\n",
        )
    if standing.spans:
        rows = ([span_text(s.first, s.last), *_numbers(*s.spent, *s.left)] for s in standing.spans)
        out.print(
            "", _table(["days", "epsilon spent", "delta spent", "epsilon left", "delta left"], rows), sep="\n"
        )


def _summary(standing: Standing) -> list[str]:
    total, left = amount(*standing.total), amount(*standing.left)
    if not standing.per_day:
        lines = [f"Spent    {total}", f"Left     {left}"]
    else:
        lines = [f"Days     by {standing.calendar.rule}"] if standing.calendar else []
        if standing.privacy_unit is not None:
            lines.append(f"Spent    {total} in all, for a person seen every day")
        lines += [
            f"Left     {left} on the most used day, and so for a release of the whole table",
            f"         {amount(*standing.other_days)} on each day that no release has named",
        ]
    if standing.composition == "zcdp":
        lines.append(
            "         Composed by zcdp: what is spent is the plain sum, which may pass the budget, and what "
            "is left is the most that one more release may cost."
        )
    return lines


def _numbers(*numbers: Any) -> list[str]:
    return [f"{float(number):.15g}" for number in numbers]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    return table
