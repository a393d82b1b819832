import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dpexp_spark as dx
from dpexp_spark.cli.main import main
from tests.report.test_page import plot_texts


@pytest.fixture
def dpexp(spark, rng, capsys, monkeypatch):
    """Runs a command in this process, on the tests' Spark session, and returns what it printed."""
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def run(*words):
        main([str(word) for word in words])
        return capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("calls")
    frame = pd.DataFrame({"wait": rng.exponential(50, 8000), "year": [2024, 2025] * 4000, "id": range(8000)})
    frame["desk"] = rng.choice(["[red]a,b", "NO"], 8000)
    frame["claim"] = 100 * np.exp(frame.wait / 150)
    frame.to_parquet(folder / "calls.parquet")
    frame.to_csv(folder / "calls.csv", index=False)
    return folder


def test_a_table_for_people(dpexp, calls):
    printed = dpexp(
        "fit",
        calls / "calls.csv",
        "--column=wait",
        "--epsilon=1",
        "--group-by=desk",
        '--keys="[red]a,b",NO,x',
    )
    header, _, *rows, cost = printed.out.splitlines()
    assert header.split()[:4] == ["desk", "rate", "95%", "interval"]
    assert [row.split()[0] for row in rows] == ["NO", "[red]a,b", "x"]
    assert float(rows[0].split()[1]) == pytest.approx(0.02, rel=0.06)
    assert cost.startswith("Cost: epsilon 1, delta 0.")
    assert "too_few_rows (1)" in printed.err


@pytest.mark.parametrize("keys", [["2024,NO", "2025,NO"], ['[[2024, "NO"], [2025, "NO"]]']])
def test_json_with_typed_keys(dpexp, calls, keys):
    printed = dpexp(
        *("fit", calls / "calls.parquet", "--column", "claim", "--family", "pareto", "--minimum", 100),
        *("--epsilon", 2, "--group-by", "year", "desk", "--keys", *keys, "--json", "--no-check-fit"),
        *("--privacy-unit", "id", "--max-rows-per-unit", 1, "--shape-bounds", 1, 9),
    )
    rows = json.loads(printed.out)
    assert [(row["year"], row["fit_gap"]) for row in rows] == [(2024, None), (2025, None)]
    assert [row["shape"] for row in rows] == pytest.approx([3, 3], rel=0.08)


def test_a_distribution_as_json_and_in_a_report(dpexp, calls, tmp_path):
    printed = dpexp(
        *("fit", calls / "calls.parquet", "--column=wait", "--family=weibull,gamma", "--epsilon=1", "--json"),
        *("--group-by=year", "--keys=2024,1999", "--report", tmp_path / "r.html"),
    )
    empty, row = json.loads(printed.out)
    assert (empty["parameters"], empty["fit_status"]) == (None, "too_few_rows")
    assert row["parameters"] == pytest.approx({"shape": 1, "scale": 50}, rel=0.1)
    assert row["candidates"][0]["parameters"] == row["parameters"]
    assert all("wait" in text for text in plot_texts((tmp_path / "r.html").read_text("utf-8")))


def test_a_ledger_and_a_report(dpexp, calls, tmp_path):
    url = f"sqlite:///{tmp_path}/ledger.db"
    words = ["fit", calls / "calls.parquet", "--column=wait", "--epsilon=1", "--json", "--ledger", url]
    words += ["--dataset=calls", "--budget-epsilon=1.5"]
    first = dpexp(*words, "--release-id=a").out
    assert dpexp(*words, "--release-id=a", "--report", tmp_path / "new" / "r.html").out == first
    assert "<svg" in (page := (tmp_path / "new" / "r.html").read_text()) or "data:image" in page
    with pytest.raises(dx.BudgetExceededError):
        dpexp(*words, "--release-id=b")
    (tmp_path / "link.html").symlink_to("ledger.db")
    for kept in (tmp_path / "link.html", calls / "calls.parquet"):
        with pytest.raises(dx.ArgumentError, match="would replace"):
            dpexp(*words, "--release-id=a", "--report", kept)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--column=wiat"], "Did you mean 'wait'"),
        (["--epsilon=nan"], "epsilon must be"),
        (["--minimum=3"], "does not apply to the exponential family"),
        (["--report=."], "Cannot write the report"),
        (["--group-by=year", "--keys=soon"], "does not suit"),
        (["--group-by=year,desk", "--keys=2024"], "needs 2 values"),
        (["--keys=a"], "needs --group-by"),
        (["--release-id=a"], "go together"),
        (["--option=password:hunter2"], "^(?!.*hunter2).*NAME=VALUE"),
    ],
)
def test_refusals(dpexp, calls, words, message):
    with pytest.raises(dx.ArgumentError, match=message):
        dpexp("fit", calls / "calls.parquet", "--column=wait", "--epsilon=1", *words)


def test_demo_shows_the_truth_beside_the_fit(dpexp):
    printed = dpexp("demo").out
    assert "synthetic" in printed
    _, truth, private, _ = next(
        line for line in reversed(printed.splitlines()) if line.startswith("billing")
    ).split()
    assert (float(truth), float(private)) == pytest.approx((1 / 45, 1 / 45), rel=0.03)
    plans = [line.split() for line in printed.splitlines()[-3:]]
    assert [plan[:3] for plan in plans] == [
        ["monthly", "weibull", "weibull"],
        ["trial", "none", "empirical"],
        ["yearly", "lognormal", "lognormal"],
    ]
    assert [float(plan[4]) for plan in plans] == pytest.approx([float(plan[3]) for plan in plans], rel=0.08)
    assert printed.index("paper") < printed.index("fit_exponential") < printed.index("fit_distribution")


def test_plan(dpexp):
    rows = dx.required_rows(alpha=0.05, epsilon=1)
    assert f"With {rows:,} rows" in dpexp("plan", "--alpha=0.05", "--epsilon=1").out
    assert json.loads(dpexp("plan", f"--rows={rows}", "--epsilon=1", "--json").out)[0][
        "alpha"
    ] == pytest.approx(0.05, abs=1e-4)
    assert "too few" in dpexp("plan", "--rows=10", "--epsilon=1").out
    with pytest.raises(dx.ArgumentError, match="exactly two"):
        dpexp("plan", "--alpha=0.05")


def in_a_shell(*words, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPARK_CONNECT")}
    command = [sys.executable, "-m", "dpexp_spark", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env={**inherited, **environment})


@pytest.mark.slow
def test_a_real_process_prints_no_spark_noise(calls):
    done = in_a_shell("fit", calls / "calls.csv", "--column=wait", "--epsilon=1", "--json")
    assert (done.returncode, done.stderr.splitlines()) == (0, ["Starting Spark...", "Fitting..."])
    assert len(json.loads(done.stdout)) == 1


@pytest.mark.slow
def test_a_failure_is_one_message_and_a_status(tmp_path):
    done = in_a_shell("demo", JAVA_HOME=str(tmp_path))
    assert (done.returncode, done.stdout) == (1, "")
    assert "Java 17" in done.stderr
    assert "Traceback" not in done.stderr
