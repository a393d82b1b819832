"""Markers that say that an input is whole. They are public, so waiting for one shows nothing of the rows."""

import os
from collections.abc import Callable, Iterable

from pyspark.sql import SparkSession

from dpexp_spark.errors import RetryableError
from dpexp_spark.inputs.files import shown
from dpexp_spark.release.paths import is_uri, listed


def check_ready(spark: Callable[[], SparkSession], markers: Iterable[str]) -> None:
    for marker in markers:
        if not (
            listed(spark(), marker, "input.ready") is not None if is_uri(marker) else os.path.exists(marker)
        ):
            raise RetryableError(
                f"The input is not ready: {shown(marker)} does not exist. Nothing was spent. Run again once "
                "it does."
            )
