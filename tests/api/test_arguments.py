"""Bad arguments are refused before the input is read."""

import datetime
import logging
import math

import pandas as pd
import pyspark
import pytest
from pyspark.sql import functions as F

import dpexp_spark as dx
from dpexp_spark.api.by_name import prepare


@pytest.fixture(scope="module")
def unreadable(spark):
    """Any job on it fails, with an error that is no ArgumentError."""
    return spark.range(3).selectExpr(
        "CAST(raise_error('secret 4711') AS DOUBLE) AS wait_s",
        "'a' AS kind",
        "CAST(id AS TINYINT) AS small",
        "id AS Rate",
        "1.5D AS ratio",
        "current_date() AS day",
    )


GROUPED = {"group_by": "kind"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *(({"epsilon": bad}, "epsilon must be") for bad in (math.nan, math.inf, 0, -1, "1", True, None)),
        *(({"delta": bad}, "delta must be") for bad in (math.nan, -1e-9, 1)),
        ({"column": "wiat_s"}, "Did you mean 'wait_s'"),
        ({"column": F.col}, "column name or a Column"),
        ({"method": "fast"}, "'auto', 'quantile'"),
        ({"alpha": 1e-9, "method": "quantile"}, "number of bins"),
        ({"confidence": 95}, "confidence"),
        ({"rate_bounds": (5, 1)}, "low below high"),
        ({"rate_bounds": (0, math.inf)}, "rate_bounds"),
        ({"clip": 10}, "method='mle'"),
        ({"event": "small", "method": "mle"}, "method='auto'"),
        ({"event": "day"}, "true or 1"),
        ({"privacy_unit": "small"}, "needs max_rows_per_unit"),
        ({"max_rows_per_unit": 2}, "need privacy_unit"),
        ({"privacy_unit": "small", "max_rows_per_unit": 0.5}, "whole number"),
        ({"privacy_unit": "day", "max_rows_per_unit": 1}, "an id must be"),
        ({"privacy_unit": "small", "max_rows_per_unit": 10**6, "epsilon": 1e-4}, "Lower the limits"),
        (GROUPED, "Either list the groups in keys.*or pass a delta"),
        ({"keys": ["a"]}, "keys needs group_by"),
        ({"group_by": "Rate", "keys": [1]}, "clashes"),
        ({"group_by": ["kind", "kind"], "delta": 1e-6}, "clashes"),
        ({"group_by": "ratio", "keys": [1.5]}, "Cast or bucket"),
        ({**GROUPED, "keys": ["a", "b", "a"]}, "'a' more than once"),
        ({**GROUPED, "keys": [None, None]}, "None more than once"),
        ({**GROUPED, "keys": [1]}, "has type string"),
        ({**GROUPED, "keys": "ab"}, "must be a list"),
        ({**GROUPED, "keys": []}, "empty"),
        ({**GROUPED, "keys": [("a", "b")]}, "one value for each"),
        ({**GROUPED, "keys": pd.DataFrame({"sort": ["a"]})}, "no column 'kind'"),
        ({"group_by": "small", "keys": [True]}, "is a bool"),
        ({"group_by": "small", "keys": [300]}, "does not fit"),
        ({"group_by": "day", "keys": [datetime.datetime(2025, 1, 1)]}, "is a datetime"),
        ({"group_by": "small", "keys": range(10**12)}, "more than 2,000,000"),
        ({**GROUPED, "keys": map(str, range(10_000)), "method": "quantile", "alpha": 0.001}, "larger alpha"),
        ({"order_by": "day"}, "needs privacy_unit"),
        ({"privacy_unit": [], "max_rows_per_unit": 1}, "or a list of names"),
        ({"frequency": "small", "privacy_unit": "kind", "max_rows_per_unit": 1}, "does not go with"),
        ({"frequency": "day"}, "must hold whole"),
        ({"clock": "ss"}, "'mm:ss', 'hh:mm'"),
        ({"release_id": "x"}, "go together"),
    ],
)
def test_refused(unreadable, given, message):
    with pytest.raises(dx.ArgumentError, match=message):
        dx.fit_exponential(unreadable, **{"column": "wait_s", "epsilon": 1, **given})


