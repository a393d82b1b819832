"""Paths that only Spark can reach."""

import re

from pyspark.sql import SparkSession

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import error_class, is_spark_error, literal, shown


def is_uri(path: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+:/", path))


def listed(spark: SparkSession, uri: str, setting: str) -> list[str] | None:
    """The data files at `uri`, or None if nothing is there. A file such as _SUCCESS gives an empty list."""
    try:
        return list(spark.read.format("binaryFile").load(literal(uri)).inputFiles())
    except Exception as error:
        if not is_spark_error(error):
            raise
        if error_class(error) == "PATH_NOT_FOUND":
            return None
        raise ArgumentError(
            f"{setting}: Spark cannot reach {shown(uri)} ({error_class(error)}). "
            "Check the path, its connector and the right to read it."
        ) from None
