"""Result rows as Parquet, CSV or JSON Lines."""

import csv
import io
import json
import re
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dpexp_spark.ledger.stored import jsonable


def _values(column: pa.ChunkedArray) -> Any:
    # Arrow can print dates that Python cannot hold.
    return jsonable((column.cast(pa.string()) if pa.types.is_date(column.type) else column).to_pylist())


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        # A group key can come from the data. A leading quote stops a spreadsheet from running it.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula and not re.fullmatch(r"-(\d+\.?\d*|Infinity)", value) else value
    return None if value is None else json.dumps(value)


def csv_cells(table: pa.Table) -> pa.Table:
    """The table with every value as the text of its CSV cell."""
    columns = [pa.array([_cell(value) for value in _values(column)], pa.string()) for column in table.columns]
    return pa.Table.from_arrays(columns, names=[_cell(name) for name in table.column_names])


def serialise(table: pa.Table, format: str) -> bytes:
    if format == "parquet":
        sink = io.BytesIO()
        pq.write_table(table, sink)
        return sink.getvalue()
    if format == "json":
        rows = zip(*map(_values, table.columns), strict=True)
        return "".join(
            json.dumps(dict(zip(table.column_names, r, strict=True))) + "\n" for r in rows
        ).encode()
    cells, text = csv_cells(table), io.StringIO()
    # Quoting every cell keeps a semicolon inside a key from starting a new cell, or formula, in any locale.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(cells.column_names)
    # Python 3.10 cannot write a NUL to CSV.
    columns = ([cell and cell.replace("\0", "\ufffd") for cell in c.to_pylist()] for c in cells.columns)
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()
