"""Released rows as the ledger stores them: plain JSON, which no library version can change.

This is part of the ledger's format. Add to it freely; changing what is here needs a new format version.
"""

import json
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import pyarrow as pa

from dpexp_spark.base.nested import unnest
from dpexp_spark.inference.outcome import Outcome, Stage

_TYPES = {
    "string": pa.string(),
    "bool": pa.bool_(),
    "int8": pa.int8(),
    "int16": pa.int16(),
    "int32": pa.int32(),
    "int64": pa.int64(),
    "date": pa.date32(),
    "float32": pa.float32(),
    "float64": pa.float64(),
    "list<float64>": pa.list_(pa.float64()),
}


def jsonable(value: Any) -> Any:
    """JSON has no infinity or NaN. Spell them as text, the way Spark reads and writes them."""
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def _describe(kind: pa.DataType) -> Any:
    """A name from `_TYPES`, or a list of a name and its parameters."""
    if pa.types.is_large_string(kind):
        return "string"
    if names := [name for name, known in _TYPES.items() if known == kind]:
        return names[0]
    if pa.types.is_timestamp(kind):
        return ["timestamp", kind.unit, kind.tz]
    if pa.types.is_decimal128(kind):
        return ["decimal", kind.precision, kind.scale]
    if pa.types.is_map(kind) and _describe(kind.key_type) == "string":
        return ["map", _describe(kind.item_type)]
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return ["list", _describe(kind.value_type)]
    if pa.types.is_struct(kind):
        return ["struct", *([field.name, _describe(field.type)] for field in kind)]
    raise TypeError(f"The ledger cannot store values of type {kind}.")


def _arrow_type(described: Any) -> pa.DataType:
    match described:
        case ["timestamp", unit, zone]:
            return pa.timestamp(unit, zone)
        case ["decimal", precision, scale]:
            return pa.decimal128(precision, scale)
        case ["map", item]:
            return pa.map_(pa.string(), _arrow_type(item))
        case ["list", item]:
            return pa.list_(_arrow_type(item))
        case ["struct", *fields]:
            return pa.struct([(name, _arrow_type(kind)) for name, kind in fields])
    return _TYPES[described]


def _to_json(array: pa.Array) -> list[Any]:
    kind = array.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        # Spark lets broken UTF-8 through, and a group key must not decide whether a release fails.
        raw = array.cast(pa.large_binary()).to_pylist()
        return [None if text is None else text.decode(errors="replace") for text in raw]
    if pa.types.is_temporal(kind):
        # Counted from 1970: Spark's dates reach beyond Python's.
        return list(array.cast(pa.int32() if pa.types.is_date32(kind) else pa.int64()).to_pylist())
    if pa.types.is_decimal(kind):
        return [None if number is None else f"{number:f}" for number in array.to_pylist()]
    return list(map(jsonable, array.to_pylist()))


def _from_json(kind: pa.DataType) -> Callable[[Any], Any]:
    """Turns a stored value into what Arrow takes for `kind`."""
    convert: Callable[[Any], Any]
    if pa.types.is_map(kind):
        item = _from_json(kind.item_type)
        return lambda pairs: None if pairs is None else [(key, item(v)) for key, v in pairs.items()]
    if pa.types.is_list(kind):
        item = _from_json(kind.value_type)
        return lambda values: None if values is None else list(map(item, values))
    if pa.types.is_struct(kind):
        fields = {field.name: _from_json(field.type) for field in kind}
        return lambda row: None if row is None else {name: read(row[name]) for name, read in fields.items()}
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        convert = float if pa.types.is_floating(kind) else Decimal
        return lambda value: None if value is None else convert(value)
    return lambda value: value


def _encode_column(name: str, column: pa.ChunkedArray) -> dict[str, Any]:
    return {"name": name, "type": _describe(column.type), "values": unnest(column, _to_json)}


def _decode_column(column: Mapping[str, Any]) -> pa.Array:
    kind = _arrow_type(column["type"])
    return pa.array(list(map(_from_json(kind), column["values"])), kind)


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
