"""The reasons for which a ledger refuses a release. Each is checked again under the lock, at the commit."""

import json
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from dpexp_spark.errors import ArgumentError, BudgetExceededError
from dpexp_spark.ledger.books import Books
from dpexp_spark.ledger.composition import Rule
from dpexp_spark.ledger.names import amount, describe_unit
from dpexp_spark.ledger.store import Account, Accounting, Charge, Entry


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() | new.keys()):
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif old != new:
        yield path


def check_same(dataset: str, entry: Entry, charge: Charge) -> None:
    asked = json.loads(json.dumps(charge.specification))
    changed = list(_differences(entry.specification | entry.terms, asked | charge.terms))
    if not changed:
        costs = ("epsilon", "delta", "privacy_unit")
        changed = [name for name in costs if getattr(entry, name) != getattr(charge, name)]
    if changed:
        raise ArgumentError(
            f"Release {entry.release_id!r} of dataset {dataset!r} was made on {entry.released_at:%Y-%m-%d} "
            f"with a different specification; changed: {', '.join(changed)}. Undo the change to get the "
            "stored rows, or use a new release id, which spends budget. If two jobs share this dataset, give "
            f"each one's ids a prefix, as in 'weekly-{entry.release_id}'."
        )


def check_accounting(dataset: str, account: Account, accounting: Accounting) -> None:
    if account.entries and account.entries[0].accounting != accounting:
        raise ArgumentError(
            f"Dataset {dataset!r} is accounted with {account.entries[0].accounting} since its first release, "
            f"and cannot switch to {accounting}. Go back to that, or give rows that no release has read a "
            "dataset name of their own."
        )


def check_budget(dataset: str, account: Account, rule: Rule) -> None:
    recorded = account.budgets[-1] if account.budgets else rule
    if rule.epsilon > recorded.epsilon or rule.delta > recorded.delta:
        raise ArgumentError(
            f"Dataset {dataset!r} has a recorded budget of {amount(recorded.epsilon, recorded.delta)}, and "
            f"{amount(rule.epsilon, rule.delta)} would raise it. Go back to the recorded budget, or raise it "
            "on purpose with `dpexp budget CONFIG --raise REASON`."
        )


def check_unit(dataset: str, account: Account, charge: Charge) -> None:
    if account.entries and account.entries[0].privacy_unit != charge.privacy_unit:
        raise ArgumentError(
            f"The budget of dataset {dataset!r} protects {describe_unit(account.entries[0].privacy_unit)}, "
            f"but this release protects {describe_unit(charge.privacy_unit)}. Their epsilons cannot be added "
            "up. Use the same privacy_unit, or a dataset name with a budget of its own."
        )


def check_fits(dataset: str, books: Books, charge: Charge) -> None:
    if charge.days and books.calendar and charge.days.rule != books.calendar.rule:
        raise ArgumentError(
            f"Dataset {dataset!r} takes a row's day from {books.calendar.rule}, but this release takes it "
            f"from {charge.days.rule}. A row could then spend the budget of two days. Use the first."
        )
    epsilon, delta = books.left(charge.days)
    if charge.epsilon <= epsilon and charge.delta <= delta:
        return
    short = amount(max(charge.epsilon - epsilon, Fraction(0)), max(charge.delta - delta, Fraction(0)))
    where, notes = "", ""
    if charge.accounting.per:
        where = f" on {books.short_days(charge.days, charge.epsilon, charge.delta)}"
        notes = "" if charge.days else " A release that names no days is charged to every day."
    if charge.accounting.composition == "zcdp" and charge.delta > delta:
        notes += " Under zcdp, releases share half of the budget's delta, and the composition takes the rest."
    raise BudgetExceededError(
        f"Release {charge.release_id!r} asks for {amount(charge.epsilon, charge.delta)}, but dataset "
        f"{dataset!r} has {amount(epsilon, delta)} left{where}: short by {short}.{notes} Nothing was spent. "
        "Ask for less, or raise the budget with `dpexp budget CONFIG --raise REASON`."
    )
