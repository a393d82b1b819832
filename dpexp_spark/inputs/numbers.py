"""A file's decimal mark. Only a lone mark before three digits, as in 1,234 or 1.234, depends on it.

Reading numbers is the job of `counting.numbers`, which takes a lone point for the decimal mark. Values are
respelt here only where their file says otherwise.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from dpexp_spark.counting.numbers import amounts

ENOUGH = 3  # Rows needed to settle a question of dialect or to raise one, so that a dirty row does neither.

_EITHER, _WITH_POINT, _WITH_COMMA = (
    f"[+-]?{pattern}" for pattern in (amounts.LONE_MARK, amounts.WITH_POINT, amounts.WITH_COMMA)
)
_AROUND = "[^0-9.,:]{0,20}"  # A currency or a unit.
_WITHIN = re.compile(rf"(?![Pp][Tt0-9]){_AROUND}?([0-9][0-9.,{amounts.SPACES}]{{0,80}}?){_AROUND}")


class Marks(NamedTuple):
    """What the mark in 1,234 or 1.234 is. A value whose mark is in neither field is skipped."""

    decimal: str
    grouping: str


POINT, COMMA, UNKNOWN = Marks(".", ","), Marks(",", "."), Marks("", "")


def settled(text: Column, marks: Marks) -> Column:
    """`text` with only one reading, or with none if it has two and `marks` does not choose."""
    if marks == POINT:
        return text
    for mark in ".,":
        lone = rf"\A(?![Pp][Tt0-9])({_AROUND}[1-9][0-9]{{0,2}})[{mark}]([0-9]{{3}})({_AROUND})\z"
        if mark in marks.decimal + marks.grouping:
            # With a fourth decimal, the mark cannot be taken for a separator.
            text = F.regexp_replace(text, lone, "$1.$20$3" if mark in marks.decimal else "$1$2$3")
        else:
            # A currency sign may still settle it. Nothing that is read as a number starts with a query.
            text = F.regexp_replace(text, rf"\A(?!.*\p{{Sc}}){lone}", "?$0")
    return text


def is_number(text: str) -> bool:
    return bool(re.fullmatch(_WITH_POINT, text) or re.fullmatch(_WITH_COMMA, text))


def _is_priced(value: str, digits: str) -> bool:
    has_sign = any(unicodedata.category(character) == "Sc" for character in value)
    return has_sign and bool(re.fullmatch(_EITHER, digits.strip()))


def detect(values: Sequence[str], sep: str | None) -> Marks | None:
    """The convention that a sample of one column shows, or None if it is in real doubt.

    `sep` is the file's separator, None if it has one column.
    """
    # A currency sign tells 1,234 from 1.234 well enough, so such amounts raise no doubt.
    found = [(value, _WITHIN.fullmatch(value)) for value in values]
    values = [
        within[1].strip() if within and not _is_priced(value, within[1]) else value for value, within in found
    ]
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
