"""Text that the driver has unpacked, offered to the readers as if it were files."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpexp_spark.base.frames import from_arrow
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import LATIN, LINE, Listing, local_path, reading, shown

MEGABYTE = 10**6
MOST_BYTES = 100 * MEGABYTE  # Of all packed files together, and again of the text that they hold.
MOST_FILES = 1000
_CHUNK = MEGABYTE
_NEWLINE = "\r\n|\r|\n"
_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"


def too_large(listing: Listing, what: str) -> ArgumentError:
    return ArgumentError(
        f"{shown(listing.pattern)} has {what}, the limit for archives and workbooks, which pass through the "
        "driver. Unpack or save it as CSV, which may be of any size."
    )


def fetch(listing: Listing, files: Sequence[str]) -> dict[str, bytes]:
    if len(files) > MOST_FILES:
        raise too_large(listing, f"over {MOST_FILES:,} files")
    with reading(shown(listing.pattern)):
        if sum(listing.sizes(files).values()) > MOST_BYTES:
            raise too_large(listing, f"over {MOST_BYTES // MEGABYTE} MB")
        if listing.is_local:
            return {file: Path(local_path(file)).read_bytes() for file in files}
        return listing.whole(files, F.col("content"))


@dataclass(frozen=True, repr=False)
class Held(Listing):
    """`files` may name what is in `contents`, as path/of/archive.zip/member.csv. The contents are private."""

    contents: Mapping[str, bytes]

    @classmethod
    def of(cls, listing: Listing, contents: Mapping[str, bytes], others: Sequence[str] = ()) -> "Held":
        files = [*others, *contents]
        return cls(listing.spark, listing.pattern, files, listing.partitions, listing.storage, contents)

    def first_lines(self, file: str, count: int, size: int, **options: str) -> list[bytes]:
        if file not in self.contents:
            return super().first_lines(file, count, size, **options)
        newline = options.get("lineSep", _NEWLINE).encode()
        return [line[:size] for line in islice(_pieces(self.contents[file], newline, 0), count)]

    def text(self, files: Sequence[str], **options: str) -> DataFrame:
        others = [file for file in files if file not in self.contents]
        frames = [super().text(others, **options)] if others else []
        if held := [file for file in files if file in self.contents]:
            frames.append(self._held_text(held, options))
        return reduce(lambda a, b: a.union(b), frames)

    def _held_text(self, files: Sequence[str], options: Mapping[str, str]) -> DataFrame:
        """Sent in large pieces and cut into lines by the executors, since Spark is slow to take many rows."""
        newline, is_whole = options.get("lineSep", _NEWLINE), "wholetext" in options
        pieces = [
            (piece, file)
            for file in files
            for piece in _pieces(self.contents[file], newline.encode(), MOST_BYTES if is_whole else _CHUNK)
        ]
        columns = {LINE: pa.array([piece for piece, _ in pieces], pa.binary())}
        for name in self.partitions:
            columns[name] = pa.array([_in_folder(file, name) for _, file in pieces], pa.string())
        df = from_arrow(self.spark, pa.table(columns))
        if not is_whole:
            df = df.withColumn(LINE, F.explode(F.split(F.decode(F.col(LINE), LATIN), newline)))
            df = df.withColumn(LINE, F.encode(F.col(LINE), LATIN))
        return df.withColumn(LINE, F.col(LINE).cast("string"))


def _pieces(content: bytes, newline: bytes, least: int) -> Iterator[bytes]:
    """Runs of whole lines, each of `least` bytes or more but the last."""
    start, ends = len(codecs.BOM_UTF8) * content.startswith(codecs.BOM_UTF8), re.compile(newline)
    while end := ends.search(content, start + least):
        yield content[start : end.start()]
        start = end.end()
    yield content[start:]


def _in_folder(file: str, name: str) -> str | None:
    values = re.findall(f"/{re.escape(name)}=([^/]*)(?=/)", file, re.IGNORECASE)
    return unquote(values[-1]) if values and values[-1] != _NULL_FOLDER else None
