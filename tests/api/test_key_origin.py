"""Keys that come from the private table are refused, and those of a reference table pass quietly."""

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import dpexp_spark as dx
from dpexp_spark.api.by_name import prepare
from dpexp_spark.api.frames import looks_cut_from
from dpexp_spark.base.frames import to_arrow
from tests.tables import table

SCHEMA = "g string, x double, who long"


def verdict(df, keys):
    try:
        request = prepare("exponential", df, "x", epsilon=1, group_by="g", keys=keys)
    except dx.ArgumentError as error:
        assert "private input itself" in str(error)
        return "refused"
    return "warned" if request.cautions else "quiet"


def calls(spark):
    return table(spark, SCHEMA, ["a", "b"], [1.0, 2.0], [1, 2])


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("origin")
    to_arrow(calls(spark)).to_pandas().to_parquet(folder / "calls.parquet")
    pd.DataFrame({"g": ["a", "b"], "site": [1, 2]}).to_parquet(folder / "desks.parquet")
    return folder


@pytest.mark.parametrize("source", ["memory", "range", "file", "cached file", "view", "table"])
def test_whatever_the_source(spark, folder, source, request):
    def read():
        if source == "table":
            return spark.table("origin_calls")
        return spark.read.parquet(str(folder / "calls.parquet"))

    if source == "table":
        spark.sql(f"CREATE TABLE origin_calls ({SCHEMA}) USING parquet")
        request.addfinalizer(lambda: spark.sql("DROP TABLE origin_calls"))
    in_memory = {"memory": calls(spark), "view": calls(spark)}
    in_memory["range"] = spark.range(9).selectExpr("CAST(id % 2 AS STRING) AS g", "id AS x")
    df = in_memory[source] if source in in_memory else read()
    if source == "cached file":
        request.addfinalizer(df.cache().unpersist)
    keys = df.select("g").dropna().distinct()
    if source == "view":
        df.createOrReplaceTempView("origin_view")
        df, keys = spark.table("origin_view"), spark.sql("SELECT DISTINCT g FROM origin_view")
    assert verdict(df.where("x >= 0"), keys) == "refused"
    if source not in in_memory:
        assert verdict(df, read().groupBy("g").count()) == "refused"
    for reference in (table(spark, "g string", ["a"]), spark.read.parquet(str(folder / "desks.parquet"))):
        assert verdict(df, reference.select("g").distinct()) == "quiet"


def test_joins_and_unions(spark, folder):
    facts, desks = calls(spark), spark.read.parquet(str(folder / "desks.parquet"))
    joined = facts.join(desks, "g")
    assert verdict(joined, desks) == "quiet"
    assert verdict(joined, desks.select("g").distinct()) == "warned"
    assert verdict(joined, facts.select("g").distinct()) == "refused"
    assert verdict(facts, desks.join(facts, "g", "semi")) == "refused"
    both = spark.read.parquet(str(folder / "calls.parquet")).union(facts)
    assert verdict(both, facts.groupBy("g").agg(F.count("x"))) == "refused"


def test_a_second_copy_cannot_be_told_apart(spark):
    assert verdict(calls(spark), calls(spark).select("g").dropna().distinct()) == "warned"


def test_pandas_keys_cut_from_a_pandas_table_warn(spark, rng):
    frame = pd.DataFrame({"g": ["a", "a", "b"] * 300, "x": range(900)})
    with pytest.warns(UserWarning, match="may come from the private table"):
        dx.fit_exponential(frame, "x", epsilon=1, group_by="g", keys=frame[["g"]].drop_duplicates())
    cut = [frame.g.unique(), frame.g.astype("category").unique(), np.array([7, 2]), frame.g.drop_duplicates()]
    public = [["b", "a"], np.arange(3), np.array(["b", "a"]), pd.DataFrame({"g": ["b", "a"]}), None]
    assert [looks_cut_from(keys, frame) for keys in cut + public] == [True] * len(cut) + [False] * len(public)


@pytest.mark.parametrize("argument", ["column", "group_by", "order_by"])
def test_a_rows_position_in_its_file_is_not_its_own(spark, folder, argument):
    df = spark.read.parquet(str(folder / "calls.parquet")).withColumn("_own", F.col("x"))
    given = {"column": F.col("_own") + F.length(F.lit("_x")), "privacy_unit": "who", "max_rows_per_unit": 1}
    prepare("exponential", df, epsilon=1, **given)
    for frame, column in (
        (df, F.col("_metadata.row_index")),
        (df, F.expr("x + `_METADATA`['file_size'] % 2").alias("y")),
        (df, df["_metadata"].row_index.alias("i") % 2),
        (df.select("*", "_metadata"), "_metadata.row_index"),
    ):
        with pytest.raises(dx.ArgumentError, match="each row alone"):
            prepare("exponential", frame, epsilon=1, delta=1e-6, **{**given, argument: column})
