"""The schema that each Parquet file was written with. Spark's view of it leaves out what pandas adds."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import functions as F

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import Listing, file_name, local_path, reading

_MAGIC = b"PAR1"
# A file ends with its footer, the footer's length in four bytes from low to high, and the magic.
_LENGTH = "concat({})".format(", ".join(f"substring(content, {at}, 1)" for at in range(-5, -9, -1)))
_FOOTER = f"substring(content, -8 - CAST(least(CAST(conv(hex({_LENGTH}), 16, 10) AS BIGINT), 1e8) AS INT))"


def schemas(listing: Listing, files: Sequence[str]) -> dict[str, pa.Schema]:
    """Spark can only fetch a whole file, so away from the local disk this costs a pass over `files`."""
    if listing.is_local:
        return {file: _schema(file, local_path(file)) for file in files}
    with reading("the input's Parquet footers"):
        footers = listing.whole(files, F.expr(_FOOTER))
    return {file: _schema(file, pa.BufferReader(_MAGIC + footer)) for file, footer in footers.items()}


def _schema(file: str, source: str | pa.BufferReader) -> pa.Schema:
    try:
        stored = pq.read_metadata(source).schema
        schema = stored.to_arrow_schema()
    except (pa.ArrowException, OSError, ValueError):
        raise ArgumentError(
            f"{file_name(file)} cannot be read as Parquet. It may be cut short, still being written, or in "
            "another format. Replace it, or leave it out with a glob."
        ) from None
    # Arrow shows the old INT96 timestamps as nanoseconds, but Spark reads those as they are.
    old = {
        column.path for column in map(stored.column, range(len(stored))) if column.physical_type == "INT96"
    }
    return pa.schema([_without_int96(field, field.name, old) for field in schema])


def _without_int96(field: pa.Field, path: str, old: set[str]) -> pa.Field:
    if pa.types.is_struct(field.type):
        inner = [_without_int96(child, f"{path}.{child.name}", old) for child in field.type]
        return pa.field(field.name, pa.struct(inner))
    return pa.field(field.name, pa.timestamp("us", "UTC") if path in old else field.type)
