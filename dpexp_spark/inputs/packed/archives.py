"""ZIP archives and .xz files of CSV or JSON Lines."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import FORMATS, Listing, file_name
from dpexp_spark.inputs.packed.held import MEGABYTE, MOST_BYTES, MOST_FILES, Held, fetch, too_large

_ENDINGS = (".zip", ".xz")
_TEXT = ("csv", "json")
# What macOS and publishers put beside the data.
_NOT_DATA = re.compile(
    r"(?i)(?:^|/)(?:_|\.[^./]|(?:read[-_ ]?me|licen[cs]e|code[-_ ]?book|data[-_ ]?dictionary)[^/]*$)|/$"
)
# Python cannot stop bzip2 and LZMA members part-way, so these could not be held to the limit.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def unpacked(listing: Listing, format: str | None) -> Listing:
    """`listing`, with the contents of its archives in their place."""
    archives = [file for file in listing.files if file.lower().endswith(_ENDINGS)]
    if not archives:
        return listing
    contents: dict[str, bytes] = {}
    room = MOST_BYTES
    for file, packed in fetch(listing, archives).items():
        with intact(file):
            for name, stream in _members(file, packed, format):
                contents[name] = stream.read(room + 1)
                room -= len(contents[name])
                if room < 0:
                    raise too_large(listing, f"over {MOST_BYTES // MEGABYTE} MB once unpacked")
                if len(contents) > MOST_FILES:
                    raise too_large(listing, f"over {MOST_FILES:,} files")
    held = Held.of(listing, contents, sorted(set(listing.files) - set(archives)))
    if (format or held.format()) not in _TEXT:
        raise ArgumentError(f"{file_name(archives[0])} can be read only as CSV or JSON. Unpack it first.")
    return held


@contextmanager
def intact(file: str) -> Iterator[None]:
    try:
        yield
    except ArgumentError:
        raise
    except (zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError, ValueError, RuntimeError):
        raise ArgumentError(
            f"{file_name(file)} is damaged, cut short, or not what its name says. Fetch or save it again."
        ) from None


def open_member(file: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise ArgumentError(f"{file_name(file)} has a password. Unpack it first.")
    if member.compress_type not in _METHODS:
        raise ArgumentError(f"{file_name(file)} is not packed with the usual Deflate. Unpack it first.")
    return archive.open(member)


def _members(file: str, packed: bytes, format: str | None) -> Iterator[tuple[str, IO[bytes] | lzma.LZMAFile]]:
    if file.lower().endswith(".xz"):
        with lzma.LZMAFile(io.BytesIO(packed)) as stream:
            yield file, stream
        return
    archive = zipfile.ZipFile(io.BytesIO(packed))
    # By name, since appending to an archive leaves the older copy of a file in it.
    members = {m.filename: m for m in archive.infolist() if not _NOT_DATA.search(m.filename)}
    kinds = {name: FORMATS.get(name.lower().rpartition(".")[2]) for name in members}
    chosen = [name for name, kind in kinds.items() if kind in ((format,) if format else _TEXT)]
    if not chosen and format:
        chosen = [name for name, kind in kinds.items() if kind is None]
    if not chosen:
        raise ArgumentError(
            f"{file_name(file)} holds no CSV or JSON file. Set format if its files have other endings. "
            "Unpack it first if it holds workbooks, Parquet or further archives."
        )
    if len({kinds[name] for name in chosen}) > 1:
        raise ArgumentError(f"{file_name(file)} holds both CSV and JSON. Choose one by setting format.")
    for at, name in enumerate(chosen):
        yield f"{file}/{at}/{name.rpartition('/')[2]}", open_member(file, archive, members[name])
