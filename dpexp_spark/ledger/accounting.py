"""A dataset's privacy budget, kept between runs.

A release is checked, computed with no lock held, then checked again and stored in one transaction. Callers
only ever get rows read back from a committed transaction. Noise drawn by a run that crashed or lost a race
is never seen, so it costs nothing.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from sqlalchemy import URL

from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError, BudgetExceededError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.ledger import stored
from dpexp_spark.ledger import url as ledger_url
from dpexp_spark.ledger.store import Account, Charge, Entry, Store


def check_name(what: str, value: Any) -> str:
    """A name that is safe as a folder, and inside quotes in SQL."""
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,127}", value):
        raise ArgumentError(
            f"{what} must be text of 1 to 128 letters, digits, '.', '_' or '-' that starts with a letter or "
            f"digit, such as 'waits-2025-01-31', but is {value!r}."
        )
    return value


def check_dataset(value: Any) -> str:
    if not (isinstance(value, str) and 0 < len(value) <= 128 and value.isprintable()):
        raise ArgumentError(f"dataset must be a name of 1 to 128 characters, but is {value!r}.")
    if value != value.strip():
        raise ArgumentError(f"dataset {value!r} would get a budget of its own. Remove the outer spaces.")
    return value


def amount(epsilon: Fraction | float, delta: Fraction | float) -> str:
    return f"epsilon {float(epsilon):.15g} and delta {float(delta):.15g}"


def describe_unit(privacy_unit: str | None) -> str:
    return "one row" if privacy_unit is None else f"all rows of one {privacy_unit!r}"


def _spendable(left: Fraction) -> float:
    """The float nearest to `left` that still fits when it is passed back as an epsilon or delta."""
    number = float(left)
    return number if Fraction(str(number)) <= left else math.nextafter(number, 0)


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() | new.keys()):
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif old != new:
        yield path


class Ledger:
    """The budget of one dataset, in a SQLite file or a PostgreSQL database.

    Args:
        url: ``sqlite:///ledger.db`` or ``postgresql://user:${env:PASSWORD}@host/database``, where
            ``${env:NAME}`` is read from the environment.
        dataset: Names the people or rows that the budget protects. One database holds many datasets.
        epsilon, delta: What all releases together may spend. The first release records them; after that,
            higher values are refused until ``dpexp budget CONFIG --raise REASON`` records those.
    """

    def __init__(self, url: str | URL, dataset: str, *, epsilon: float, delta: float = 0.0) -> None:
        self._dataset = check_dataset(dataset)
        self._epsilon = checks.epsilon(epsilon, "The ledger's epsilon")
        self._delta = checks.delta(delta, "The ledger's delta")
        self._store = Store(ledger_url.parse(url, Path.cwd()))
        self.remaining()  # A wrong URL or a raised budget should fail here, not at the first fit.

    def __repr__(self) -> str:
        budget = amount(self._epsilon, self._delta)
        return f"<Ledger of {self._dataset!r} at {self._store.location}: {budget} in all>"

    def remaining(self) -> tuple[float, float]:
        """The (epsilon, delta) that can still be spent."""
        with self._store.account(self._dataset) as account:
            epsilon, delta = self._left(account)
        return _spendable(epsilon), _spendable(delta)

    def history(self) -> list[dict[str, Any]]:
        """One dict per release, oldest first.

        Its keys are release_id, released_at, epsilon, delta, privacy_unit and specification.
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
                }
                for entry in account.entries
            ]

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
        """The rows stored under `release_id`. `compute` runs only if there are none and the budget fits."""
        charge = Charge(release_id, dict(specification), epsilon, delta, privacy_unit)
        fresh = None if self._check(charge) else stored.encode(compute())
        with self._store.account(self._dataset) as account:
            earlier = self._admit(account, charge)
            if earlier is None and fresh is not None:
                if not account.budgets:
                    account.add_budget(self._epsilon, self._delta, "first release")
                account.add_release(charge, fresh)
            outcomes = account.outcomes(release_id)
        if earlier:
            on_replay(earlier)
        return stored.decode(outcomes)

    def _check(self, charge: Charge) -> Entry | None:
        """The stored entry if this is a rerun, None if the charge would be accepted now. Spends nothing."""
        check_name("release_id", charge.release_id)
        with self._store.account(self._dataset) as account:
            return self._admit(account, charge)

    def _admit(self, account: Account, charge: Charge) -> Entry | None:
        for entry in account.entries:
            if entry.release_id == charge.release_id:
                self._check_same(entry, charge)
                return entry
        if account.entries and account.entries[0].privacy_unit != charge.privacy_unit:
            raise ArgumentError(
                f"The budget of dataset {self._dataset!r} protects "
                f"{describe_unit(account.entries[0].privacy_unit)}, but this release protects "
                f"{describe_unit(charge.privacy_unit)}. Their epsilons cannot be added up. "
                "Use the same privacy_unit, or a dataset name with a budget of its own."
            )
        epsilon, delta = self._left(account)
        if charge.epsilon > epsilon or charge.delta > delta:
            zero = Fraction(0)
            raise BudgetExceededError(
                f"Release {charge.release_id!r} asks for {amount(charge.epsilon, charge.delta)}, but dataset "
                f"{self._dataset!r} has {amount(epsilon, delta)} left: short by "
                f"{amount(max(charge.epsilon - epsilon, zero), max(charge.delta - delta, zero))}. Nothing "
                "was spent. Ask for less, or raise the budget with `dpexp budget CONFIG --raise REASON`."
            )
        return None

    def _check_same(self, entry: Entry, charge: Charge) -> None:
        changed = list(_differences(entry.specification, json.loads(json.dumps(charge.specification))))
        if not changed:
            costs = ("epsilon", "delta", "privacy_unit")
            changed = [name for name in costs if getattr(entry, name) != getattr(charge, name)]
        if changed:
            raise ArgumentError(
                f"Release {entry.release_id!r} of dataset {self._dataset!r} was made on "
                f"{entry.released_at:%Y-%m-%d} with a different specification; "
                f"changed: {', '.join(changed)}. "
                "Undo the change to get the stored rows, or use a new release id, which spends budget."
            )

    def _left(self, account: Account) -> tuple[Fraction, Fraction]:
        if account.budgets:
            recorded = account.budgets[-1]
            if self._epsilon > recorded.epsilon or self._delta > recorded.delta:
                raise ArgumentError(
                    f"Dataset {self._dataset!r} has a recorded budget of "
                    f"{amount(recorded.epsilon, recorded.delta)}, and {amount(self._epsilon, self._delta)} "
                    "would raise it. Go back to the recorded budget, or raise it on purpose with "
                    "`dpexp budget CONFIG --raise REASON`."
                )
        epsilon = self._epsilon - sum(entry.epsilon for entry in account.entries)
        delta = self._delta - sum(entry.delta for entry in account.entries)
        return max(epsilon, Fraction(0)), max(delta, Fraction(0))


def raise_budget(store: Store, dataset: str, epsilon: Fraction, delta: Fraction, reason: str) -> bool:
    """Record a higher budget and why. False if the recorded one already covers it."""
    if not reason.strip() or not reason.isprintable():
        raise ArgumentError("--raise needs a reason of one line, which is kept in the ledger.")
    with store.account(dataset) as account:
        if account.budgets and epsilon <= account.budgets[-1].epsilon and delta <= account.budgets[-1].delta:
            return False
        account.add_budget(epsilon, delta, reason.strip())
    return True
