"""Thirty days of a scheduler's life, on PostgreSQL, and the books at their end."""

import json
import sys
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dpexp_spark as dx
from dpexp_spark.release import job

DAYS = [date(2025, 1, 1) + timedelta(n) for n in range(30)]
LATE, CRASH, MISSED = DAYS[8], DAYS[15], DAYS[22:25]


def size(day):
    return 1000 + 100 * day.day


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These are the rows stored")
def test_a_month_with_a_roll_up_a_late_day_a_crash_and_a_backfill(
    spark, rng, new_postgres_url, tmp_path, monkeypatch
):
    url, calls = new_postgres_url(), tmp_path / "calls"
    monkeypatch.setattr(job, "render_report", lambda *_, **__: "")  # Most of the time, and tested elsewhere.

    def load(day):
        (calls / f"day={day}").mkdir(parents=True)
        pq.write_table(pa.table({"wait": rng.exponential(60, size(day))}), calls / f"day={day}/0.parquet")
        (calls / f"day={day}/_SUCCESS").touch()

    def release(name, days, epsilon):
        config = {
            "input": {
                "path": calls,
                "days": days and {"column": "day", "first": days[0], "last": days[-1]},
                "ready": [f"{calls}/day={day}/_SUCCESS" for day in days or DAYS],
            },
            "ledger": {"url": url, "dataset": "calls", "epsilon": 2, "per": "day"},
            "output": {"path": tmp_path / "out"},
            "fits": [{"name": name, "column": "wait", "epsilon": epsilon}],
        }
        return dx.run_release(config, f"{name}-{(days or DAYS)[0]}")

    def daily(day):
        return release("daily", [day], 1)

    for number, day in enumerate(DAYS):
        if day == LATE:
            with pytest.raises(dx.RetryableError, match="not ready"):
                daily(day)
            continue
        load(day)
        if day == LATE + timedelta(2):
            load(LATE)
            assert not daily(LATE).replayed
        if day == CRASH:
            with monkeypatch.context() as patch, pytest.raises(SystemExit):
                patch.setattr(job.Job, "write", lambda *_: sys.exit(137))  # After the charge.
                daily(day)
        if day not in MISSED:
            assert daily(day).replayed == (day == CRASH)
        if number % 7 == 6:
            release("weekly", DAYS[number - 6 : number + 1], 0.75)
    assert [day for day in DAYS[20:] if not daily(day).replayed] == MISSED
    with pytest.raises(dx.BudgetExceededError, match="2025-01-01 to 2025-01-28"):
        release("whole", None, 0.5)
    release("whole", None, 0.25)

    ledger = dx.Ledger(url, "calls", epsilon=2, per="day")
    assert len(ledger.history()) == 30 + 4 + 1
    assert [ledger.days("day", day).remaining()[0] for day in DAYS] == [0] * 28 + [0.75] * 2
    assert ledger.days("day", "2025-02-01").remaining()[0] == 1.75
    manifests = [json.loads(path.read_text()) for path in tmp_path.glob("out/_releases/*/*/manifest.json")]
    assert {m["release_id"] for m in manifests} == {entry["release_id"] for entry in ledger.history()}
    for name, length, count in [("daily", 1, 30), ("weekly", 7, 4), ("whole", 30, 1)]:
        rows = pq.read_table(tmp_path / "out" / name).to_pylist()
        assert len(rows) == count
        for row in rows:
            start = DAYS.index(date.fromisoformat(row["release_id"].removeprefix(f"{name}-")))
            assert row["noisy_count"] == pytest.approx(sum(map(size, DAYS[start : start + length])), rel=0.1)
            assert row["mean"] == pytest.approx(60, rel=0.15)
