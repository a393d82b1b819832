"""Files that carry their own schema, as Spark reads them."""

from collections.abc import Mapping

from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql.types import StructType

from dpexp_spark.inputs.files import Listing, literal, strings


def reader(listing: Listing, source: str, options: Mapping[str, str]) -> DataFrameReader:
    # By default Spark 3.5 raises on a date before 1582, so one placeholder such as 0001-01-01 would show.
    calendar = {"datetimeRebaseMode": "CORRECTED", "int96RebaseMode": "CORRECTED"}
    return listing.spark.read.format(source).options(**calendar).options(**options)


def typed_files(listing: Listing, source: str, options: Mapping[str, str]) -> DataFrame:
    """Partition columns stay text, or one folder could change their type."""
    read, paths = reader(listing, source, options), [listing.pattern]
    df = read.load(paths)
    if "{" in listing.pattern or (listing.is_local and len(df.inputFiles()) > len(listing.files)):
        # By a glob such as {a,*}, or by a link, Spark would read a file twice.
        read, paths = read.options(**listing.base(listing.files)), list(map(literal, listing.files))
        df = read.load(paths)
    if not listing.partitions:
        return df
    in_folders = {name.lower() for name in listing.partitions}
    stored = [field for field in df.schema if field.name.lower() not in in_folders]
    return read.schema(StructType(stored + strings(listing.partitions).fields)).load(paths)
