"""A line on the terminal that says what a long call is doing, and for how long it has run.

It holds fixed words and the clock. A count of rows, groups or Spark tasks would be private, so it has none.
"""

import itertools
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

PATIENCE = 3.0  # Seconds. A call that is done by then prints nothing.
_TICK = 0.2


@dataclass
class _Line:
    text: str
    owner: int  # A thread. Calls in other threads leave the line alone.


_taken = threading.Lock()
_line: _Line | None = None


def is_watched() -> bool:
    """Whether standard error is a terminal. Notebooks and services put all sorts of objects there."""
    try:
        return os.isatty(sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):
        return False


def now_doing(text: str) -> None:
    if (line := _line) and line.owner == threading.get_ident():
        line.text = text


@contextmanager
def progress(text: str, after: float | None = None) -> Iterator[None]:
    """Show `text` from `after` seconds on, and wipe it at the end. Inside another, take over its line."""
    global _line
    if not (is_watched() and _taken.acquire(blocking=False)):
        outer = _line
        before = outer.text if outer else ""
        now_doing(text)
        try:
            yield
        finally:
            now_doing(before)
        return
    _line, done = _Line(text, threading.get_ident()), threading.Event()
    try:
        # A descriptor of its own, since standard error points elsewhere while Java starts.
        details = os.dup(sys.stderr.fileno()), _line, PATIENCE if after is None else after, done
        painter = threading.Thread(target=_paint, args=details, daemon=True)
        painter.start()
        try:
            yield
        finally:
            done.set()
            painter.join()
    finally:
        _line = None
        _taken.release()


def _paint(terminal: int, line: _Line, after: float, done: threading.Event) -> None:
    started, width = time.monotonic(), 0
    with suppress(OSError), open(terminal, "wb", buffering=0) as output:  # The terminal may be hung up.
        if done.wait(after):
            return
        for spinner in itertools.cycle("|/-\\"):
            minutes, seconds = divmod(int(time.monotonic() - started), 60)
            # A line that wrapped could not be wiped.
            room = (os.get_terminal_size(terminal).columns or 80) - 1
            shown = f"{spinner} dpexp {minutes}:{seconds:02} {line.text}"[:room]
            # The cursor goes back to the start, so that whatever else is printed overwrites the line.
            output.write(f"\r{shown:{width}}\r".encode())
            width = len(shown)
            if done.wait(_TICK):
                break
        output.write(f"\r{'':{width}}\r".encode())
