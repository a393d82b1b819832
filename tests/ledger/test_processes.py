import itertools
import multiprocessing
import signal

import pytest

from dpexp_spark.ledger.accounting import Ledger
from tests.ledger import worker as ledger_worker
from tests.release.support import PASSWORD, draw, never, release

pytestmark = pytest.mark.slow

# Children fork from a server that has done the imports, and has no Spark threads.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["pytest", "psycopg", "sqlalchemy.dialects.postgresql", ledger_worker.__name__]
)


@pytest.fixture(autouse=True)
def password_for_the_fork_server(monkeypatch):
    monkeypatch.setenv("LEDGER_PASSWORD", PASSWORD)


def race(url, ids):
    barrier, results = PROCESSES.Barrier(len(ids)), PROCESSES.SimpleQueue()
    workers = [PROCESSES.Process(target=ledger_worker.race, args=(url, i, barrier, results)) for i in ids]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * len(ids)
    return [results.get() for _ in ids]


def test_eight_race_for_a_budget_that_fits_three(url):
    winners = {name: noise for name, noise in race(url, "abcdefgh") if noise is not None}
    ledger = Ledger(url, "calls", epsilon=3)
    assert len(winners) == 3 and ledger.remaining() == (0, 0)
    assert {entry["release_id"] for entry in ledger.history()} == winners.keys()
    for name, noise in winners.items():
        assert release(ledger, name, compute=never)["fit"].table["noise"][0].as_py() == noise


def test_eight_runs_of_one_id_get_one_result_for_one_charge(url):
    ((_, noise),) = set(race(url, "a" * 8))
    assert noise is not None
    assert Ledger(url, "calls", epsilon=3).remaining() == (2, 0)


def test_a_kill_at_any_step_leaves_all_or_nothing(new_url):
    charged = []
    for step in itertools.count():
        url = new_url()
        worker = PROCESSES.Process(target=ledger_worker.die_at, args=(url, step))
        worker.start()
        worker.join()
        if worker.exitcode == 0:
            break
        assert worker.exitcode == -signal.SIGKILL
        ledger = Ledger(url, "calls", epsilon=1)
        charged.append(ledger.remaining() == (0, 0))
        rerun = release(ledger, "a", compute=never if charged[-1] else draw)
        assert release(ledger, "a", compute=never) == rerun
        assert len(ledger.history()) == 1
    # Only the kill after the last commit finds the charge made.
    assert charged == [False] * (step - 1) + [True] and step > 20
