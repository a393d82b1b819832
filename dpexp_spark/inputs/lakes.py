"""Refusing the bare files of a table that keeps its history.

Such a table's log says which files and rows are live. Read without it, one row counts once for each old copy,
and people who were deleted count too.
"""

import glob
import os
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import Listing, literal, local_path, matching, shown

_LOGS = {  # A glob under the table's root: the table's kind.
    "_delta_log/*.json": "Delta",
    "_delta_log/*.parquet": "Delta",
    "metadata/v[0-9]*.metadata.json*": "Iceberg",
    "metadata/[0-9]*-*.metadata.json*": "Iceberg",
    "metadata/snap-*.avro": "Iceberg",
    ".hoodie/hoodie.properties": "Hudi",
    "snapshot/snapshot-[0-9]*": "Paimon",
}
_OWN_NAMES = {  # These keep their log in a database, but name their files in a way of their own.
    "Hive ACID": r"/(?:delete_)?delta_\d{7,}_\d{7,}[^/]*/|/base_\d{7,}(?:_v\d+)?/",
    "DuckLake": r"/ducklake-[0-9a-f-]{36}[^/]*$",
}


def refuse_history(listing: Listing) -> None:
    """Raise if any of the files lies within such a table, however the path reached it."""
    for kind, name in _OWN_NAMES.items():
        if any(re.search(name, file) for file in listing.files):
            raise _refusal(listing, kind, "Read it as a table of its catalog, or export its live rows.")
    for root, kind in _local_tables(listing) if listing.is_local else _tables(listing):
        where = shown(re.sub(r"(?<==)[^/]*", "...", root))  # A partition folder is named after a value.
        raise _refusal(
            listing,
            kind,
            f"Set format to {kind.lower()} and the path to {where}, or read it as a table of its catalog. "
            "Choose partitions with a release file's `where`.",
        )


def _refusal(listing: Listing, kind: str, fix: str) -> ArgumentError:
    return ArgumentError(
        f"{shown(listing.pattern)} reaches the files of a table in the {kind} format, which also hold old "
        f"copies of rows and deleted rows. {fix}"
    )


def _ancestors(files: list[str]) -> set[str]:
    folders = {file.rpartition("/")[0] for file in files}
    return {folder[: slash.start()] for folder in folders for slash in re.finditer("/|$", folder)}


def _local_tables(listing: Listing) -> Iterator[tuple[str, str]]:
    paths = [local_path(file) for file in listing.files]
    paths += map(os.path.realpath, list(paths))  # A link may lead into a table.
    for folder in sorted(_ancestors([path.replace(os.sep, "/") for path in paths])):
        for log, kind in _LOGS.items():
            if next(glob.iglob(f"{glob.escape(folder)}/{log}"), None):
                yield folder or "/", kind


def _tables(listing: Listing) -> Iterator[tuple[str, str]]:
    """One listing for each depth, since a store may hold thousands of partition folders."""
    first = urlsplit(listing.files[0])
    store = f"{first.scheme}://{first.netloc}"
    folders = _ancestors([re.sub(r"^[^/]*(?://[^/]*)?", "", file) for file in listing.files])
    by_depth: dict[int, list[list[str]]] = {}
    for folder in folders:
        by_depth.setdefault(folder.count("/"), []).append(folder.split("/"))
    for _, level in sorted(by_depth.items()):
        parts = [literal(names[0]) if len(set(names)) == 1 else "*" for names in zip(*level, strict=True)]
        try:
            logs = matching(listing.spark, f"{store}{'/'.join(parts)}/{{{','.join(_LOGS)}}}", listing.storage)
        except ArgumentError:
            continue  # The right to read a folder seldom reaches all those above it.
        for file in logs.files if logs else []:
            folder, log, _ = re.sub(r"^[^/]*(?://[^/]*)?", "", file).rsplit("/", 2)
            if folder in folders:
                yield store + folder, next(kind for name, kind in _LOGS.items() if name.startswith(log))
