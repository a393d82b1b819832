"""The Spark session of a command, which stops only a session that it started."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import SparkSession

from dpexp_spark.base.session import given_session, start_local
from dpexp_spark.cli.display import progress
from dpexp_spark.counting.quiet import no_error_log


@contextmanager
def spark_session() -> Iterator[SparkSession]:
    if given := given_session():
        yield given
        return
    with progress("Starting Spark"):
        spark = start_local()
    try:
        with no_error_log():
            yield spark
    finally:
        spark.stop()
