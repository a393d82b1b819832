"""Running a query on private rows without passing on what Spark says about them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from pyspark.sql import DataFrame

from dpexp_spark.base.frames import to_arrow
from dpexp_spark.errors import DpexpError


@contextmanager
def no_error_log() -> Iterator[None]:
    """PySpark 4 logs a query's error, with the value that caused it, whatever Spark's log level."""
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:
        loggers = []
    else:
        # Asked for through PySpark, since it fails later on a logger that `logging` made under these names.
        loggers = [PySparkLogger.getLogger(f"{kind}QueryContextLogger") for kind in ("SQL", "DataFrame")]

    def drop(record: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def collect_quietly(query: DataFrame) -> pa.Table:
    """Spark's own error may quote a private value, so only its kind is passed on."""
    with no_error_log():
        try:
            return to_arrow(query)
        except Exception as error:
            named = getattr(error, "getCondition", None) or getattr(error, "getErrorClass", None)
            kind = (named and named()) or type(error).__name__
    raise DpexpError(
        f"Spark failed while reading the input ({kind}), and nothing was released. The details are "
        "withheld, since they may quote private values; Spark's own log has them. The usual causes are an "
        "unreadable file, too little memory, or a cast or division in your own DataFrame that fails on a "
        "dirty value: use try_cast and try_divide there."
    )
