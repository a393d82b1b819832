"""pandas and pandas-on-Spark frames."""

import os
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import dpexp_spark as dx
from dpexp_spark.api.frames import as_spark
from dpexp_spark.base.frames import to_arrow

NOON = datetime(2025, 1, 31, 12)


def test_every_dtype_is_taken_and_no_value_changes_a_type(spark):
    stamps = pd.Series([pd.Timestamp("2025-01-31 12:00:00.000000001"), pd.NaT])
    cases = {
        "a.b": (np.array([1.5, np.nan], "f2"), "double", [1.5, None]),
        7: (np.array([255, 0], "u1"), "smallint", [255, 0]),
        "huge": (np.array([2**64 - 1, 0], "u8"), "decimal(20,0)", [2**64 - 1, 0]),
        "nullable": (pd.array([3, None], "Int32"), "int", [3, None]),
        "flag": (pd.array([True, None], "boolean"), "boolean", [True, None]),
        "wait": (pd.to_timedelta(["90.5s", None]), "double", [90.5, None]),
        "wall": (stamps, "timestamp_ntz", [NOON, None]),
        "zoned": (
            stamps.dt.tz_localize("Asia/Tokyo"),
            "timestamp",
            [NOON.replace(hour=3, tzinfo=timezone.utc), None],
        ),
        "codes": (pd.Categorical([4, None]), "bigint", [4, None]),
        "names": (pd.Categorical(["é", None]), "string", ["é", None]),
        "text": (pd.array(["a", None], "string"), "string", ["a", None]),
        "mixed": ([1.5, "\ud800"], "string", ["1.5", "\\ud800"]),
        "objects": ([timedelta(minutes=1), [1, 2]], "string", ["60.0", "[1, 2]"]),
        "month": (pd.PeriodIndex(["2025-01", None], freq="M"), "string", ["2025-01", None]),
    }
    frame = pd.DataFrame({name: values for name, (values, _, _) in cases.items()}).rename_axis("who")
    df = as_spark(frame)
    assert df.dtypes == [*((str(name), kind) for name, (_, kind, _) in cases.items()), ("who", "bigint")]
    assert list(to_arrow(df).to_pydict().values())[:-1] == [wanted for _, _, wanted in cases.values()]
    assert as_spark(frame[:0]).dtypes == df.dtypes


def test_a_column_of_objects_takes_the_type_of_its_keys(spark, rng):
    key = (date(2025, 1, 31), Decimal("1.50"), True)
    frame = pd.DataFrame([(*key, wait) for wait in rng.exponential(5, 2000)] + [("?", None, None, "n/a")])
    frame.columns = ["day", "price", "flag", "x"]
    row = dx.fit_exponential(frame, "x", epsilon=1, group_by=["day", "price", "flag"], keys=[key]).first()
    assert (row[:3], row["mean"]) == (key, pytest.approx(5, rel=0.1))


@pytest.mark.slow
def test_pandas_on_spark(spark, rng):
    import pyspark.pandas  # noqa: F401

    frame = (
        spark.range(3000).selectExpr("id AS who", "id % 2 AS g", "-5 * ln(rand(1)) AS x").pandas_api("who")
    )
    given = {"epsilon": 1, "group_by": "g", "privacy_unit": "who", "max_rows_per_unit": 1}
    assert dx.fit_exponential(frame, "x", keys=[1], **given).first()["mean"] == pytest.approx(5, rel=0.1)
    for keys in (frame[["g"]].drop_duplicates(), frame["g"].unique()):
        with pytest.raises(dx.ArgumentError, match="private input itself"):
            dx.fit_exponential(frame, "x", keys=keys, **given)


@pytest.mark.slow
@pytest.mark.skipif(os.environ.get("DPEXP_TEST_SPARK") == "connect", reason="starts a local Spark")
def test_a_session_is_started_if_there_is_none():
    code = (
        "import pandas, dpexp_spark as dx\n"
        "frame = pandas.DataFrame({'x': [7.0] * 5000})\n"
        "print(round(dx.private_quantile(frame, 'x', 0.5, epsilon=1).first().quantile))"
    )
    alone = {name: value for name, value in os.environ.items() if not name.startswith("PYSPARK_GATEWAY")}
    done = subprocess.run([sys.executable, "-c", code], env=alone, capture_output=True, text=True, check=True)
    assert done.stdout == "7\n"
