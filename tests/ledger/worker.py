"""What the processes of test_processes.py run."""

import itertools
import os
import signal
from datetime import date

import sqlalchemy as sa

from dpexp_spark.errors import BudgetExceededError
from dpexp_spark.ledger.accounting import Ledger
from tests.release.support import draw, release


def race(url, release_id, barrier, results):
    def compute():
        barrier.wait(120)  # All have passed the first check, so the commit alone must stop five of them.
        return draw()

    barrier.wait(120)  # They race to create the tables too.
    try:
        outcomes = release(Ledger(url, "calls", epsilon=3), release_id, compute=compute)
        results.put((release_id, outcomes["fit"].table["noise"][0].as_py()))
    except BudgetExceededError:
        results.put((release_id, None))


def by_day(url):
    return Ledger(url, "daily", epsilon=2, per="day")


def race_by_day(url, release_id, barrier, results):
    """The id names the days of January: 3.5.a is the 3rd to the 5th, and all.a the whole table."""
    *ends, _ = release_id.split(".")
    ledger = by_day(url)
    if ends != ["all"]:
        ledger = ledger.days("at", *(date(2025, 1, int(end)) for end in ends))

    def compute():
        barrier.wait(120)
        return draw()

    try:
        release(ledger, release_id, compute=compute)
        results.put((release_id, True))
    except BudgetExceededError:
        results.put((release_id, False))


def die_at(url, fatal_step, migrating=False):
    steps = itertools.count()

    def step(*_):
        if next(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "after_cursor_execute", step)
    sa.event.listen(sa.Engine, "commit", step)  # Just before each commit.
    sa.event.listen(sa.Pool, "checkin", step)  # Just after it.
    ledger = by_day(url).days("at", "2025-01-31") if migrating else Ledger(url, "calls", epsilon=1)
    release(ledger, "a", compute=lambda: step() or draw())
