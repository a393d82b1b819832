"""Finding the one ledger of a PostgreSQL database.

A role looks first in a schema of its own name. Left to that, each role would create tables for itself, and
spend the whole budget. The catalog lists every schema's tables, even to a role that may not read them.
"""

import warnings

import sqlalchemy as sa

from dpexp_spark.errors import DpexpError

_LEDGERS = sa.text(
    "SELECT quote_ident(n.nspname) AS name, pg_catalog.pg_table_is_visible(c.oid) AS visible, "
    "has_schema_privilege(n.oid, 'USAGE') AS usable, quote_ident(current_user) AS role "
    "FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace "
    "WHERE c.relname = 'dpexp_format' AND c.relkind = 'r' AND c.relpersistence <> 't' ORDER BY 1"
)
_CHOOSE = "add ?options=-csearch_path%3DSCHEMA to the ledger URL"


def names_its_schema(url: sa.URL) -> bool:
    """Then the URL alone says which ledger is meant, as it does with a database."""
    return "search_path" in str(url.query.get("options", ""))


def enter(connection: sa.Connection, location: str) -> None:
    """Point this transaction, which holds the lock, at the database's ledger, if it has one."""
    ledgers = connection.execute(_LEDGERS).all()
    names = ", ".join(ledger.name for ledger in ledgers)
    if visible := [ledger.name for ledger in ledgers if ledger.visible]:
        if len(ledgers) > 1:
            warnings.warn(
                f"{location} holds ledgers in the schemas {names}, and this role uses {visible[0]}. They do "
                f"not see each other's spending. Have every job on the same people use one: {_CHOOSE}.",
                stacklevel=1,
            )
    elif len(ledgers) > 1:
        raise DpexpError(
            f"{location} holds ledgers in the schemas {names}, and none is in this role's search path. "
            f"Name the one that has this dataset's spending: {_CHOOSE}."
        )
    elif ledgers:
        (ledger,) = ledgers
        if not ledger.usable:
            tables = ", ".join(f"{ledger.name}.dpexp_{name}" for name in ("format", "budgets", "releases"))
            raise DpexpError(
                f"{location} has a ledger in the schema {ledger.name}, which the role {ledger.role} may not "
                "use. A second ledger would spend the budget again. Have its owner run: "
                f"GRANT USAGE ON SCHEMA {ledger.name} TO {ledger.role}; "
                f"GRANT SELECT, INSERT ON {tables} TO {ledger.role};"
            )
        connection.execute(sa.select(sa.func.set_config("search_path", ledger.name, True)))
