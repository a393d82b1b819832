"""Running a fit against its ledger, if it has one."""

from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame

from dpexp_spark.api.days import cut_gaps, unfinished, unmatched, watched, within
from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.request import Request
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.ledger.accounting import Ledger
from dpexp_spark.ledger.days import Days
from dpexp_spark.ledger.store import Entry


def run_charged(kind: Kind[Any], df: DataFrame) -> Outcome:
    ledger, release_id = kind.ledger, kind.release_id
    days = ledger._days if isinstance(ledger, Ledger) else None
    request = Request(replace(kind, column=watched(kind.column, days)) if days else kind, within(df, days))
    if ledger is None and release_id is None:
        return request.run()
    if not isinstance(ledger, Ledger) or release_id is None:
        raise ArgumentError(
            "ledger and release_id go together: pass a dx.Ledger, and an id such as '2026-01-31' that a "
            "retry of this release would repeat."
        )
    replays: list[Entry] = []
    outcome = ledger._release(
        release_id,
        specification=request.specification,
        epsilon=request.epsilon,
        delta=request.delta,
        privacy_unit=request.privacy_unit,
        compute=lambda: {"fit": run(request, days)},
        on_replay=replays.append,
    )["fit"]
    return replace(outcome, warnings=(*outcome.warnings, *map(replay_warning, replays)))


def on_days(request: Request, days: Days | None) -> list[str]:
    """The warnings that need no scan."""
    return [*unfinished(days), *cut_gaps(request.kind.span, days)]


def run(request: Request, days: Days | None) -> Outcome:
    notes = on_days(request, days)  # First, since a scan can last past midnight.
    outcome = request.run()
    return replace(outcome, warnings=(*outcome.warnings, *notes, *unmatched(outcome.table, days)))


def replay_warning(entry: Entry) -> str:
    return (
        f"These are the rows stored for release {entry.release_id!r} on {entry.released_at:%Y-%m-%d}, not a "
        "fit of the input given now, and nothing was spent. Other data, such as another region or period, "
        "needs a release id of its own."
    )
