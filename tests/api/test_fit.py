"""The public functions on real Spark."""

import os
import warnings

import pytest
from pyspark.sql import functions as F

import dpexp_spark as dx
from tests.tables import exponential

pytestmark = pytest.mark.usefixtures("rng")


@pytest.fixture(scope="module")
def calls(spark):
    return spark.range(20_000, numPartitions=2).select(
        exponential(0.02).alias("wait.s"), (F.col("id") % 2).alias("side"), "id"
    )


def test_bank_queue(spark, data):
    df = spark.read.csv(str(data / "bank_queue.csv"), header=True)
    (row,) = dx.fit_exponential(df, "wait_s", epsilon=1).collect()
    assert (row.fit_status, row.fit_method, row.epsilon, row.delta) == ("ok", "auto", 1, 0)
    assert row.rate_low < row.rate < row.rate_high
    assert (row.rate, row.mean) == pytest.approx((0.013186, 1 / 0.013186), rel=0.005)
    assert (row.noisy_count, row.noisy_skipped) == pytest.approx((18_028, 0), abs=20)
    assert len(row.check_edges) == len(row.check_cdf) == 10
    censored = dx.fit_exponential(df, "wait_s", epsilon=1, event="abandoned").first()
    assert censored.rate == pytest.approx(0.00287594, rel=0.01)
    with pytest.warns(UserWarning, match="a null unit_id"):
        capped = dx.fit_exponential(
            df, "wait_s", epsilon=1, privacy_unit="unit_id", max_rows_per_unit=1
        ).first()
    assert capped.rate == pytest.approx(0.0152, rel=0.04)
    assert (capped.noisy_count, capped.noisy_skipped) == pytest.approx((3997, 4982), abs=20)


def test_names_expressions_and_transform(calls):
    by_name = calls.transform(dx.fit_exponential, "wait.s", epsilon=1).first()
    in_minutes = dx.fit_exponential(calls, F.col("`wait.s`") / 60, epsilon=1).first()
    nested = dx.fit_exponential(
        calls.select(F.struct(F.col("`wait.s`").alias("a b")).alias("c")), "C.a b", epsilon=1
    )
    assert (by_name.rate, in_minutes.rate / 60, nested.first().rate) == pytest.approx([0.02] * 3, rel=0.03)


def test_the_other_functions(calls):
    given = {"epsilon": 1, "group_by": "side", "keys": [0, 1], "privacy_unit": "id", "max_rows_per_unit": 1}
    bounds = dx.find_rate_bounds(calls, "wait.s", delta=1e-6, **given).collect()
    assert all(row.rate_min < 0.02 < row.rate_max == 4 * row.rate_min for row in bounds)
    medians = dx.private_quantile(calls, "wait.s", 0.5, **given).collect()
    assert [row.quantile for row in medians] == pytest.approx([34.66] * 2, rel=0.06)
    sizes = calls.withColumn("size", 300 * F.exp(F.col("`wait.s`") / 100))
    for minimum in (300, None):
        fits = dx.fit_pareto(sizes, "size", minimum=minimum, **given).collect()
        assert [row.shape for row in fits] == pytest.approx([2, 2], rel=0.04)
        assert [row.minimum for row in fits] == pytest.approx([300, 300], rel=0.01)


FUNCTIONS = {
    "exponential": (dx.fit_exponential, {}),
    "paper": (dx.fit_exponential, {"method": "best_of_both"}),
    "pareto": (dx.fit_pareto, {}),
    "bounds": (dx.find_rate_bounds, {}),
    "quantile": (dx.private_quantile, {"q": 0.5}),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_empty_input_has_the_same_columns_and_a_status(calls, name):
    function, given = FUNCTIONS[name]
    given = {**given, "column": "wait.s", "epsilon": 1, "delta": 1e-6}
    empty = function(calls.limit(0), **given)
    assert empty.schema == function(calls, **given).schema
    (row,) = empty.collect()
    assert (row[0], row.fit_status) == (None, "too_few_rows")
    with pytest.warns(UserWarning, match="No group"):
        nothing = function(calls.limit(0), group_by="side", **given)
    assert (nothing.count(), nothing.dtypes) == (0, [("side", "bigint"), *empty.dtypes])


def test_only_many_skipped_rows_warn(calls):
    def fit(every):
        return dx.fit_exponential(calls, F.when(F.col("id") % every > 0, F.col("`wait.s`")), epsilon=1)

    with pytest.warns(UserWarning, match="About 10% of the rows were skipped.*null, NaN"):
        assert fit(10).first().noisy_skipped == pytest.approx(2000, abs=20)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        fit(25)
        dx.fit_pareto(calls, "wait.s", epsilon=1, minimum=100)


@pytest.mark.skipif(os.environ.get("DPEXP_TEST_SPARK") == "connect", reason="accumulators need a context")
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"method": "best_of_both", "group_by": "side", "keys": [0, 1]},
        {"group_by": "side", "delta": 1e-6, "privacy_unit": "id", "max_rows_per_unit": 2, "event": "side"},
    ],
)
def test_a_fit_reads_each_row_once_and_its_result_none(spark, given):
    reads = spark.sparkContext.accumulator(0)

    def row(i):
        reads.add(1)
        return i, i % 2, 1.0 + i % 7

    df = spark.createDataFrame(
        spark.sparkContext.range(3000, numSlices=1).map(row), "id long, side int, x double"
    )
    result = dx.fit_exponential(df, "x", epsilon=1, **given)
    assert result.collect() == result.collect()
    assert reads.value == 3000
