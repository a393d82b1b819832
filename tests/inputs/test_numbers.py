import random
from decimal import Decimal

from pyspark.sql import functions as F

from dpexp_spark.inputs.numbers import COMMA, POINT, UNKNOWN, plain


def readings(spark, texts):
    df = spark.range(1).select(F.explode(F.split(F.lit("|".join(texts)), r"\|")).alias("text"))
    found = df.select("text", *(plain(F.col("text"), marks) for marks in (POINT, COMMA, UNKNOWN))).collect()
    return {row[0]: tuple(row[1:]) for row in found}


def test_only_a_lone_mark_before_three_digits_depends_on_the_file(spark):
    same = {"1,5": "1.5", "0,125": "0.125", "1234.567": "1234.567", "1,234,567": "1234567"}
    same |= {"1.234.567,5": "1234567.5", "1\u202f234,5": "1234.5", "1'234.5": "1234.5", "-1,5E-3": "-1.5E-3"}
    same |= {"12,34,567.5": "1234567.5", "1,2,3": "1,2,3", "1.2.2024": "1.2.2024", "inf": "inf", "1 2": "1 2"}
    same |= {"１２．５": "12.5"}
    expected = {text: (value,) * 3 for text, value in same.items()}
    expected |= {"1,234": ("1234", "1.234", None), "1.234": ("1.234", "1234", None)}
    assert readings(spark, expected) == expected


def test_any_number_survives_either_notation(spark):
    seeded = random.Random(0)
    values = [Decimal(seeded.randrange(10 ** seeded.randint(1, 12))).scaleb(-(i % 5)) for i in range(500)]
    english = [f"{value:,f}" for value in values]
    german = [text.translate(str.maketrans(",.", ".,")) for text in english]
    found = readings(spark, english + german)
    assert [Decimal(found[text][0]) for text in english] == values
    assert [Decimal(found[text][1]) for text in german] == values
