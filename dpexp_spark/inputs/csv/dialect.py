"""The layout of one CSV file, from its first lines. The layout is public; the lines are not."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs import numbers
from dpexp_spark.inputs.csv.row_names import has_row_names
from dpexp_spark.inputs.files import file_name
from dpexp_spark.inputs.names import fold, nearest, position
from dpexp_spark.inputs.options import TextOptions
from dpexp_spark.inputs.text import BLANKS, Head

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100
_ROWS_FOR_WIDTH = 50
_NO_VALUE = {"na", "n/a", "nan", "null", "none", "-", "?", "true", "false", "inf"}


@dataclass(frozen=True)
class Dialect:
    encoding: str
    sep: str | None  # None for a single column, whose commas belong to its values.
    names: tuple[str, ...]
    marks: tuple[tuple[int, numbers.Marks], ...]  # For the position of each numeric column.


@dataclass(frozen=True, repr=False)
class _Header:
    at: int
    sep: str | None
    names: list[str]


def detect(
    head: Head, options: TextOptions, wanted: Sequence[str], numeric: Sequence[str]
) -> tuple[Dialect, list[str]]:
    """The file's dialect, and its lines that are no data: the header and all above it."""
    if head.unknown_code_page:
        raise ArgumentError(
            f"{file_name(head.file)} is neither UTF-8 nor Western text in Windows-1252. "
            "Set the option encoding, such as to windows-1251, or save the file as UTF-8."
        )
    header = _header(head, options, wanted)
    body = head.lines[header.at + 1 :]
    if options.multi_line is None and _broken_records(body, header, options) >= numbers.ENOUGH:
        raise ArgumentError(
            f"{file_name(head.file)} has line breaks inside quoted fields. Set the option multiLine=true "
            "to read each such record as one row, or multiLine=false if every line is a row."
        )
    marks = {}
    for name in numeric:
        at = position(name, header.names)
        if at is not None:
            marks[at] = _marks(head, header, options, name, at)
    dialect = Dialect(head.encoding, header.sep, tuple(header.names), tuple(sorted(marks.items())))
    return dialect, head.lines[: header.at + 1]


def _reader(lines: Sequence[str], sep: str | None, options: TextOptions) -> Any:
    return csv.reader(
        (line.replace("\0", "").replace("\r", "") + "\n" for line in lines),
        delimiter=sep or "\x1f",
        quotechar=options.quote or None,
        quoting=csv.QUOTE_MINIMAL if options.quote else csv.QUOTE_NONE,
        skipinitialspace=sep != " ",
    )


def _split(line: str, sep: str | None, options: TextOptions) -> list[str]:
    return [field.strip(BLANKS) for field in next(_reader([line], sep, options), [])]


def _rows(lines: Sequence[str], sep: str | None, options: TextOptions) -> list[list[str]]:
    return [row for line in lines if any(row := _split(line, sep, options))]


def _usual_width(head: Head, header: _Header, options: TextOptions) -> int:
    rows = _rows(head.lines[header.at + 1 :][:_ROWS_FOR_WIDTH], header.sep, options)
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header.names)


def _header(head: Head, options: TextOptions, wanted: Sequence[str]) -> _Header:
    hint = re.fullmatch(r'"?sep=(.)"?[,;]*', head.lines[0], re.IGNORECASE)  # Excel's own marker.
    seps = options.sep or (hint[1] if hint else _SEPARATORS)
    seps = seps.replace(options.quote, "") or ","
    start = options.skip_rows if options.skip_rows is not None else int(bool(hint))
    if not options.header:
        return _given_header(head, options, wanted, seps, start)
    filled = [at for at in range(start, len(head.lines)) if head.lines[at].strip(BLANKS)]
    folded = {fold(name) for name in wanted}
    candidates, matches = [], []
    filled = filled[: _HEADER_WITHIN if options.skip_rows is None else 1]
    for at in filled:
        readings = [_reading(head, at, sep, options) for sep in seps]
        readings.sort(key=lambda header: -len(header.names))
        # A lone name counts only if no separator finds the wanted names, or "wait;id" would be one column.
        candidates.append(readings[0])
        matches += [header for header in readings if folded <= set(map(fold, header.names))][:1]
    if not (matches or options.sep):
        matches = _spaced(head, filled, options, folded)
    if not matches:
        raise _no_header(head, options, wanted, candidates)
    return _with_row_names(head, _under_the_title(head, matches, options), options)


def _spaced(head: Head, lines: list[int], options: TextOptions, folded: set[str]) -> list[_Header]:
    """Headers of space-separated files, as R writes them. Most rows must fit: titles have spaces too."""
    readings = (_reading(head, at, " ", options) for at in lines)
    return [
        header
        for header in readings
        if header.sep
        and folded <= set(map(fold, header.names))
        and _usual_width(head, header, options) == len(_with_row_names(head, header, options).names)
    ][:1]


def _with_row_names(head: Head, header: _Header, options: TextOptions) -> _Header:
    """`header`, with a blank name in front if each row starts with a field that it does not name."""
    if options.row_names is False:
        return header
    body = [line for line in head.lines[header.at + 1 :] if line.strip(BLANKS)][:_ROWS_FOR_WIDTH]
    seps = header.sep or options.sep or (_SEPARATORS + " ").replace(options.quote, "")
    for sep in seps:
        wider = _Header(header.at, sep, ["", *header.names])
        if options.row_names:
            found: bool | None = len(seps) == 1 or _usual_width(head, wider, options) == len(wider.names)
        else:
            rows = [(line, _split(line, sep, options)) for line in body]
            found = has_row_names(rows, len(header.names), sep, options.quote)
        if found is None:
            raise ArgumentError(
                f"Most lines of {file_name(head.file)} have one field more than its header. Set the option "
                "rowNames to true if each starts with a row name, as R writes it, or else to false."
            )
        if found:
            return wider
    return header


