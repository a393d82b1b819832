"""Matching the column names that a caller asks for to the names that a source has."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from dpexp_spark.errors import ArgumentError


def fold(name: str) -> str:
    """What is left of a name without case, spaces and the underscores that stand for spaces."""
    return re.sub(r"[\s_\ufeff\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


def column(name: str) -> Column:
    """The top-level column of that name, whatever dots or backticks it holds."""
    return F.col("`" + name.replace("`", "``") + "`")


def position(wanted: str, names: Sequence[str]) -> int | None:
    """Where `wanted` is among `names`. The exact spelling wins over a folded one."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if fold(name) == fold(wanted)]
    if len(found) > 1:
        places = " and ".join(str(i + 1) for i in found)
        raise ArgumentError(f"Columns {places} of the input are each named {wanted!r}. Rename all but one.")
    return found[0] if found else None


def positions(wanted: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """Output name to position in `names`: the wanted spelling where there is one, and no name twice."""
    asked = {name: position(name, names) for name in wanted}
    lowered = [name.lower() for name in names]
    taken = {name.lower() for name in wanted}
    result: dict[str, tuple[str, int]] = {}
    for i, name in enumerate(names):
        spellings = [spelling for spelling, at in asked.items() if at == i]
        if not spellings and name and lowered.count(lowered[i]) == 1 and lowered[i] not in taken:
            spellings = [name]
        for spelling in spellings:
            result.setdefault(spelling.lower(), (spelling, i))
    return dict(result.values())


def nearest(wanted: str, names: Sequence[str]) -> str | None:
    by_fold = {fold(name): name for name in names}
    close = difflib.get_close_matches(fold(wanted), by_fold, n=1, cutoff=0.7)
    return by_fold[close[0]] if close else None
