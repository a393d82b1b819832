"""Bounding each person's rows and groups, with one shuffle.

A person's usable rows in a group are sorted by value, and every (m / L)-th of the m is kept, from an offset
that is a hash of the person and the group. So each row has the same chance, L / m, whatever its value and
however many ties it has; the choice depends on that person's rows alone; and a retried task repeats it.
Window functions spill to disk, so no person has to fit in memory.
"""

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.sketch import SKIPPED
from dpexp_spark.errors import ArgumentError


def person_sql(source: Source, name: str) -> str:
    if isinstance(source.type, T.FloatType | T.DoubleType):
        # pandas stores a missing id as NaN. Adding zero makes -0.0 the same person as 0.0.
        return f"IF(isnan({name}), NULL, {name} + 0D)"
    if is_text(source.type) or isinstance(source.type, T.IntegralType | T.DecimalType | T.BinaryType):
        return name
    raise ArgumentError(
        f"privacy_unit column {source.name!r} has type {source.type.simpleString()}, but an id must be text, "
        "a number or binary. Add a column that holds one such id for each person."
    )


def bound_people(rows: DataFrame, groups: list[str], max_rows: int, max_groups: int | None) -> DataFrame:
    """Keep each person's share of (groups, person, lane, place[, event, entry]). Flags `first` once a group.

    Skipped rows fill what room the usable rows leave. Rows with no person are all kept, as skipped; `lane`
    spreads them over tasks, and is 0 for every other row.
    """
    cell = ", ".join(["person", "lane", *groups])
    # Skipped rows come last. Rows that tie in this order are the same to the sketch.
    by_value = ", ".join(["place DESC", *(name for name in ("event", "entry") if name in rows.columns)])
    window = f"OVER (PARTITION BY {cell} ORDER BY {by_value} ROWS BETWEEN UNBOUNDED PRECEDING AND"
    draw = f"xxhash64({cell})"
    if is_text(rows.schema["person"].dataType):
        # Under a collation, one person's id may be spelt in several ways. They must share one offset.
        draw = f"min({draw}) {window} UNBOUNDED FOLLOWING)"
    usable = f"place > {SKIPPED}D"
    ranked = rows.repartition("person", "lane").selectExpr(
        "*",
        f"count(1) {window} CURRENT ROW) - 1 AS i",  # row_number() stops at 2^31.
        f"count_if({usable}) {window} UNBOUNDED FOLLOWING) AS m",
        f"{draw} AS draw",
    )
    point = f"(i * {max_rows} + pmod(draw, greatest(m, 1L)))"
    kept = ranked.where(
        f"person IS NULL OR IF({usable}, {point} % greatest(m, 1L) >= m - {max_rows}, i < {max_rows})"
    ).selectExpr("*", f"{usable} AND {point} < m AS first")
    if max_groups is None:
        return kept
    order = ", ".join(["m = 0", "draw", *groups])
    ranks = kept.selectExpr("*", f"dense_rank() OVER (PARTITION BY person, lane ORDER BY {order}) AS rank")
    return ranks.where(f"person IS NULL OR rank <= {max_groups}")
