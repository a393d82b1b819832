"""Releases in processes of their own: spark-submit, and a job killed on its way."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
import pyspark
import pytest

from dpexp_spark.ledger.accounting import Ledger
from tests.release.support import PASSWORD, ROOT

pytestmark = pytest.mark.slow

SPARK_HOME = Path(pyspark.__file__).parent


def run(*command, cwd, **variables):
    # A Spark session in the test process leaves variables that would make the child join it.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("SPARK_", "PYSPARK_"))}
    own = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    own["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"  # Short runs start faster.
    environment = inherited | own | variables
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)


@pytest.fixture(autouse=True)
def typed_input(examples):
    """Reading CSV is tested elsewhere, and takes a cold JVM several jobs."""
    pq.write_table(
        pyarrow.csv.read_csv(examples / "synthetic-calls.csv"), examples / "synthetic-calls.parquet"
    )
    config = examples / "release.yaml"
    config.write_text(config.read_text().replace(".csv", ".parquet"))


def waits(tmp_path):
    rows = pq.read_table(tmp_path / "out/waits/release_id=a").to_pylist()
    assert [row["mean"] for row in rows] == pytest.approx([60, 30, 120], rel=0.3)
    return rows


def test_spark_submit_with_separate_executors_and_postgresql(examples, tmp_path, new_postgres_url):
    url, config = new_postgres_url(), examples / "release.yaml"
    config.write_text(config.read_text().replace("sqlite:///../ledger.db", url))
    (tmp_path / "events").mkdir()
    # local-cluster keeps its executors' folders under SPARK_HOME, so it gets one of its own.
    home = tmp_path / "spark"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(SPARK_HOME / name)
    (home / "RELEASE").touch()
    (scala,) = {jar.name.split("-")[2].rsplit(".", 2)[0] for jar in home.glob("jars/scala-library-*.jar")}
    settings = ["enabled=true", "compress=false", "rolling.enabled=false", f"dir={tmp_path}/events"]
    done = run(
        *(home / "bin/spark-submit", "--master", "local-cluster[2,1,1024]"),
        *("--properties-file", "conf/spark-defaults.conf"),
        *(f"--conf=spark.eventLog.{setting}" for setting in settings),
        *(ROOT / "jobs/release.py", "conf/release.yaml", "--release-id", "a"),
        cwd=tmp_path,
        SPARK_HOME=str(home),
        SPARK_SCALA_VERSION=scala,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert waits(tmp_path) and PASSWORD not in done.stdout + done.stderr
    assert Ledger(url, "calls", epsilon=10).remaining()[0] == 8.5
    (log,) = (tmp_path / "events").glob("app-*")
    tasks = [json.loads(line) for line in log.read_text().splitlines() if "SparkListenerTaskEnd" in line]
    executors = {task["Task Info"]["Executor ID"] for task in tasks}
    assert executors and "driver" not in executors


KILLED_JOB = """
import os, signal, sys
from dpexp_spark.cli.main import main
from dpexp_spark.ledger import store as ledger_store
from dpexp_spark.release import job

owner, name = {
    "before_commit": (ledger_store.Account, "add_release"),
    "after_commit": (job.Job, "release"),
    "after_next_file": (os, "replace"),
}[sys.argv[1]]
original, calls = getattr(owner, name), []

def fatal(*arguments):
    result = original(*arguments)
    calls.append(owner is not os or "release_id=a" in str(arguments[1]))
    if sum(calls) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return result

setattr(owner, name, fatal)
main(["release", "conf/release.yaml", "--release-id", "a"])
"""


def test_a_killed_job_is_completed_by_a_rerun(examples, tmp_path):
    ledger = Ledger(f"sqlite:///{tmp_path}/ledger.db", "calls", epsilon=10, delta=1e-5)

    def killed(step, count=1):
        done = run(sys.executable, "-c", KILLED_JOB, step, str(count), cwd=tmp_path)
        assert (done.returncode, done.stdout) == (-signal.SIGKILL, ""), done.stderr[-3000:]
        return ledger.remaining()[0], len(list(tmp_path.glob("out/**/[!.]*.*")))

    assert killed("before_commit") == (10, 0)
    assert killed("after_commit") == (8.5, 0)
    assert killed("after_next_file") == (8.5, 1)
    seen = waits(tmp_path)
    assert killed("after_next_file", 3) == (8.5, 3)
    assert not list(tmp_path.rglob("manifest.json"))

    done = run(sys.executable, ROOT / "jobs/release.py", "conf/release.yaml", "--release-id=a", cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
    assert waits(tmp_path) == seen and len(ledger.history()) == 1
    assert list(tmp_path.rglob("manifest.json"))


def test_a_refused_job_fails_with_a_message(examples, tmp_path):
    done = run(sys.executable, ROOT / "jobs/release.py", "conf/nightly.yaml", "--release-id=a", cwd=tmp_path)
    assert done.returncode == 1
    assert "--set date=VALUE" in done.stderr and "Traceback" not in done.stderr
