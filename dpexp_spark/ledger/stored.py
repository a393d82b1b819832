"""Released rows as the ledger stores them: plain JSON, which no library version can change.

This is part of ledger format 1. Add to it freely; changing what is here needs a new format version.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from dpexp_spark.inference.outcome import Outcome, Stage

_TYPES = {
    "string": pa.string(),
    "bool": pa.bool_(),
    "int8": pa.int8(),
    "int16": pa.int16(),
    "int32": pa.int32(),
    "int64": pa.int64(),
    "date": pa.date32(),
    "float64": pa.float64(),
    "list<float64>": pa.list_(pa.float64()),
}


def jsonable(value: Any) -> Any:
    """JSON has no infinity or NaN. Spell them as text, the way Spark reads and writes them."""
    if isinstance(value, list):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value


def _floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_floats(item) for item in value]
    return None if value is None else float(value)


def _encode_column(name: str, column: pa.ChunkedArray) -> dict[str, Any]:
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        # Spark lets broken UTF-8 through, and a group key must not decide whether a release fails.
        raw = column.cast(pa.large_binary()).to_pylist()
        kind, values = "string", [None if text is None else text.decode(errors="replace") for text in raw]
    elif pa.types.is_date32(column.type):
        # Days since 1970: Spark's dates reach beyond Python's.
        kind, values = "date", column.cast(pa.int32()).to_pylist()
    else:
        kinds = [kind for kind, known in _TYPES.items() if known == column.type]
        if not kinds:
            raise TypeError(f"The ledger cannot store column {name!r} of type {column.type}.")
        kind, values = kinds[0], jsonable(column.to_pylist())
    return {"name": name, "type": kind, "values": values}


def _decode_column(column: Mapping[str, Any]) -> pa.Array:
    kind, values = column["type"], column["values"]
    if kind == "date":
        return pa.array(values, pa.int32()).cast(pa.date32())
    return pa.array(_floats(values) if "float64" in kind else values, _TYPES[kind])


def encode(outcomes: Mapping[str, Outcome]) -> str:
    fits = [
        {
            "name": name,
            "epsilon": outcome.epsilon,
            "delta": outcome.delta,
            "stages": [
                {"name": s.name, "epsilon": s.epsilon, "epsilon_max": s.epsilon_max, "delta": s.delta}
                for s in outcome.stages
            ],
            "warnings": list(outcome.warnings),
            "columns": list(map(_encode_column, outcome.table.column_names, outcome.table.columns)),
        }
        for name, outcome in outcomes.items()
    ]
    return json.dumps(fits, allow_nan=False, separators=(",", ":"))


def decode(text: str) -> dict[str, Outcome]:
    return {
        fit["name"]: Outcome(
            table=pa.Table.from_arrays(
                [_decode_column(column) for column in fit["columns"]],
                names=[column["name"] for column in fit["columns"]],
            ),
            epsilon=fit["epsilon"],
            delta=fit["delta"],
            stages=tuple(Stage(s["name"], s["epsilon"], s["epsilon_max"], s["delta"]) for s in fit["stages"]),
            warnings=tuple(fit["warnings"]),
        )
        for fit in json.loads(text)
    }
