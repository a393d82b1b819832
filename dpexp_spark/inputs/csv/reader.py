"""CSV files as columns of text, split on the executors one line at a time.

Spark's CSV reader is not used: it goes by position where files differ, logs what it takes for a header,
and fails with the line in its message when a line has too many fields.
"""

from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpexp_spark.inputs import numbers as input_numbers
from dpexp_spark.inputs import text as input_text
from dpexp_spark.inputs.csv import dialect as csv_dialect
from dpexp_spark.inputs.csv.dialect import Dialect
from dpexp_spark.inputs.files import LINE, Listing
from dpexp_spark.inputs.names import column, fold, position, positions
from dpexp_spark.inputs.options import TextOptions
from dpexp_spark.inputs.text import BLANKS, step, trimmed


def read_csv(
    listing: Listing, options: TextOptions, columns: Sequence[str], numeric: Sequence[str]
) -> DataFrame:
    in_header = [name for name in columns if position(name, listing.partitions) is None]
    groups: dict[Dialect, tuple[list[str], set[str]]] = {}
    for head in input_text.heads(listing, options.encoding):
        dialect, above = csv_dialect.detect(head, options, in_header, numeric)
        files, not_data = groups.setdefault(dialect, ([], set()))
        files.append(head.file)
        not_data.update(above)
    if not groups:
        names = positions(columns, [*in_header, *listing.partitions])
        return listing.no_rows(list(names))

    # A column that was not asked for, such as one in a filter, keeps the first file's spelling in all files.
    spelling: dict[str, str] = {}
    frames = []
    for dialect, (files, not_data) in groups.items():
        cells = _cells(listing, dialect, options)
        found = positions(columns, [name for name, _ in cells])
        folds = [fold(name) for name in found]
        selected = []
        for name, at in found.items():
            if name not in columns and folds.count(fold(name)) == 1:
                name = spelling.setdefault(fold(name), name)
            selected.append(cells[at][1].alias(name))
        frames.append(_rows(listing, files, not_data, dialect, options).select(selected))
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)


def _code(character: str) -> str:
    """A character in a Java regular expression, where it stands for nothing but itself."""
    return rf"\x{{{ord(character):x}}}"


def _closed(options: TextOptions) -> str:
    """A quoted field. Excel doubles a quote inside it; Spark puts a backslash before it."""
    if not options.quote:
        return "(?!)"
    quote, escape = _code(options.quote), _code(options.escape or "\\")
    doubled, escaped = f"(?:[^{quote}]++|{quote}{quote})*+", f"(?:[^{quote}{escape}]++|{escape}.)*+"
    inside = (
        doubled if options.escape == options.quote else escaped if options.escape else f"{doubled}|{escaped}"
    )
    return f"{quote}(?:{inside}){quote}"


def _totals(sep: str, options: TextOptions) -> str:
    """A spreadsheet's line of totals: the word, then numbers and at least one gap. It sums up other rows."""
    if not sep:
        return "(?!)"
    numbers = rf"[-+0-9.,' \u00A0{sep}{_code(options.quote or ' ')}]*+"
    return rf"(?i:\W?(?:grand |sub)?totals?:?\W?)(?={sep})(?=.*{sep}(?:{sep}|\z)){numbers}"


def _rows(
    listing: Listing, files: list[str], not_data: set[str], dialect: Dialect, options: TextOptions
) -> DataFrame:
    """LINE as the list of a row's fields, still quoted. It is null for a line with too many."""
    line, width = F.col(LINE), len(dialect.names)
    sep = _code(dialect.sep) if dialect.sep else ""
    space = "" if dialect.sep == " " else " *+"
    closed = f"{space}{_closed(options)}{space}"
    field = rf"(?>{closed}(?![^{sep}\r\n])|[^{sep}\r\n]*+)"
    record = f"(?s)(?=[^\r\n]){field}" + (f"(?:{sep}{field})*+" if sep else "")
    df = input_text.lines(listing, files, dialect.encoding, record if options.multi_line else None)

    # Headers and titles go by their text, not their place: an executor sees only its part of a file.
    empty = BLANKS + (dialect.sep or "") + options.quote
    keep = ~line.isin(sorted({"", *not_data, *("\ufeff" + text for text in not_data)}))
    blank = f"[{''.join(map(_code, empty))}]*+"
    keep &= ~line.rlike(rf"\A(?:{blank}|{_totals(sep, options)})\z")
    if options.comment:
        keep &= ~line.startswith(options.comment)
    if not dialect.sep:
        return step(df, F.array(line), keep)

    fields = F.split(line, "\\" + dialect.sep if dialect.sep in ".$|()[{^?*+\\" else dialect.sep)
    if options.quote:
        quote = _code(options.quote)
        unclosed = rf"{space}{quote}(?:[^{quote}]++|{quote}{quote})*+\z"
        each = f"(?s){sep}({closed}(?![^{sep}])|{unclosed}|[^{sep}]*+)"
        quoted = F.regexp_extract_all(F.concat(F.lit(dialect.sep), line), F.lit(each), 1)
        fields = F.when(line.contains(options.quote), quoted).otherwise(fields)
        # The end of a record that began on an earlier line. Its fields would land in the wrong columns.
        tail = rf"\A(?:[^{quote}]++|{quote}{quote})*+(?<=[^{sep} ]){quote}(?![^{sep}])"
        ends_record = F.when(line.contains(options.quote), line.rlike(tail) & (F.size(quoted) < width))
        keep &= ~ends_record.otherwise(False)
    df = step(df, fields, keep)
    surplus = trimmed(F.concat_ws("", F.slice(line, width + 1, F.size(line))), empty)
    return step(df, F.when((F.size(line) <= width) | (surplus == ""), line))


def _cells(listing: Listing, dialect: Dialect, options: TextOptions) -> list[tuple[str, Column]]:
    in_folders = {fold(name) for name in listing.partitions}
    marks = dict(dialect.marks)
    cells = []
    for at, name in enumerate(dialect.names):
        text = trimmed(F.get(F.col(LINE), at))
        if options.quote:
            text = F.when(text.startswith(options.quote), _unquoted(text, options)).otherwise(text)
        text = F.when(~text.isin("", options.null_value or ""), text)
        if fold(name) not in in_folders:
            cells.append((name, input_numbers.plain(text, marks[at]) if at in marks else text))
    return cells + [(name, column(name)) for name in listing.partitions]


def _unquoted(text: Column, options: TextOptions) -> Column:
    """Null if the quote is never closed."""
    quote = _code(options.quote)
    escaped = rf"{quote}({quote})|\\({quote})(?!{quote})"
    if options.escape:
        escaped = f"{_code(options.escape)}(?:({quote})|({_code(options.escape)}))"
    inside = text.substr(F.lit(2), F.length(text) - 2)
    inside = F.when(inside.contains(options.quote), F.regexp_replace(inside, escaped, "$1$2")).otherwise(
        inside
    )
    return F.when(text.endswith(options.quote), trimmed(inside))
