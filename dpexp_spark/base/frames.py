"""Moving small tables between Spark and Arrow, on Spark 3.5, Spark 4 and Spark Connect."""

from datetime import timezone
from typing import Any, cast

import pyarrow as pa
import pyspark
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from dpexp_spark.base.nested import unnest


def to_arrow(df: DataFrame) -> pa.Table:
    """Run `df` once and bring it to the driver."""
    # Look on the class: a DataFrame answers unknown attributes by searching its columns.
    if hasattr(type(df), "toArrow"):
        return df.toArrow()
    schema = to_arrow_schema(df.schema)
    if hasattr(type(df), "_collect_as_arrow"):
        # Spark 3.5 has no public Arrow collect, and its Row objects take ten times the memory.
        batches = cast(Any, df)._collect_as_arrow()
        return pa.Table.from_batches(batches) if batches else schema.empty_table()
    rows = df.collect()

    def column(i: int, kind: pa.DataType) -> pa.Array:
        is_zoned = pa.types.is_timestamp(kind) and kind.tz  # collect() gives the machine's time, unmarked.
        return pa.array(
            [row[i] and row[i].astimezone(timezone.utc) if is_zoned else row[i] for row in rows], kind
        )

    columns = [column(i, field.type) for i, field in enumerate(schema)]
    return pa.Table.from_arrays(columns, names=schema.names)


def flattened(df: DataFrame) -> DataFrame:
    """With JSON text for maps and structs, which do not pass through Arrow on every Spark."""
    columns = []
    for field in df.schema:
        column = F.col("`" + field.name.replace("`", "``") + "`")
        is_deep = getattr(field.dataType, "elementType", field.dataType).typeName() in ("map", "struct")
        columns.append((F.to_json(column) if is_deep else column).alias(field.name))
    return df.select(*columns)


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A DataFrame of finished values, in the table's order."""
    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    if int(pyspark.__version__.split(".")[0]) >= 4 and table.num_rows:
        return spark.createDataFrame(table.combine_chunks(), schema)
    return spark.createDataFrame(list(zip(*map(unnest, table.columns), strict=True)), schema)
