"""Reading a ledger's URL. No message here repeats the URL, because it may hold a password."""

import importlib.util
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import URL, exc, make_url

from dpexp_spark.errors import ArgumentError
from dpexp_spark.ledger.secrets import SECRET, look_up

_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary"}
_FORMS = "Use sqlite:///ledger.db, or postgresql://user:${env:LEDGER_PASSWORD}@host/database."


def _fill(url: str) -> str:
    def value(match: re.Match[str]) -> str:
        # A password may hold any character; a path or a whole URL must keep its slashes.
        is_credential = "@" in SECRET.sub("", url[match.end() :]) or "?" in url[: match.start()]
        text = look_up(match)
        return quote(text, safe="") if is_credential and not url.startswith("sqlite") else text

    return SECRET.sub(value, url)


def _sqlite(url: URL, folder: Path) -> URL:
    name = url.database or ""
    if url.host or url.username or url.query or name.startswith("file:"):
        raise ArgumentError(
            "A SQLite ledger URL holds a file path and nothing else: sqlite:///relative.db, "
            "or sqlite:////absolute/path.db with four slashes."
        )
    if name in ("", ":memory:"):
        raise ArgumentError(f"A ledger in memory forgets what was spent when the process ends. {_FORMS}")
    path = (folder / os.path.expanduser(name)).resolve()
    # On macOS, /Volumes holds ordinary disks.
    mounts = ("dbfs", "Workspace") if sys.platform == "darwin" else ("dbfs", "Workspace", "Volumes")
    if re.match(r"/?\w\w+:/", name) or any(path.is_relative_to(f"/{mount}") for mount in mounts):
        raise ArgumentError(
            f"A SQLite ledger cannot live at {name}: DBFS, Volumes, workspace files and object stores lack "
            "the locks and random writes that SQLite needs, so spending could be lost. Use a PostgreSQL URL."
        )
    if not path.parent.is_dir():
        # Creating it would turn a disk that failed to mount into a fresh budget.
        raise ArgumentError(f"The ledger's folder {path.parent} does not exist. Create it or fix the URL.")
    if "DATABRICKS_RUNTIME_VERSION" in os.environ:
        warnings.warn(
            f"The ledger {path} is on this cluster's own disk. It goes when the cluster stops, and the "
            "record of what was spent goes with it. Use a PostgreSQL URL for real data.",
            stacklevel=4,
        )
    return URL.create("sqlite", database=str(path))


def _postgresql(url: URL) -> URL:
    if "@" in f"{url.host}{url.database}{list(url.query)}":
        raise ArgumentError(
            "The ledger URL has an @ after its password. Write an @ inside a password as %40, "
            "or take the password from the environment with ${env:NAME}."
        )
    named = url.drivername.partition("+")[2]
    drivers = [name for name in ("psycopg", "psycopg2") if named in ("", name)]
    if not drivers:
        raise ArgumentError(f"The ledger works with psycopg or psycopg2, not {named}. {_FORMS}")
    for driver in drivers:
        if importlib.util.find_spec(driver):
            query = {"connect_timeout": "30", **url.query}
            return url.set(drivername=f"postgresql+{driver}", query=query)
    raise ArgumentError(f'A PostgreSQL ledger needs a driver. Run: pip install "{_PACKAGES[drivers[0]]}"')


def parse(url: Any, folder: Path) -> URL:
    """The checked URL. A relative SQLite path starts from `folder`."""
    if not isinstance(url, str | URL):
        raise ArgumentError(f"The ledger URL must be text, but is a {type(url).__name__}. {_FORMS}")
    filled = _fill(url.strip()) if isinstance(url, str) else url
    try:
        parsed = make_url(filled)
    except (exc.ArgumentError, ValueError):
        raise ArgumentError(f"The ledger URL cannot be read. {_FORMS}") from None
    backend = parsed.get_backend_name()
    if backend == "sqlite":
        return _sqlite(parsed, folder)
    if backend in ("postgresql", "postgres"):
        return _postgresql(parsed)
    raise ArgumentError(f"A ledger lives in SQLite or PostgreSQL, not {backend}. {_FORMS}")


def describe(url: URL) -> str:
    """Where the ledger is, without credentials or query options."""
    if url.drivername == "sqlite":
        return str(url.database)
    port = f":{url.port}" if url.port else ""
    return f"postgresql://{url.host or ''}{port}/{url.database or ''}"
