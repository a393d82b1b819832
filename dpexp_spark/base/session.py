"""A Spark session for callers that bring none: the platform's if there is one, or else a quiet local one."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from pyspark.sql import SparkSession

from dpexp_spark.errors import DpexpError

OWN_SESSION = "spark.dpexp.local"  # Set in a session that `start_local` made.

# Set by spark-submit, by Databricks, and for Spark Connect.
_PLATFORM = ("PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION", "SPARK_REMOTE")


def given_session() -> SparkSession | None:
    """The session that is running, in this thread or another, or the platform's."""
    try:
        return SparkSession.active()
    except Exception:  # Its class differs between versions.
        pass
    return SparkSession.builder.getOrCreate() if any(name in os.environ for name in _PLATFORM) else None


def current_session() -> SparkSession:
    """A local session that this starts is left running, and found by the next call."""
    return given_session() or start_local()


def start_local() -> SparkSession:
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = (
        SparkSession.builder.master("local[*]")
        .appName("dpexp")
        .config(OWN_SESSION, "true")
        .config("spark.driver.memory", os.environ.get("SPARK_DRIVER_MEMORY", "2g"))
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
    )
    if os.environ.get("DPEXP_SPARK_LOG"):
        return builder.getOrCreate()
    with tempfile.TemporaryFile() as log:
        try:
            with _output_to(log):
                return builder.config("spark.log.level", "OFF").getOrCreate()
        except Exception as error:
            log.seek(0)
            said = log.read().decode(errors="replace").strip()[-600:] or str(error)
    raise DpexpError(
        "Spark did not start. It needs Java 17 or later, on PATH or in JAVA_HOME (Debian and Ubuntu: "
        f"sudo apt-get install default-jre-headless; macOS: brew install --cask temurin@21). It said:\n{said}"
    )


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """Java keeps the descriptors that it starts with, so everything it prints later goes there too."""
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in saved:
            os.dup2(log.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
