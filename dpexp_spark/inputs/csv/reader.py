"""CSV files as columns of text, split on the executors one line at a time.

Spark's CSV reader is not used: it goes by position where files differ, logs what it takes for a header,
and fails with the line in its message when a line has too many fields. One row could stop the job there.
"""

from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpexp_spark.inputs import numbers as input_numbers
from dpexp_spark.inputs import text as input_text
from dpexp_spark.inputs.csv import dialect as csv_dialect
from dpexp_spark.inputs.csv.dialect import Dialect
from dpexp_spark.inputs.csv.fields import Fields
from dpexp_spark.inputs.files import LINE, Listing
from dpexp_spark.inputs.names import column, fold, position, positions
from dpexp_spark.inputs.options import TextOptions

_PARTS = "_dpexp_parts"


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
        fields = Fields(dialect, options, not_data)
        cells = _cells(listing, dialect, options, fields)
        found = positions(columns, [name for name, _ in cells])
        folds = [fold(name) for name in found]
        selected = []
        for name, at in found.items():
            if name not in columns and folds.count(fold(name)) == 1:
                name = spelling.setdefault(fold(name), name)
            selected.append(cells[at][1].alias(name))
        frames.append(_rows(listing, files, dialect, options, fields).select(selected))
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)


def _rows(
    listing: Listing, files: list[str], dialect: Dialect, options: TextOptions, fields: Fields
) -> DataFrame:
    """LINE, and _PARTS: null for a plain line, and the fields of any other."""
    line, encoding = F.col(LINE), dialect.encoding
    if options.multi_line or encoding.startswith("utf-16"):
        df = input_text.lines(listing, files, encoding, fields.record() if options.multi_line else None)
        text, any_script = line, True
    else:
        df = listing.text(files)
        text, any_script = input_text.decoded(line.cast("binary"), encoding), encoding.startswith("utf-8")
    df = df.withColumn(_PARTS, F.when(~fields.is_plain(line, any_script), fields.of_any(text)))
    parts = F.col(_PARTS)
    return input_text.step(df, parts, keep=parts.isNull() | (F.size(parts) > 0), name=_PARTS)


def _cells(
    listing: Listing, dialect: Dialect, options: TextOptions, fields: Fields
) -> list[tuple[str, Column]]:
    in_folders = {fold(name) for name in listing.partitions}
    marks, parts = dict(dialect.marks), F.col(_PARTS)
    cells = []
    for at, name in enumerate(dialect.names):
        text = F.when(parts.isNull(), fields.of_plain(F.col(LINE), at)).otherwise(
            fields.cleaned(F.get(parts, at))
        )
        text = F.when(~text.isin("", options.null_value or ""), text)
        if fold(name) not in in_folders:
            cells.append((name, input_numbers.settled(text, marks[at]) if at in marks else text))
    return cells + [(name, column(name)) for name in listing.partitions]
