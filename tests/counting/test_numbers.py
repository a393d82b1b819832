"""The one reader of values that are written as text."""

import math
import random
from datetime import timedelta
from decimal import Decimal

import pandas as pd
import pytest

from dpexp_spark.counting.numbers import text_sql
from tests.tables import table

DAY = 86400
SPELLINGS = {
    1234.5: "1234.5|1,234.50|1.234,5|1 234,5|1\u202f234,5|1'234.5|1’234.5| 1234.5\t|+1234.5|"
    "1.2345e3|1,2345E+3|"
    "１２３４．５|$1,234.50|$ 1234.5|US$1,234.50|1.234,50\u00a0€|€1,234.50|£1234.5|R$ 1.234,50|USD 1,234.50|"
    "1234.5 EUR|CHF 1'234.50|Rs.1,234.50|1 234,50 zł|1.234,50 kr.|$1,234.50 USD|1,234.5 s|$1.2345k",
    1234: "1,234|$1,234|1.234 €|€ 1.234|1.234,- €|¥1,234|1,234 s|kr 1.234|1.234 TL|1 234 руб.|RM1,234",
    1.234: "1.234|$1.234|1,2340 €|PT1,234S|00:00:01,234|1234 ms|1.234s|1234000µs|1234000000 nanoseconds",
    1234567: "1,234,567|1.234.567|12,34,567|₹12,34,567|$1.234567M",
    0.125: "0,125|.125|0.125 €|$.125",
    -5: "-5|−5|-$5|$-5|-5,00 €",
    205: "00:03:25|0:3:25|3m 25s|3m25s|3M 25S|3 min 25 sec|3 mins. 25 secs.|3 minutes and 25 seconds|"
    "3m25|205 s|"
    "PT3M25S|P0DT0H3M25S|P0Y0M0DT0H3M25.000S|0 days 00:03:25|205s (~3.42 minutes)|0h:03m:25s|2.05e2 s|"
    "INTERVAL '0 00:03:25' DAY TO SECOND|205 second(s)|3:25 min|03:25m",
    5400: "1.5h|1,5 h|1h30|90m|90 Min|1 hour, 30 minutes|PT1.5H|pt90m|1:30 h|1:30hrs|0 days, 1:30",
    0: "0|$0.00|0:00:00|PT0S| $-   |- €",
    DAY + 7384.5: "26:03:04.5|1 day, 2:03:04.500000|1 days 02:03:04.500000|1.02:03:04.5000000|1-02:03:04.5|"
    "+01 02:03:04.5|P1DT2H3M4.5S|1d 2h 3m 4s 500ms",
    14 * DAY: "14d|14D|P2W|2 weeks|14 days",
    1.5 * 365.25 * DAY: "P1Y6M|1 year 6 mons|18 months|P18M",
    math.inf: "inf|Infinity|1e999",
    None: "|n/a|$|s|P|PT|5:30|5:30.5|1:2:3:4|00:61:00|12:30:00 PM|2024-01-31|2024-01-31 10:00:00|"
    "1.2.2024|1,2,3|"
    "1 2|5f|0x1p3|5M|5k|5 km|5%|50¢|($5)|<5|5-10|5-10 min|3s 2m|1h 1h|1h 5|JAN 5|$5 s|-3m|-00:03:25|"
    "-1 days +23:59:59|P1H|" + "9," * 50_000,
}


def read(spark, texts, *clocks):
    readings = [text_sql("x", clock) for clock in clocks or [None]]
    return {row[0]: row[1:] for row in table(spark, "x string", texts).selectExpr("x", *readings).collect()}


def test_each_spelling_has_its_value(spark):
    expected = {text: value for value, texts in SPELLINGS.items() for text in texts.split("|")}
    found = read(spark, list(expected))
    assert {
        text[:40]: found[text][0] for text, v in expected.items() if found[text][0] != pytest.approx(v)
    } == {}


def test_two_fields_of_a_clock_are_read_only_as_told(spark):
    assert read(spark, ["5:30", "125:07.5", "1:05:30", "5:75"], None, "mm:ss", "hh:mm") == {
        "5:30": (None, 330, 19800),
        "125:07.5": (None, 7507.5, 450450),
        "1:05:30": (3930, 3930, 3930),
        "5:75": (None, None, None),
    }


def test_reads_back_what_the_usual_writers_produce(spark):
    seeded, expected = random.Random(0), {}
    for i in range(200):
        amount = Decimal(seeded.randrange(10 ** seeded.randint(1, 12))).scaleb(-2)
        german = f"{amount:,f}".translate(str.maketrans(",.", ".,"))
        expected |= dict.fromkeys([f"{amount:,f}", f"${amount:,f}", german, f"{german} €"], float(amount))
        span = timedelta(seconds=round(10 ** seeded.uniform(-3, 8), i % 7))
        forms = [str(span), str(pd.Timedelta(span)), pd.Timedelta(span).isoformat()]
        forms += [str(pd.Timedelta(span).to_timedelta64()), repr(span.total_seconds())]
        expected |= dict.fromkeys(forms, span.total_seconds())
    found = read(spark, list(expected))
    assert {text: found[text][0] for text in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_no_text_raises(spark, ansi):
    seeded = random.Random(1)
    pieces = [*"0159.,:-+ '$€eEPTdhmsM(\0\\İ", "000", "9" * 30, " days ", "inf", "k", "😀"]
    texts = ["".join(seeded.choices(pieces, k=seeded.randint(1, 9))).encode() for _ in range(3000)]
    df = table(spark, "x binary", [*texts, b"1\xff", b"\xf0", b"5 \xe2\x82"])
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", ansi)
    try:
        found = df.selectExpr("x", text_sql("CAST(x AS STRING)", "mm:ss")).collect()
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)
    read_as_numbers = [bytes(text) for text, value in found if value]
    assert len(read_as_numbers) > 100
    assert all(b"inf" in text or set(text) & set(b"0159") for text in read_as_numbers)