def _reading(head: Head, at: int, sep: str, options: TextOptions) -> _Header:
    names = _split(head.lines[at], sep, options)
    if names and names[0].startswith("# "):
        names[0] = names[0][2:]  # As numpy.savetxt writes a header.
    return _Header(at, sep if len(names) > 1 else None, names)


def _under_the_title(head: Head, candidates: list[_Header], options: TextOptions) -> _Header:
    """The first candidate, unless it does not fit most rows and a later line of words does."""
    first = candidates[0]

    def named(header: _Header) -> int:
        return sum(map(bool, header.names))

    if named(first) > 1 and named(first) == _usual_width(head, first, options):
        return first
    for later in candidates[1:]:
        if (
            (named(later) > named(first) or later.sep not in (first.sep, None))
            and not any(map(numbers.is_number, later.names))
            and len(later.names) == _usual_width(head, later, options)
            and not _has_rows_above(head, first, later, options)
        ):
            return later
    return first


def extent(fields: Sequence[str]) -> int:
    """How many fields there are, up to the last that is filled."""
    return max((at for at, field in enumerate(fields, 1) if field), default=0)


def _has_rows_above(head: Head, first: _Header, later: _Header, options: TextOptions) -> bool:
    """Whether the table under `first` has begun by then. If so, `later` is only an odd row of it."""
    top, *below = map(extent, _rows(head.lines[first.at : later.at], later.sep, options) or [[]])
    after = map(extent, _rows(head.lines[later.at + 1 :][:_ROWS_FOR_WIDTH], later.sep, options))
    usual = Counter(after).most_common(1)
    return sum(length <= top for length in below) >= numbers.ENOUGH and (not usual or usual[0][0] <= top)


def _given_header(head: Head, options: TextOptions, wanted: Sequence[str], seps: str, start: int) -> _Header:
    names = list(options.columns)
    for name in wanted:
        if position(name, names) is None:
            raise ArgumentError(f"Option columns does not name {name!r}. List every field, in order.")
    if len(names) == 1:
        return _Header(start - 1, None, names)
    for sep in seps:
        header = _Header(start - 1, sep, names)
        if options.sep or _usual_width(head, header, options) == len(names):
            return header
    raise ArgumentError(
        f"Option columns names {len(names)} fields, which most lines of {file_name(head.file)} do not have. "
        "List every field, or set the option sep."
    )


def _no_header(
    head: Head, options: TextOptions, wanted: Sequence[str], candidates: list[_Header]
) -> ArgumentError:
    fix = (
        "Check the spelling, and the options sep, encoding and skipRows. "
        "For a file without a header, set header=false and name its fields, such as columns=id,wait_s."
    )
    header = _under_the_title(head, candidates, options) if candidates else _Header(0, None, [])
    missing = [name for name in wanted if fold(name) not in map(fold, header.names)]
    if missing and _cannot_be_data(head, header, options):
        near = nearest(missing[0], header.names)
        if near and set(re.findall(r"\d", near)) <= set(missing[0]):
            fix = f"Did you mean {near!r}?"
    which = f"with the column {missing[0]!r}" if missing else "line"
    return ArgumentError(f"{file_name(head.file)} has no header {which}. {fix}")


def _cannot_be_data(head: Head, header: _Header, options: TextOptions) -> bool:
    """Whether a line is all words, unlike any row below it, above a column of numbers."""
    names = header.names
    rows = _rows(head.lines[header.at + 1 :], header.sep, options)
    rows = [row for row in rows if len(row) == len(names)]
    if any(name[:1].isdigit() or numbers.is_number(name) or name.lower() in _NO_VALUE for name in names):
        return False
    if any(name and name == field for row in rows for name, field in zip(names, row, strict=True)):
        return False
    numeric = [
        name for at, name in enumerate(names) if 2 * sum(numbers.is_number(r[at]) for r in rows) > len(rows)
    ]
    return any(numeric)


def _broken_records(body: Sequence[str], header: _Header, options: TextOptions) -> int:
    """How many records span lines and have the header's width."""
    reader, found, end = _reader(body, header.sep, options), 0, 0
    try:
        for row in reader:
            found += reader.line_num - end > 1 and len(row) == len(header.names)
            end = reader.line_num
    except csv.Error:
        pass  # A stray quote ran on to the limit of a field's size.
    return found


def _marks(head: Head, header: _Header, options: TextOptions, name: str, at: int) -> numbers.Marks:
    if options.decimal:
        return numbers.POINT if options.decimal == "." else numbers.COMMA
    rows = _rows(head.lines[header.at + 1 :], header.sep, options)
    values = [row[at] for row in rows if len(row) > at and not any(row[len(header.names) :])]
    marks = numbers.detect(values, header.sep)
    if marks is None:
        raise ArgumentError(
            f"In column {name!r} of {file_name(head.file)}, the mark before the last three digits could be "
            "a decimal mark or a thousands separator. Set the option decimal to '.' or ','."
        )
    return marks
