"""Which files a path stands for. Spark does the listing, so any file system that it knows will do."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructField, StructType

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.options import listing_options, storage_options

LINE = "_dpexp_line"
_GLOB = re.compile(r"[\\*?\[\]{}]")
_COMPRESSED = re.compile(r"\.(gz|bz2|zst|zstd|lz4|snappy|deflate)$")
FORMATS = {
    **dict.fromkeys(("csv", "tsv", "tab", "psv", "txt"), "csv"),
    **dict.fromkeys(("json", "jsonl", "ndjson"), "json"),
    **dict.fromkeys(("parquet", "parq", "pq"), "parquet"),
    "orc": "orc",
    "avro": "avro",
}


def strings(names: Sequence[str]) -> StructType:
    return StructType([StructField(name, StringType()) for name in names])


def literal(path: str) -> str:
    """`path` as the glob that matches it alone."""
    return _GLOB.sub(r"\\\g<0>", path)


def shown(path: str) -> str:
    """A path for a message, without the password or signature that a URL may hold."""
    return repr(re.sub(r"(?<=://)[^/@]*:[^@]*@|\?\w+=.*", "", path))


def file_name(file: str) -> str:
    """A listed file for a message. Its folders are left out: partition folders are named after values."""
    return repr(file.rsplit("/", 1)[-1])


def error_class(error: Exception) -> str:
    """The kind of a Spark error. Its text is never passed on, since it can quote rows and folder names."""
    text = str(getattr(error, "java_exception", error))
    named = re.match(r"(?:\(?[\w.]+[:)] )?\[([A-Z_.]+)\]|\(?(?:\w+\.)+(\w+)", text)
    return (named[1] or named[2]) if named else type(error).__name__


def is_spark_error(error: Exception) -> bool:
    return isinstance(error, PySparkException) or hasattr(error, "java_exception")


@dataclass(frozen=True)
class Listing:
    spark: SparkSession
    pattern: str
    files: Sequence[str]
    partitions: Sequence[str]  # Columns held in folder names, such as day=2024-01-31.
    storage: Mapping[str, str]

    def text(self, files: Sequence[str], **options: str) -> DataFrame:
        """The column LINE, not yet decoded, and the partition columns as text."""
        if self.partitions:
            options["basePath"] = files[0][: files[0].rindex(f"/{self.partitions[0]}=") + 1]
        reader = self.spark.read.schema(strings([LINE, *self.partitions])).options(**self.storage, **options)
        return reader.format("text").load([literal(file) for file in files])

    def no_rows(self, names: Sequence[str]) -> DataFrame:
        return self.spark.range(0).select([F.lit(None).cast("string").alias(name) for name in names])

    def format(self) -> str:
        endings = {_COMPRESSED.sub("", file.lower()).rsplit(".", 1)[-1] for file in self.files}
        formats = {FORMATS.get(ending) for ending in endings}
        if endings & {"xlsx", "xls", "ods", "zip"} and formats == {None}:
            raise ArgumentError("The input is a workbook or a ZIP archive. Save or unpack it as CSV.")
        if len(formats) > 1:
            raise ArgumentError(
                f"{shown(self.pattern)} holds files of several kinds. "
                "Choose one kind with a glob such as *.csv, or with the option pathGlobFilter."
            )
        found = formats.pop()
        if found is None:
            raise ArgumentError(
                f"The name of {shown(self.pattern)} does not tell its format. "
                "Set format to csv, json, parquet, orc or another Spark source."
            )
        return found

    def is_delta(self) -> bool:
        """Read as Parquet, a Delta table would give its deleted and rewritten rows as well."""
        if self.files[0].rsplit("/", 1)[-1] == self.pattern.rsplit("/", 1)[-1]:
            return False
        return _list(self.spark, self.pattern.rstrip("/") + "/_delta_log/*.json", self.storage) is not None


def list_files(spark: SparkSession, path: str, options: Mapping[str, str]) -> Listing:
    # A file that is really called "calls [2024].csv" comes before the glob of that spelling.
    for pattern in dict.fromkeys([literal(path), path]):
        listing = _list(spark, pattern, listing_options(options))
        if listing and listing.files:
            return listing
        if listing:
            raise ArgumentError(
                f"{shown(path)} holds no data files. Spark passes over names that start with _ or a dot, "
                "and over subfolders unless the option recursiveFileLookup is true."
            )
    raise ArgumentError(f"No file or folder matches {shown(path)}. Check the path, as Spark sees it.")


def _list(spark: SparkSession, pattern: str, options: Mapping[str, str]) -> Listing | None:
    # Spark 4 logs a stack trace for a lone glob, which it first tries as a folder. Two list the same files.
    paths = [pattern] * (2 if _GLOB.search(pattern) else 1)
    try:
        df = spark.read.schema(strings([LINE])).options(**options).format("text").load(paths)
        files, partitions = sorted({unquote(file) for file in df.inputFiles()}), df.columns[1:]
    except Exception as error:
        if not is_spark_error(error):
            raise
        kind = error_class(error)
        if kind == "PATH_NOT_FOUND":
            return None
        raise ArgumentError(
            f"Spark could not list {shown(pattern)} ({kind}). Check the path, the right to read it, "
            "and that all its partition folders are laid out alike."
        ) from None
    return Listing(spark, pattern, files, partitions, storage_options(options))
