"""The ledger's tables, and the one lock under which they are read and written. Rows are only ever added.

Format 2 has the tables of format 1. A release's specification may also hold its days and its dataset's
accounting, which a reader of format 1 would pass over. The first such release raises the version in its own
transaction. So the migration is one INSERT: it is all or nothing, happens under the lock, and needs no right
that a release does not. Until then, older installations can go on sharing the ledger.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timezone
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from dpexp_spark._version import __version__
from dpexp_spark.errors import DpexpError, RetryableError
from dpexp_spark.ledger import schemas
from dpexp_spark.ledger import url as ledger_url
from dpexp_spark.ledger.days import Days

FORMAT_VERSION = 2

_TERMS = "_ledger"  # The key in a stored specification that format 2 adds.

_LOCK_KEY = int.from_bytes(b"dpexp", "big")  # Every version must take this same PostgreSQL advisory lock.
_LOCK_WAIT_SECONDS = 120

_TABLES = sa.MetaData()
_FORMAT = sa.Table("dpexp_format", _TABLES, sa.Column("version", sa.Integer, nullable=False))


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


# Epsilon and delta are fractions in text, such as "1/10", so that sums are exact in any database.
_BUDGETS = sa.Table(
    "dpexp_budgets",
    _TABLES,
    sa.Column("dataset", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    *_texts("epsilon", "delta", "reason", "recorded_at"),
)
_RELEASES = sa.Table(
    "dpexp_releases",
    _TABLES,
    sa.Column("dataset", sa.Text, primary_key=True),
    sa.Column("release_id", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("privacy_unit", sa.Text),
    *_texts("epsilon", "delta", "released_at", "library_version", "specification", "outcomes"),
    # Two writers that both saw the same spending cannot both commit, even if the lock were to fail.
    sa.UniqueConstraint("dataset", "position"),
)


@dataclass(frozen=True)
class Budget:
    epsilon: Fraction
    delta: Fraction
    reason: str
    recorded_at: datetime


@dataclass(frozen=True)
class Accounting:
    """How a dataset's releases add up. Its first release fixes this."""

    per: str | None = None
    composition: str = "sum"

    def __str__(self) -> str:
        return f"per={self.per!r}, composition={self.composition!r}"


@dataclass(frozen=True)
class Charge:
    """What a release asks of the ledger."""

    release_id: str
    specification: dict[str, Any]
    epsilon: Fraction
    delta: Fraction
    privacy_unit: str | None
    days: Days | None = field(default=None, kw_only=True)  # None for the whole table.
    accounting: Accounting = field(default=Accounting(), kw_only=True)

    @property
    def terms(self) -> dict[str, Any]:
        """The days and the accounting as JSON, where they are not the defaults."""
        days = {"days": self.days.as_json()} if self.days else {}
        return days | ({} if self.accounting == Accounting() else {"accounting": vars(self.accounting)})


@dataclass(frozen=True)
class Entry(Charge):
    """A charge that was made."""

    released_at: datetime
    library_version: str


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


@lru_cache(maxsize=256)
def _fraction(text: str) -> Fraction:
    """Years of releases repeat a few costs, and are all read for each charge."""
    return Fraction(text)


def _entry(row: Any) -> Entry:
    specification = json.loads(row.specification)
    terms = specification.pop(_TERMS, {})
    return Entry(
        row.release_id,
        specification,
        _fraction(row.epsilon),
        _fraction(row.delta),
        row.privacy_unit,
        datetime.fromisoformat(row.released_at),
        row.library_version,
        days=Days.from_json(terms["days"]) if "days" in terms else None,
        accounting=Accounting(**terms.get("accounting", {})),
    )


