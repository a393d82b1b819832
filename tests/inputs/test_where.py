import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.where.parser import Where

HOSTILE = "x' OR '1'='1\\' -- ${env:HOME} %"


@pytest.fixture(scope="module")
def rows(spark):
    values = f"""
        (1, '5.5', '2025-01-31', 'PS', 9223372036854775807, DATE'2025-01-31', TIMESTAMP'2025-01-31 10:00:00'),
        (2, '10', '2025-01-24', 'P_', 0, DATE'2025-01-24', TIMESTAMP'2025-01-24 00:00:00'),
        (3, 'secret', 'secret', CAST(X'{HOSTILE.encode().hex()}' AS STRING), -1, DATE'+5000000-01-01', NULL),
        (4, NULL, NULL, '007', NULL, NULL, NULL)"""
    table = f"VALUES {values} AS t(id, wait, day, `call type`, big, d, at)"
    extra = "named_struct('id', id) AS info, CAST(repeat('9', 38) AS DECIMAL(38, 0)) AS wide"
    extra += ", element_at(array('$1,234', '3m 25s', '1234.5', NULL), id) AS price"
    # The shuffle keeps Spark from answering out of the literal table while it plans.
    return spark.sql(f"SELECT *, {extra} FROM {table}").repartition(1)


CASES = {
    "wait > 5": [1, 2],
    "wait > ${six}": [2],
    "not wait between 6 and 1e3": [1],
    "wait in (10, 5.5) and id not in (1) -- why": [2],
    "`call type` = '${hostile}' or `call type` = ${zeros}": [3, 4],
    "`call type` like '${underscore}%'": [2],
    "lower(`call type`) LIKE 'p_' AND wait IS NOT NULL": [1, 2],
    "day = ${date}": [1],
    "day = 20250131 and day = '20250131' and d = 20250131 and at > date_sub('20250131', 1)": [1],
    "day > date_sub(${date}, 7) and day <= DATE '${date}'": [1],
    "d >= '2025-01-25' and year(d) = 2025 and to_date(at) = day": [1],
    "at >= d and hour(at) < 5": [2],
    "big + 1 > 0 and 1 / big < 1": [1],
    "big = 9223372036854775806 or cast(wait as int) = 10": [2],
    "wide > 0.5 and -info.id < -3": [4],
    "cast(price as int) = 1234 or price between 204 and 206": [1, 2],
    "(" * 29 + "wait > 6" + ")" * 29: [2],
    "abs(" * 29 + "wait" + ")" * 29 + " > 6": [2],
    "wait" + " + 1" * 30 + " > 36": [2],
    "wait or day is null": [4],
}


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_filters_keep_the_right_rows_and_never_fail_on_a_value(spark, rows, ansi):
    values = {"six": "6", "hostile": HOSTILE, "zeros": "007", "underscore": "P_", "date": "2025-01-31"}
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", ansi)
    try:
        conditions = [Where(text, values).condition(rows).alias(f"c{i}") for i, text in enumerate(CASES)]
        found = rows.select("id", *conditions).collect()
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)
    assert {text: sorted(row.id for row in found if row[f"c{i}"]) for i, text in enumerate(CASES)} == CASES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wait > (select avg(wait) from calls)", "'select' cannot be used"),
        ("id in (SELECT id FROM calls)", "'SELECT' cannot be used"),
        ("raise_error(wait) is null", "prepare a view"),
        ("day = current_date()", "cannot be used"),
        ("day = 2025-01-31", "needs quotes"),
        ("day > DATE '2025-02-30'", "used as a date"),
        ("\"call type\" = 'PS'", "backticks"),
        ("date_add(day, 1) > '2025-01-01'", "fixed date"),
        ("wait > 5; drop table calls", "';' cannot be used"),
        ("wait >", "ends too early"),
        ("queue = 'PS", "cannot be used"),
        *(
            pytest.param(text, message, id=text[:12])
            for text, message in {
                "(" * 5000 + "a" + ")" * 5000: "30 levels",
                "not " * 5000 + "a": "30 levels",
                "- " * 5000 + "a > 1": "30 levels",
                "abs(" * 5000: "30 levels",
                "cast(" * 5000: "30 levels",
                "a in (" * 400: "30 levels",
                "a" + " + 1" * 5000 + " > 1": "30 levels",
                "((((((a" + (" * 2" * 20 + ")") * 6 + " > 1": "30 levels",
                "a" + ".b" * 5000: "30 levels",
                "a = 1 or " * 5000: "500 times",
                "a = " + "1" * 10**6: "characters long",
            }.items()
        ),
    ],
)
def test_what_could_leak_or_match_nothing_is_refused(text, message):
    with pytest.raises(ArgumentError, match=message):
        Where(text, {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id = ${x}", "used as a number"),
        ("d = 2025", "do not go together"),
        ("info.nope = 1", "no column"),
    ],
)
def test_a_filter_must_suit_the_schema(rows, text, message):
    with pytest.raises(ArgumentError, match=message):
        Where(text, {"x": "1 OR true"}).condition(rows)


@given(st.text(min_size=1))
def test_no_value_changes_which_columns_a_filter_reads(value):
    where = Where("a = ${x} or b like '%${x}' or c in ('${x}')", {"x": value})
    assert where.columns == ["a", "b", "c"]


WORDS = "a `b` 1 2.5 'x' '2025-01-31' ${x} ( ) , = < - / and not in is null like between cast as date year"


@given(st.lists(st.lists(st.sampled_from(WORDS.split()), max_size=8), min_size=20, max_size=20))
def test_any_text_is_understood_or_refused_clearly(texts):
    for words in texts:
        try:
            assert set(Where(" ".join(words), {"x": "1"}).columns) <= {word.strip("`") for word in words}
        except ArgumentError as error:
            assert str(error).endswith(".")
