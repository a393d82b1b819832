import pyarrow as pa
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from dpexp_spark.base.frames import from_arrow


def table(spark, schema, *columns):
    """A DataFrame from one list per column. Arrow spares the start of a Python worker."""
    fields = to_arrow_schema(spark.createDataFrame([], schema).schema)
    return from_arrow(
        spark, pa.table([pa.array(c, f.type) for c, f in zip(columns, fields, strict=True)], fields)
    )


def exponential(rate, seed=1):
    return -F.log1p(-F.rand(seed)) / rate
