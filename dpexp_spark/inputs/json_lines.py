"""JSON Lines as columns of text. The columns are those asked for, whatever keys the rows hold."""

import json
from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs import numbers as input_numbers
from dpexp_spark.inputs import text as input_text
from dpexp_spark.inputs.files import LINE, Listing, file_name
from dpexp_spark.inputs.names import column, position, positions
from dpexp_spark.inputs.numbers import Marks
from dpexp_spark.inputs.options import TextOptions
from dpexp_spark.inputs.text import BLANKS, Head, step, trimmed

_OBJECT = "map<string,string>"
_WHOLE_FILE = r"(?s).+"
# A JSON number always has a decimal point, and as text it cannot be told from a JSON string.
_MARKS = {None: input_numbers.POINT, ".": input_numbers.POINT, ",": Marks(".,", "")}


def read_json(
    listing: Listing, options: TextOptions, columns: Sequence[str], numeric: Sequence[str]
) -> DataFrame:
    asked = {name.lower(): name for name in reversed([*columns, *options.columns])}
    wanted = list(reversed(asked.values()))
    if not wanted:
        raise ArgumentError(
            "JSON Lines has no header, and its keys are not looked up in private rows. "
            "Name the columns to read, such as with the option columns=wait_s,call_type."
        )
    keys = [name for name in wanted if position(name, listing.partitions) is None]
    cells = {name: _cell(name, _MARKS[options.decimal] if name in numeric else None) for name in keys}
    cells |= {
        name: column(listing.partitions[at]) for name, at in positions(wanted, listing.partitions).items()
    }

    by_encoding: dict[str, list[str]] = {}
    for head in input_text.heads(listing, options.encoding):
        if options.multi_line is None and _is_one_document(head):
            raise ArgumentError(
                f"{file_name(head.file)} is one JSON document, not an object on each line. "
                "Save it as JSON Lines, or set the option multiLine=true."
            )
        by_encoding.setdefault(head.encoding, []).append(head.file)
    if not by_encoding:
        return listing.no_rows(list(cells))
    frames = [_objects(listing, files, encoding, options) for encoding, files in by_encoding.items()]
    return reduce(lambda a, b: a.union(b), frames).select([cell.alias(name) for name, cell in cells.items()])


def _objects(listing: Listing, files: list[str], encoding: str, options: TextOptions) -> DataFrame:
    """LINE as a map from key to text. It is null for a line that is no object."""
    df = input_text.lines(listing, files, encoding, _WHOLE_FILE if options.multi_line else None)
    text = trimmed(F.col(LINE))
    if options.multi_line:
        array = F.when(text.startswith("["), text).otherwise(F.concat(F.lit("["), text, F.lit("]")))
        df = df.withColumn(LINE, F.explode(F.from_json(array, "array<string>")))
    without_last_comma = F.regexp_replace(text, r",\s*+\}\z", "}")
    return step(df, F.coalesce(_parsed(text), _parsed(without_last_comma)), keep=text != "")


def _parsed(text: Column) -> Column:
    # Jackson guesses an encoding from the first bytes, and Spark logs the record when that goes wrong.
    clean = F.when(text.startswith("{") & ~text.contains("\0"), text)
    return F.from_json(
        clean, _OBJECT, {"allowUnquotedControlChars": "true", "allowNumericLeadingZeros": "true"}
    )


def _folded(key: Column) -> Column:
    return F.translate(F.lower(key), "_" + BLANKS, "")


def _lookup(entries: Column, key: str) -> Column:
    """The value under `key`, or else under a key that differs in case or spaces, in this row alone."""
    alike = F.filter(F.map_entries(entries), lambda entry: _folded(entry["key"]) == _folded(F.lit(key)))
    exact = F.map_contains_key(entries, key)
    return F.when(exact, F.try_element_at(entries, F.lit(key))).otherwise(F.get(alike, 0)["value"])


def _nested(entries: Column, name: str) -> Column:
    outer, dot, inner = name.partition(".")
    if not dot:
        return _lookup(entries, name)
    return F.coalesce(_lookup(entries, name), _nested(_parsed(_lookup(entries, outer)), inner))


def _cell(name: str, marks: Marks | None) -> Column:
    # A list of one names the looked-up text, so that the plan holds the look-up once.
    def clean(value: Column) -> Column:
        text = F.when(value != "", value)
        # Jackson hands back Infinity, and a number too large for a double, in quotes.
        return input_numbers.settled(trimmed(text, '"'), marks) if marks else text

    return F.get(F.transform(F.array(trimmed(_nested(F.col(LINE), name))), clean), 0)


def _is_one_document(head: Head) -> bool:
    """Whether the file opens an array or a spread-out object, and most of its lines are no object."""
    lines = [text for line in head.lines if (text := line.strip(BLANKS))]
    opens = lines[0] in ("[", "{") or lines[0].replace(" ", "").startswith("[{")
    return opens and 2 * sum(map(_is_object, lines)) < len(lines)


def _is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False
