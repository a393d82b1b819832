"""Roles that each have a schema of their own, in one PostgreSQL database."""

import socket
import uuid

import pytest

from dpexp_spark.errors import BudgetExceededError, DpexpError, RetryableError
from dpexp_spark.ledger.accounting import Ledger
from tests.ledger.test_ledger import execute
from tests.release.support import PASSWORD, never, release


@pytest.fixture
def roles(postgres_port, monkeypatch):
    """The names and URLs of three such roles."""
    import psycopg

    monkeypatch.setenv("LEDGER_PASSWORD", PASSWORD)
    database = f"test_{uuid.uuid4().hex}"
    names = [f"{database}_{letter}" for letter in "ABC"]  # Capitals need quoting.
    server = {"host": "127.0.0.1", "port": postgres_port, "user": "dpexp", "password": PASSWORD}
    with psycopg.connect(**server, dbname="postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {database}")
    with psycopg.connect(**server, dbname=database) as connection:
        for name in names:
            connection.execute(f"CREATE ROLE \"{name}\" LOGIN PASSWORD 'plain'")
            connection.execute(f'CREATE SCHEMA AUTHORIZATION "{name}"')
    return names, [f"postgresql://{name}:plain@127.0.0.1:{postgres_port}/{database}" for name in names]


def test_a_second_role_shares_the_first_ones_budget(roles):
    _, (first, second, _) = roles
    rows = release(Ledger(first, "calls", epsilon=1), "a")
    with pytest.raises(DpexpError, match="would spend the budget again") as caught:
        Ledger(second, "calls", epsilon=1)
    execute(first, str(caught.value).partition("run: ")[2])
    ledger = Ledger(second, "calls", epsilon=1)
    assert release(ledger, "a", compute=never) == rows
    with pytest.raises(BudgetExceededError):
        release(ledger, "b", compute=never)
    release(Ledger(second, "other", epsilon=2), "a")
    assert Ledger(first, "other", epsilon=2).remaining() == (1, 0)


def test_ledgers_that_are_already_apart_open_with_a_warning(roles):
    names, urls = roles
    for name, url, epsilon in zip(names, urls, ("1/4", "1/2"), strict=False):
        release(Ledger(f'{url}?options=-csearch_path%3D"{name}"', "calls", epsilon=1), "a", epsilon)
    with pytest.warns(UserWarning, match="do not see each other's spending"):
        assert [Ledger(url, "calls", epsilon=1).remaining()[0] for url in urls[:2]] == [0.75, 0.5]
    with pytest.raises(DpexpError, match="Name the one"):
        Ledger(urls[2], "calls", epsilon=1)


def test_only_a_server_out_of_reach_is_worth_a_retry(postgres_port):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        with pytest.raises(RetryableError):
            Ledger(f"postgresql://dpexp:x@127.0.0.1:{closed.getsockname()[1]}/postgres", "calls", epsilon=1)
    with pytest.raises(DpexpError, match="authentication failed") as caught:
        Ledger(f"postgresql://dpexp:wrong@127.0.0.1:{postgres_port}/postgres", "calls", epsilon=1)
    assert not isinstance(caught.value, RetryableError)
