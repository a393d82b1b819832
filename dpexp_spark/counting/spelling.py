"""Text that means the same, spelt the same: ids, keys and flags. Each result depends on its row alone."""

import re

from pyspark.sql import Column
from pyspark.sql import functions as F

from dpexp_spark.counting.columns import Source, is_text

_BLANKS = " \t\r\n\v\f\u00a0\u202f\u205f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))
_WHOLE = r"\A(-?[0-9]+)\.0*"

# What R, pandas and databases write for null, in lower case.
NULLS = ("", "na", "<na>", "nan", "nat", "null", "\\n")


def trimmed(text: Column) -> Column:
    """The cast drops any collation. The padding matters to privacy: where a value ends in a cut-off
    character, Spark 3.5 reads on into the next row's bytes.
    """
    return F.btrim(F.concat(text.cast("string"), F.lit("   ")), F.lit(_BLANKS))


def loose(text: Column) -> Column:
    """Without case, outer spaces, and the .0 of a whole number."""
    return F.regexp_replace(F.lower(trimmed(text)), _WHOLE + r"\z", "$1")


def loose_text(text: str) -> str:
    """`loose`, for an argument."""
    return re.sub(_WHOLE + r"\Z", r"\1", text.strip(_BLANKS).lower())


def as_double(source: Source) -> Column:
    """A numeric column, or the plain numbers in a text column."""
    if not is_text(source.type):
        return source.column.cast("double")
    text = trimmed(source.column)
    plain = r"\A[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]{1,3})?\z"
    return F.when(text.rlike(plain), text.cast("double"))


def one_id(text: Column) -> Column:
    """Without outer spaces, and with one spelling for a number: 12, 012, 12.0, 12,0 and 1.2e+01 are all 12.

    Digits never pass through a double, which would merge long ids that are close. A fraction stays as
    written: 12.1 and 12.10 are likelier two members of one household.
    """
    text = trimmed(text)
    pointed = (
        F.when(~text.contains(","), text)
        .when(
            text.rlike(r"\A[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3}){1,12}(?:\.0*)?\z"), F.replace(text, F.lit(","))
        )
        .otherwise(F.regexp_replace(text, r"\A([+-]?[0-9]++),([0-9]++(?:[eE]\+?[0-9]++)?)\z", "$1.$2"))
    )
    scientific = pointed.rlike(r"\A[+-]?[0-9](?:\.[0-9]{1,20})?[eE]\+?[01]?[0-9]\z")
    in_full = F.regexp_replace(pointed.cast("decimal(38, 16)").cast("string"), r"0+\z", "")
    written_out = F.when(scientific, in_full).otherwise(pointed)
    number = r"\A(?:\+|(-))?(?:0(?=[0-9]))*+([0-9]++)(?:\.0*+|(\.[0-9]++))?\z"
    return F.when(text.rlike(r"\A(?:[1-9][0-9]*+\z|[^-+0-9])"), text).otherwise(
        F.regexp_replace(written_out, number, "$1$2$3")
    )
