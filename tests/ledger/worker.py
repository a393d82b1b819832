"""What the processes of test_ledger_processes.py run."""

import itertools
import os
import signal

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


def die_at(url, fatal_step):
    steps = itertools.count()

    def step(*_):
        if next(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "after_cursor_execute", step)
    sa.event.listen(sa.Engine, "commit", step)  # Just before each commit.
    sa.event.listen(sa.Pool, "checkin", step)  # Just after it.
    release(Ledger(url, "calls", epsilon=1), "a", compute=lambda: step() or draw())
