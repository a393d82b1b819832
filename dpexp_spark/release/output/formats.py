"""Result rows as Parquet, CSV or JSON Lines."""

import csv
import io
import json
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dpexp_spark.base.nested import unnest
from dpexp_spark.ledger.stored import jsonable


def _times_as_text(array: pa.Array) -> pa.Array:
    """ISO 8601, in UTC if the type has a zone. Arrow and NumPy can print years that Python cannot hold."""
    if pa.types.is_date(array.type):
        return array.cast(pa.string())
    if not pa.types.is_timestamp(array.type):
        return array
    moments = array.cast(pa.int64()).fill_null(0).to_numpy().astype(f"datetime64[{array.type.unit}]")
    zone = "Z" if array.type.tz else ""
    texts = [re.sub(r"\.0+$", "", text) + zone for text in np.datetime_as_string(moments)]
    return pa.array(texts, pa.string(), mask=np.array(array.is_null().to_pylist(), bool))


def _values(column: pa.ChunkedArray) -> list[Any]:
    return unnest(column, lambda array: list(map(jsonable, _times_as_text(array).to_pylist())))


def _json(value: Any) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(value, default=str)


def json_rows(table: pa.Table) -> list[str]:
    """Each row as a JSON object."""
    names = list(map(json.dumps, table.column_names))
    return [
        "{" + ", ".join(f"{name}: {_json(value)}" for name, value in zip(names, row, strict=True)) + "}"
        for row in zip(*map(_values, table.columns), strict=True)
    ]


def json_cells(table: pa.Table) -> pa.Table:
    """The table for Spark's JSON writer, which would cut timestamps to milliseconds in the session's zone."""
    columns = [
        pa.array(_values(c), pa.string()) if pa.types.is_timestamp(c.type) else c for c in table.columns
    ]
    return pa.Table.from_arrays(columns, names=table.column_names)


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        # A group key can come from the data. A leading quote stops a spreadsheet from running it.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula and not re.fullmatch(r"-(\d+\.?\d*|Infinity)", value) else value
    return None if value is None else _json(value)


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
        return "".join(row + "\n" for row in json_rows(table)).encode()
    cells, text = csv_cells(table), io.StringIO()
    # Quoting every cell keeps a semicolon inside a key from starting a new cell, or formula, in any locale.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(cells.column_names)
    # Python 3.10 cannot write a NUL to CSV.
    columns = ([cell and cell.replace("\0", "\ufffd") for cell in c.to_pylist()] for c in cells.columns)
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()
