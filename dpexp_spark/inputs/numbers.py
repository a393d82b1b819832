"""Numbers as people write them, turned into plain number text.

Most spellings have one reading, and each row gets it whatever other rows hold: 1,5 and 1,234.5 and 1.234,5.
Only a lone mark before three digits, as in 1,234 or 1.234, needs the file's convention.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

ENOUGH = 3  # Rows needed to settle a question of dialect or to raise one, so that a dirty row does neither.

_SPACES = " '\u00a0\u2009\u202f\u2019"
_EXPONENT = "(?:[eE][+-]?[0-9]+)?"
_EITHER = "[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _notation(mark: str, group: str) -> str:
    # The repeats are bounded so that a huge field costs no stack.
    groups = f"(?:[{group}{_SPACES}][0-9]{{3}}){{1,20}}"
    if group == ",":
        groups += "|(?:,[0-9]{2}){1,9},[0-9]{3}"  # As in India: 12,34,567.
    grouped = f"[1-9][0-9]{{0,2}}(?:{groups})"
    return f"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


_WITH_POINT, _WITH_COMMA = _notation(".", ","), _notation(",", ".")


class Marks(NamedTuple):
    """What the mark in 1,234 or 1.234 is. A value whose mark is in neither field is skipped."""

    decimal: str
    grouping: str


POINT, COMMA, UNKNOWN = Marks(".", ","), Marks(",", "."), Marks("", "")


def plain(text: Column, marks: Marks) -> Column:
    """`text` with a decimal point and no grouping. Text that is no number is left as it is."""

    def matches(pattern: str) -> Column:
        return text.rlike(rf"\A(?:{pattern})\z")

    # translate() deletes the characters that have no counterpart.
    lone = F.translate(text, marks.decimal + marks.grouping, "." * len(marks.decimal))
    known = F.lit(False)
    for mark in marks.decimal + marks.grouping:
        known |= text.contains(mark)
    as_it_is = r"[0-9]*+(?:\.[0-9]*+)?" if "." in marks.decimal else "[0-9]*+"
    return (
        F.when(matches(as_it_is), text)
        .when(matches(_EITHER), F.when(known, lone))
        .when(matches(_WITH_POINT), F.translate(text, "," + _SPACES, ""))
        .when(matches(_WITH_COMMA), F.translate(text, ",." + _SPACES, "."))
        .otherwise(F.translate(text, "０１２３４５６７８９．", "0123456789."))
    )


def is_number(text: str) -> bool:
    return bool(re.fullmatch(_WITH_POINT, text) or re.fullmatch(_WITH_COMMA, text))


def detect(values: Sequence[str], sep: str | None) -> Marks | None:
    """The convention that a sample of one column shows, or None if it is in real doubt.

    `sep` is the file's separator, None if it has one column.
    """
    either = [value for value in values if re.fullmatch(_EITHER, value)]
    readings = [
        (bool(re.fullmatch(_WITH_POINT, value)), bool(re.fullmatch(_WITH_COMMA, value)))
        for value in values
        if not re.fullmatch(_EITHER, value)
    ]
    point, comma = readings.count((True, False)), readings.count((False, True))
    whole = readings.count((True, True))
    if max(point, comma) >= max(ENOUGH, 2 * min(point, comma)):
        return POINT if point > comma else COMMA
    commas = sum("," in value for value in either)
    if sep == "," and whole >= ENOUGH:
        return POINT  # 850 beside "1,234" in a comma-separated file.
    usual = sep in (",", None)
    if (commas if usual else len(either)) >= ENOUGH:
        return None
    if usual:
        return POINT
    # A short file, such as 0,5 and 1,234: the few clear values agree, and outnumber the others.
    if either and min(point, comma) == 0 and point + comma >= max(len(either), whole):
        return POINT if point else COMMA
    return UNKNOWN
