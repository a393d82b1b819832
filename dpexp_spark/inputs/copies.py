"""Files that hold the same rows as another file of the input. Each such row would count twice."""

import os
import re
import warnings
from dataclasses import replace

from dpexp_spark.inputs.files import COMPRESSED, Listing, file_name, local_path

_MEMBER = re.compile(r"(?i)/[^/]*\.zip/\d+(?=/[^/]*$)")


def without_links(listing: Listing) -> Listing:
    """Each local file once, though a link such as latest.csv leads to it too. Its own name is preferred."""
    if not listing.is_local:
        return listing
    kept: dict[str, str] = {}
    for file in listing.files:
        real = os.path.realpath(local_path(file))
        if real not in kept or _links(file) < _links(kept[real]):
            kept[real] = file
    return replace(listing, files=sorted(kept.values()))


def _links(file: str) -> int:
    path = local_path(file)
    return sum(os.path.islink(path[: slash.start()]) for slash in re.finditer("/|$", path))


def warn_of_copies(listing: Listing) -> None:
    """Unpacking a file leaves its text beside it. Only the names, which are public, are compared."""
    files = set(listing.files)
    for file in listing.files:
        plain = COMPRESSED.sub("", _MEMBER.sub("", file))
        if plain != file and plain in files:
            warnings.warn(
                f"The input has {file_name(plain)} both packed and unpacked, and both are read. If they hold "
                "the same rows, each counts twice and is protected half as well. Choose one with a glob.",
                stacklevel=2,
            )
            return