def test_the_other_functions(unreadable):
    with pytest.raises(dx.ArgumentError, match="delta above 0"):
        dx.find_rate_bounds(unreadable, "wait_s", epsilon=1, delta=0)
    with pytest.raises(dx.ArgumentError, match="q must be"):
        dx.private_quantile(unreadable, "wait_s", 50, epsilon=1)
    with pytest.raises(dx.ArgumentError, match="not both"):
        dx.fit_pareto(unreadable, "wait_s", epsilon=1, minimum=1, minimum_bounds=(1, 2))
    with pytest.raises(dx.ArgumentError, match="minimum must be"):
        dx.fit_pareto(unreadable, "wait_s", epsilon=1, minimum=0)


def test_only_batch_dataframes(spark):
    with pytest.raises(dx.ArgumentError, match="streaming"):
        dx.fit_exponential(spark.readStream.format("rate").load(), "value", epsilon=1)
    with pytest.raises(ValueError, match="Spark DataFrame"):
        dx.fit_exponential({"x": [1.0]}, "x", epsilon=1)


def test_a_failed_scan_quotes_no_value(unreadable):
    with pytest.raises(dx.DpexpError, match="nothing was released") as caught:
        dx.fit_exponential(unreadable, "wait_s", epsilon=1)
    assert "4711" not in str(caught.value)
    assert caught.value.__context__ is None


@pytest.mark.skipif(pyspark.__version__ < "4", reason="the cast raises by default from Spark 4")
def test_a_failed_scan_logs_no_value(spark, monkeypatch):
    logged = []
    monkeypatch.setattr(logging.Logger, "callHandlers", lambda _, record: logged.append(record.getMessage()))
    dirty = spark.range(1).select(F.concat(F.lit("secret"), "id").alias("text"))
    with pytest.raises(dx.DpexpError, match="nothing was released"):
        dx.fit_exponential(dirty, F.col("text").cast("double"), epsilon=1)
    assert "secret0" not in str(logged)


@pytest.mark.parametrize(
    "expression",
    [
        "explode(array(1, 2))",
        "id - lag(id) OVER (ORDER BY id)",
        "max(id)",
        "id / (SELECT max(id) FROM range(3))",
        "id / (\n -- the top\n SELECT(max(id)) FROM range(3))",
        "CAST(id IN (SELECT id + 1 FROM range(3)) AS INT)",
        "CAST(EXISTS (SELECT 1 FROM range(3)) AS INT)",
        "CAST(EXISTS (SELECT 1 FROM range(3)) OR exists(array(id), item -> item > 1) AS INT)",
        "monotonically_increasing_id() % 2",
        "floor(rand(1) * 2)",
    ],
)
@pytest.mark.parametrize("argument", ["column", "event", "group_by"])
def test_an_expression_may_see_only_its_own_row(spark, expression, argument):
    given = {"column": "id", argument: F.expr(expression).alias("derived")}
    with pytest.raises(dx.ArgumentError, match="each row alone"):
        dx.fit_exponential(spark.range(3), epsilon=1, delta=1e-6, **given)


@pytest.mark.skipif(pyspark.__version__ < "4", reason="DataFrame subqueries came with Spark 4")
def test_a_dataframe_subquery_is_refused(spark):
    df, other = spark.range(3), spark.range(5)
    for column in (F.col("id") / other.select(F.max("id")).scalar(), other.exists().cast("int")):
        with pytest.raises(dx.ArgumentError, match="each row alone"):
            dx.fit_exponential(df, column, epsilon=1)


def test_a_ledger_knows_an_expression_by_what_it_computes(spark):
    def named(column):
        return prepare("exponential", spark.range(3), column, epsilon=1).specification["column"]

    def has_small():
        return F.exists(F.array("id"), lambda item: item < 2).cast("int")

    assert named(has_small()) == named(has_small())
    assert named(F.expr("id * 2")) == named(F.col("id") * 2) == "(id * 2)"
    assert named(F.expr("id * 2").alias("x")) != named(F.expr("id * 3").alias("x"))
    assert named(F.col("id").cast("int")) != named(F.col("id").cast("tinyint"))
