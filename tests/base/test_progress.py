import io
import os
import re
import select
import sys
import threading

import pytest

import dpexp_spark as dx
from dpexp_spark.base.progress import now_doing, progress

_GIVE_UP = 60  # Seconds.


class Terminal:
    def __init__(self):
        self._screen, end = os.openpty()
        self.file, self.seen = open(end, "w"), ""  # noqa: SIM115

    def wait_for(self, text):
        while text not in self.seen:
            assert select.select([self._screen], [], [], _GIVE_UP)[0], self.seen
            self.seen += os.read(self._screen, 4096).decode()

    def all(self):
        print("<end>", end="", file=self.file, flush=True)
        self.wait_for("<end>")
        return self.seen.removesuffix("<end>")

    def close(self):
        self.file.close()
        os.close(self._screen)


@pytest.fixture
def terminal():
    made = Terminal()
    yield made
    made.close()


def test_the_line_follows_the_work_and_is_wiped_even_after_an_error(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.file)
    with pytest.raises(KeyError), progress("Outer", after=0):
        with progress("Inner"):
            terminal.wait_for("Inner")
            now_doing("Later")
            terminal.wait_for("Later")
        terminal.seen = ""
        terminal.wait_for("Outer")
        raise KeyError
    *_, last, _, wipe, _ = terminal.all().split("\r")
    assert "Outer" in last and wipe == " " * len(last.rstrip()) and "\n" not in terminal.seen


def test_a_call_that_ends_in_time_prints_nothing(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.file)
    with progress("Quick", after=_GIVE_UP):
        pass
    assert terminal.all() == ""


def test_a_fit_in_another_thread_leaves_the_line_alone(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.file)
    with progress("First", after=0):
        other = threading.Thread(target=progress("Second", after=0)(lambda: now_doing("Third")))
        other.start()
        other.join()
        terminal.seen = ""
        terminal.wait_for("First")
    assert "Second" not in terminal.all() and "Third" not in terminal.seen


def test_nothing_runs_or_is_printed_without_a_terminal(monkeypatch, tmp_path):
    with open(tmp_path / "log", "w") as log:
        for stream in (log, io.StringIO(), None):
            monkeypatch.setattr(sys, "stderr", stream)
            before = set(threading.enumerate())
            with progress("Working", after=0):
                assert set(threading.enumerate()) <= before
    assert (tmp_path / "log").read_text() == ""


def test_a_fit_shows_its_steps_and_the_clock_alone(spark, terminal, monkeypatch):
    df = spark.range(777).selectExpr("id + 0.5 AS wait", "'secret' AS kind")
    monkeypatch.setattr("dpexp_spark.base.progress.PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", terminal.file)
    dx.fit_exponential(df, "wait", epsilon=1, delta=1e-6, group_by="kind")
    lines = {line.strip() for line in terminal.all().split("\r")} - {""}
    steps = {re.sub(r"^. dpexp \d+:\d\d ", "", line) for line in lines}
    assert steps - {"Step 2 of 2: adding noise and fitting"} == {"Step 1 of 2: scanning the input"}
