"""A dataset's privacy budget, kept between runs.

A release is checked, computed with no lock held, then checked again and stored in one transaction. Callers
only ever get rows read back from a committed transaction. Noise drawn by a run that crashed or lost a race
is never seen, so it costs nothing.
"""

import copy
from collections.abc import Callable, Mapping
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import Any

from sqlalchemy import URL

from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.ledger import admission, stored
from dpexp_spark.ledger import url as ledger_url
from dpexp_spark.ledger.books import Books, spendable
from dpexp_spark.ledger.composition import Rule
from dpexp_spark.ledger.days import Days
from dpexp_spark.ledger.names import amount, check_dataset, check_release_id
from dpexp_spark.ledger.standing import Standing
from dpexp_spark.ledger.store import Account, Accounting, Charge, Entry, Store
from dpexp_spark.ledger.terms import check_accounting, check_days


class Ledger:
    """The budget of one dataset, in a SQLite file or a PostgreSQL database.

    Args:
        url: ``sqlite:///ledger.db`` or ``postgresql://user:${env:PASSWORD}@host/database``, where
            ``${env:NAME}`` is read from the environment, and ``${secret:scope/key}`` from Databricks.
        dataset: Names the people or rows that the budget protects. One database holds many datasets.
        epsilon, delta: What all releases together may spend. The first release records them; after that,
            higher values are refused until ``dpexp budget CONFIG --raise REASON`` records those.
        per: ``"day"`` gives each day's rows that budget. See `days`.
        composition: ``"zcdp"`` lets many small releases fit, and needs a delta. The first release fixes
            this and `per` for good.
    """

    def __init__(
        self,
        url: str | URL,
        dataset: str,
        *,
        epsilon: float,
        delta: float = 0.0,
        per: str | None = None,
        composition: str = "sum",
    ) -> None:
        self._dataset = check_dataset(dataset)
        budget = checks.epsilon(epsilon, "The ledger's epsilon"), checks.delta(delta, "The ledger's delta")
        self._accounting = check_accounting(per, composition, budget[1])
        self._rule = Rule(*budget, composition)
        self._days: Days | None = None
        self._store = Store(ledger_url.parse(url, Path.cwd()))
        with self._store.account(self._dataset) as account:
            # A wrong URL or a raised budget should fail here, not at the first fit.
            self._check_terms(account)

    def __repr__(self) -> str:
        budget = amount(self._rule.epsilon, self._rule.delta)
        each = "for each day" if self._accounting.per else "in all"
        days = f", for {self._days}" if self._days else ""
        return f"<Ledger of {self._dataset!r} at {self._store.location}: {budget} {each}{days}>"

    def days(
        self,
        column: str,
        first: str | date,
        last: str | date | None = None,
        time_zone: str = "UTC",
        *,
        format: str | None = None,
    ) -> "Ledger":
        """This ledger, for a fit that reads only the rows of these days and is charged only for them.

        Args:
            column: Holds each row's date or timestamp. A row where it cannot be read belongs to no day.
            first, last: Both included. `last` is `first` unless given.
            time_zone: Where days begin: ``"UTC"``, a region such as ``"Europe/Paris"``, or an offset.
            format: For text such as ``"dd/MM/yyyy"``, or numbers such as ``"epoch_s"``.
        """
        return self._on(check_days(column, first, last, time_zone, format))

    def remaining(self) -> tuple[float, float]:
        """The most (epsilon, delta) that one more release may cost: of its `days`, or the whole table."""
        with self._store.account(self._dataset) as account:
            self._check_terms(account)
        return spendable(*self._books(account).left(self._days))

    def history(self) -> list[dict[str, Any]]:
        """One dict per release, oldest first.

        Its keys are release_id, released_at, epsilon, delta, privacy_unit, specification and days.
        """
        with self._store.account(self._dataset) as account:
            return [
                {
                    "release_id": entry.release_id,
                    "released_at": entry.released_at,
                    "epsilon": float(entry.epsilon),
                    "delta": float(entry.delta),
                    "privacy_unit": entry.privacy_unit,
                    "specification": entry.specification,
                    "days": entry.days and entry.days.as_json(),
                }
                for entry in account.entries
            ]

    def _on(self, days: Days | None) -> "Ledger":
        view = copy.copy(self)
        view._days = days
        return view

    def _standing(self) -> Standing:
        with self._store.account(self._dataset) as account:
            self._check_terms(account)
        return self._books(account).standing(self._days, account.budgets)

    def _charge(self, release_id: str, specification: Mapping[str, Any], *cost: Any) -> Charge:
        """`cost` is epsilon, delta and the privacy unit."""
        return Charge(release_id, dict(specification), *cost, days=self._days, accounting=self._accounting)

    def _release(
        self,
        release_id: str,
        *,
        specification: Mapping[str, Any],
        epsilon: Fraction,
        delta: Fraction,
        privacy_unit: str | None,
        compute: Callable[[], Mapping[str, Outcome]],
        on_replay: Callable[[Entry], None] = lambda entry: None,
    ) -> dict[str, Outcome]:
        """The rows stored under `release_id`. `compute` runs only if there are none and the budget fits.

        It must read no row outside this ledger's days: `api.days.within` gives those rows.
        """
        charge = self._charge(release_id, specification, epsilon, delta, privacy_unit)
        fresh = None if self._check(charge) else stored.encode(compute())
        with self._store.account(self._dataset) as account:
            earlier = self._admit(account, charge)
            if earlier is None and fresh is not None:
                if not account.budgets:
                    account.add_budget(self._rule.epsilon, self._rule.delta, "first release")
                account.add_release(charge, fresh)
            outcomes = account.outcomes(release_id)
        if earlier:
            on_replay(earlier)
        return stored.decode(outcomes)

    def _check(self, charge: Charge) -> Entry | None:
        """The stored entry if this is a rerun, None if the charge would be accepted now. Spends nothing."""
        check_release_id("release_id", charge.release_id)
        with self._store.account(self._dataset) as account:
            return self._admit(account, charge)

    def _admit(self, account: Account, charge: Charge) -> Entry | None:
        for entry in account.entries:
            if entry.release_id == charge.release_id:
                admission.check_same(self._dataset, entry, charge)
                return entry
        self._check_terms(account)
        admission.check_unit(self._dataset, account, charge)
        admission.check_fits(self._dataset, self._books(account), charge)
        return None

    def _books(self, account: Account) -> Books:
        return Books(account.entries, self._rule, self._accounting.per is not None)

    def _check_terms(self, account: Account) -> None:
        admission.check_accounting(self._dataset, account, self._accounting)
        admission.check_budget(self._dataset, account, self._rule)


def raise_budget(
    store: Store,
    dataset: str,
    epsilon: Fraction,
    delta: Fraction,
    reason: str,
    accounting: Accounting = Accounting(),  # noqa: B008
) -> bool:
    """Record a higher budget and why. False if the recorded one already covers it."""
    if not reason.strip() or not reason.isprintable():
        raise ArgumentError("--raise needs a reason of one line, which is kept in the ledger.")
    with store.account(dataset) as account:
        admission.check_accounting(dataset, account, accounting)
        if account.budgets and epsilon <= account.budgets[-1].epsilon and delta <= account.budgets[-1].delta:
            return False
        account.add_budget(epsilon, delta, reason.strip())
    return True
