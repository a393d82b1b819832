"""Tables with no ready duration give the same fit from Python, the command line and a release file."""

import json
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import dpexp_spark as dx
from dpexp_spark.cli.main import main

RELEASE = """
input: {path: plans.csv}
ledger: {url: "sqlite:///ledger.db", dataset: plans, epsilon: 10}
output: {path: out}
fits:
  - {name: fit, epsilon: 2, %s}
"""
WHO = "privacy_unit: [shop, card], max_rows_per_unit: 2", "--privacy-unit shop,card --max-rows-per-unit 2"
PEOPLE = {"privacy_unit": ["card", "shop"], "max_rows_per_unit": 2}


@pytest.fixture
def plans(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    rng = np.random.default_rng(0)
    start = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 300, 3000), unit="D"))
    days = rng.exponential(100, 3000).round()
    end = start + pd.to_timedelta(days, unit="D")
    frame = pd.DataFrame({"shop": rng.integers(0, 30, 3000), "card": rng.integers(0, 30, 3000)})
    frame["start"], frame["end"] = (day[day < "2025"].dt.strftime("%d/%m/%Y") for day in (start, end))
    frame["why"], frame["tier"] = rng.choice(["A", "B", "C"], 3000), rng.choice(["1.0", "2.0"], 3000)
    frame["wait"] = [f"{day // 60:.0f}:{day % 60:02.0f}" for day in days]
    frame.to_csv(tmp_path / "plans.csv", index=False)
    return frame.astype({"shop": str, "card": str})  # The sample among ties is drawn from the id as stored.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "given", "keys", "flags"),
    [
        (
            dx.duration("start", "end", until="2025-01-01", unit="days", format="dd/MM/yyyy"),
            {"event": "why", "event_value": ["a", "b"], "order_by": "start", **PEOPLE},
            "column: {start: start, end: end, until: 2025-01-01, unit: days, format: dd/MM/yyyy}, "
            f"event: why, event_value: [A, B], order_by: start, {WHO[0]}",
            "--start start --end end --until 2025-01-01 --unit days --time-format dd/MM/yyyy "
            f"--event why --event-value A,B --order-by start {WHO[1]}",
        ),
        (
            dx.gaps("start", until="2025-01-01", unit="h", format="dmy", time_zone="Europe/Paris"),
            PEOPLE,
            "column: {gaps: start, until: 2025-01-01, unit: h, format: dmy, time_zone: Europe/Paris}, "
            + WHO[0],
            f"--gaps start --until 2025-01-01 --unit h --time-format dmy --time-zone Europe/Paris {WHO[1]}",
        ),
        (
            "wait",
            {"clock": "mm:ss", "frequency": "card", "group_by": "tier", "keys": [1], "match_keys": "loose"},
            "column: wait, clock: 'mm:ss', frequency: card, group_by: tier, keys: [1], match_keys: loose",
            "--column wait --clock mm:ss --frequency card --group-by tier --keys 1 --match-keys loose",
        ),
    ],
    ids=["duration", "gaps", "counted"],
)
def test_three_ways_agree(spark, noiseless, plans, tmp_path, capsys, column, given, keys, flags):
    wanted = dx.fit_exponential(plans, column, epsilon=2, **given).first()
    assert wanted.rate > 0 and wanted.noisy_count > 1000 and wanted.noisy_skipped == 0

    main(["fit", str(tmp_path / "plans.csv"), "--epsilon", "2", "--json", *flags.split()])
    (printed,) = json.loads(capsys.readouterr().out)
    (tmp_path / "release.yaml").write_text(RELEASE % keys)
    main(["release", str(tmp_path / "release.yaml"), "--release-id", "one"])
    (written,) = pq.read_table(tmp_path / "out" / "fit").to_pylist()
    assert printed["rate"] == written["rate"] == wanted.rate


@pytest.mark.parametrize(
    ("flags", "keys", "message"),
    [
        ("--start a", "column: {start: a}", "--start and --end|either start and end"),
        ("--column a --unit h", "column: {gaps: a, units: h}", "taken as it is|but has gaps, units"),
        ("--gaps a", "column: {gaps: a}", "needs privacy_unit"),
        ("--start a --end b --until 31.12.25", "column: {start: a, end: b, until: 31.12.25}", "2025-12-31"),
    ],
)
def test_refused_before_spark_starts(tmp_path, monkeypatch, flags, keys, message):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    (tmp_path / "release.yaml").write_text(RELEASE % keys)
    for words in (
        ["fit", "absent.csv", "--epsilon", "1", *flags.split()],
        ["release", str(tmp_path / "release.yaml"), "--release-id", "one"],
    ):
        with pytest.raises(dx.ArgumentError, match=message):
            main(words)
