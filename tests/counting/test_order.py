"""`order_by`, and the spellings of one person's id."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import dpexp_spark as dx
from dpexp_spark.base.frames import to_arrow
from dpexp_spark.counting.people import bound_people
from dpexp_spark.counting.sketch import SKIPPED
from tests.counting.support import by_case, contents, scanned
from tests.tables import table

ONE_EACH = {"privacy_unit": "who", "max_rows_per_unit": 1}


@pytest.mark.parametrize(("max_rows", "max_groups"), [(1, 1), (4, 2)])
def test_the_earliest_rows_and_groups_are_kept(spark, max_rows, max_groups):
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"person": rng.zipf(1.3, 4000) % 200, "g": rng.integers(0, 4, 4000)})
    rows["turn"], rows["place"] = rng.integers(0, 9, 4000), rng.choice([1.0, 2.0, SKIPPED], 4000)
    df = table(spark, "person long, g long, turn long, place double", *(rows[name] for name in rows))
    kept = to_arrow(bound_people(df.withColumn("lane", F.lit(0)), ["g"], max_rows, max_groups)).to_pandas()
    assert kept.groupby(["person", "g"]).size().max() == max_rows
    assert kept.groupby("person").g.nunique().max() == max_groups

    had, got = (frame[frame.place > 0].groupby(["person", "g"]) for frame in (rows, kept))
    for cell, found in got:
        assert sorted(found.turn) == sorted(had.get_group(cell).turn)[:max_rows]
        assert found["first"].sum() == 1
    assert kept["first"].sum() == got.ngroups
    wanted, chosen = (cells.turn.min().groupby("person").agg(sorted) for cells in (had, got))
    assert list(chosen) == [turns[:max_groups] for turns in wanted]


def test_rows_that_tie_are_sampled_fairly(spark):
    rows = spark.range(4000).selectExpr(
        "id AS person",
        "0 AS lane",
        "inline(array((0, 5D), (1, 1D), (1, 1D), (1, 1D), (1, 9D))) AS (turn, place)",
    )
    kept = Counter(to_arrow(bound_people(rows, [], 2, None).select("place"))["place"].to_pylist())
    assert kept == {5: 4000, 1: pytest.approx(3000, abs=140), 9: pytest.approx(1000, abs=140)}


def test_text_is_ordered_by_what_it_means(spark):
    pairs = [
        ("9", "10"),
        ("-2", "-1.5"),
        ("visit 9", "visit 10"),
        ("9:30", "10:00"),
        ("7", "NA"),
        ("z", None),
    ]
    pairs += [("Mar 9, 2025", "Apr 1, 2025"), ("2025-01-01T09:00:00+02:00", "2025-01-01T08:00:00Z")]
    pairs += [("1700000000000000001", "1700000000000000002"), ("31/01/2025", "01/02/2025")]
    rows = [(i, i, text, x) for i, pair in enumerate(pairs) for text, x in zip(pair, (3.0, 8.0), strict=True)]
    df = table(spark, "case int, who int, turn string, x double", *zip(*rows, strict=True))
    found = by_case(df, "x", order_by="turn", cases=len(pairs), **ONE_EACH)
    assert found == [(1, 0, 3, 0)] * (len(pairs) - 1) + [(0, 0, 0, 1)]


def test_first_spells_are_unbiased_and_a_sample_warns(rng, spark, recwarn):
    """Spells with mean 30, each person watched for 30 days."""
    ends = np.cumsum(rng.exponential(30, (8000, 9)), axis=1)
    starts = np.column_stack([np.zeros(8000), ends[:, :-1]])
    spells = pd.DataFrame(
        {"who": np.repeat(np.arange(8000), 9), "start": starts.ravel(), "end": ends.ravel()}
    )
    spells = spells.query("start < 30").eval("ended = end < 30")
    spells["days"] = spells.end.clip(upper=30) - spells.start

    def mean(column, **given):
        return dx.fit_exponential(spells, column, epsilon=5, **ONE_EACH, **given).first()["mean"]

    assert mean("days", event="ended", order_by="start") == pytest.approx(30, rel=0.05)
    by_dates = dx.duration("start", "end", until="1970-01-31", unit="days", format="epoch_days")
    assert mean(by_dates) == pytest.approx(30, rel=0.05)
    assert not [warning for warning in recwarn if "order_by" in str(warning.message)]
    with pytest.warns(UserWarning, match="Pass order_by"):
        assert mean("days", event="ended") > 45


def test_spellings_of_an_id_are_one_person(spark):
    same = [["12", "12.0", " 12\t", "012", "+12.00", "1.2e+01"], ["100000", "1e+05"], ["ab", "\u00a0ab "]]
    same += [
        ["1234", "1234,0", "1,234", "1,234.00", "1,234E+03", "\u20031234\f"],
        ["0", "0.0", "00"],
        ["-3", "-3.0"],
        ["1.05", "1,05", "1.05e0"],
        ["12345678901234567890", "12345678901234567890.0"],
    ]
    apart = [
        ["12", "120", "1.2", "-12", "12a", "12,5", "1,2,3"],
        ["ab", "AB", "a b"],
        ["12.1", "12.10"],
        ["1234567890123456789", "1234567890123456788"],
    ]
    rows = [(i, text) for i, texts in enumerate(same + apart) for text in texts]
    df = table(spark, "case int, who string", *zip(*rows, strict=True)).withColumn("x", F.lit(1))
    found = by_case(df, "x", cases=len(same + apart), max_groups_per_unit=99, **ONE_EACH)
    assert [people for people, *_ in found] == [1] * len(same) + [len(texts) for texts in apart]


def test_several_columns_identify_a_person(spark):
    ids = [("1", "23"), ("1.0", "23"), ("12", "3"), ("1", "3"), ("1", None), (None, None)]
    df = table(spark, "shop string, card string", *zip(*ids, strict=True))
    df = df.selectExpr("*", "DATE '1980-01-01' AS born", "1 AS x")
    found = scanned(df, "x", privacy_unit=["shop", "card", "born"], max_rows_per_unit=1)
    assert contents(found) == [(3, 0, 3, 2)]