class Account:
    """One dataset's rows, inside a transaction."""

    def __init__(self, connection: sa.Connection, dataset: str, version: int) -> None:
        self._connection = connection
        self._version = version
        self._dataset = dataset
        self.budgets = [
            Budget(Fraction(r.epsilon), Fraction(r.delta), r.reason, datetime.fromisoformat(r.recorded_at))
            for r in self._rows(_BUDGETS)
        ]
        self.entries = list(map(_entry, self._rows(_RELEASES)))

    def _rows(self, table: sa.Table) -> sa.Result[Any]:
        columns = [column for column in table.c if column.name != "outcomes"]
        query = sa.select(*columns).where(table.c.dataset == self._dataset).order_by(table.c.position)
        return self._connection.execute(query)

    def outcomes(self, release_id: str) -> str:
        query = sa.select(_RELEASES.c.outcomes).filter_by(dataset=self._dataset, release_id=release_id)
        return str(self._connection.execute(query).scalar_one())

    def add_budget(self, epsilon: Fraction, delta: Fraction, reason: str) -> None:
        row = {"epsilon": str(epsilon), "delta": str(delta), "reason": reason, "recorded_at": _now()}
        self._connection.execute(
            _BUDGETS.insert().values(dataset=self._dataset, position=len(self.budgets), **row)
        )

    def add_release(self, charge: Charge, outcomes: str) -> None:
        terms = {_TERMS: charge.terms} if charge.terms else {}
        if terms and self._version < 2:
            self._connection.execute(_FORMAT.insert().values(version=2))
        self._connection.execute(
            _RELEASES.insert().values(
                dataset=self._dataset,
                release_id=charge.release_id,
                position=len(self.entries),
                privacy_unit=charge.privacy_unit,
                epsilon=str(charge.epsilon),
                delta=str(charge.delta),
                released_at=_now(),
                library_version=__version__,
                specification=json.dumps(charge.specification | terms),
                outcomes=outcomes,
            )
        )


class Store:
    """A ledger database. It holds no connection between transactions, so a long scan cannot time one out."""

    def __init__(self, url: sa.URL) -> None:
        self.location = ledger_url.describe(url)
        self._password = url.password
        self._is_sqlite = url.drivername == "sqlite"
        self.file = url.database if self._is_sqlite else None
        self._finds_schema = not (self._is_sqlite or schemas.names_its_schema(url))
        options: dict[str, Any] = (
            # The sqlite3 module would begin only at the first write; `_lock` begins before the first read.
            {"connect_args": {"timeout": _LOCK_WAIT_SECONDS, "isolation_level": None}}
            if self._is_sqlite
            # A stricter level would fix its snapshot before the lock is granted, and miss the last charge.
            else {"isolation_level": "READ COMMITTED"}
        )
        self._engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, **options)

    @contextmanager
    def account(self, dataset: str) -> Iterator[Account]:
        """A transaction that excludes all others, and is on disk once the block ends."""
        try:
            with self._engine.begin() as connection:
                self._lock(connection)
                if self._finds_schema:
                    schemas.enter(connection, self.location)
                yield Account(connection, dataset, self._format(connection))
        except sa.exc.DBAPIError as error:
            # Later lines, and the error itself, can quote rows that were never paid for.
            reason = str(error.orig).partition("\n")[0]
            if self._password:
                reason = reason.replace(str(self._password), "***")
            raise (RetryableError if self._may_pass(error) else DpexpError)(
                f"The ledger at {self.location} cannot be used: {reason}\n"
                "Fix that and run again with the same release id, which is never charged twice."
            ) from None

    def _may_pass(self, error: sa.exc.DBAPIError) -> bool:
        """A server that is down, busy or full may come back. A wrong password or a lost table will not."""
        if self._is_sqlite:
            return bool(re.search("is locked|disk I/O|disk is full", str(error.orig)))
        # A refused connection carries no error code.
        refused = re.search(
            r"password|authentication|pg_hba|does not exist|permission denied", str(error.orig)
        )
        return isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError) and not refused

    def _lock(self, connection: sa.Connection) -> None:
        if self._is_sqlite:
            # FULL leaves the journal's removal unsynced, and a power cut could then undo a charge.
            connection.exec_driver_sql("PRAGMA synchronous = EXTRA")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            return
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT_SECONDS}s'")
        connection.exec_driver_sql(
            "SELECT set_config('synchronous_commit', 'on', true) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_KEY})")

    def _format(self, connection: sa.Connection) -> int:
        if not sa.inspect(connection).has_table(_FORMAT.name):
            _TABLES.create_all(connection, checkfirst=False)
            connection.execute(_FORMAT.insert().values(version=FORMAT_VERSION))
        version = connection.execute(sa.select(sa.func.max(_FORMAT.c.version))).scalar()
        if version not in range(1, FORMAT_VERSION + 1):
            raise DpexpError(
                f"The ledger at {self.location} has format {version}, and dpexp-spark {__version__} "
                f"reads formats 1 to {FORMAT_VERSION}. Upgrade dpexp-spark."
            )
        return int(version or 0)
