"""Arrow columns of any depth as Python lists and dicts."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa


def unnest(
    column: pa.Array | pa.ChunkedArray, leaf: Callable[[pa.Array], list[Any]] = lambda a: a.to_pylist()
) -> list[Any]:
    """One value for each row, with maps and structs as dicts. `leaf` converts the innermost arrays."""
    if isinstance(column, pa.ChunkedArray):
        return [value for chunk in column.chunks for value in unnest(chunk, leaf)]
    kind = column.type
    if not pa.types.is_nested(kind) or not len(column):
        return leaf(column) if len(column) else []
    values: list[Any]
    if pa.types.is_struct(kind):
        names, fields = [field.name for field in kind], [unnest(field, leaf) for field in column.flatten()]
        values = [dict(zip(names, row, strict=True)) for row in zip(*fields, strict=True)]
    else:
        ends = column.offsets.to_pylist()
        inner = column.values[ends[0] : ends[-1]]
        spans = [slice(ends[i] - ends[0], ends[i + 1] - ends[0]) for i in range(len(column))]
        if pa.types.is_map(kind):
            keys, items = (unnest(field, leaf) for field in inner.flatten())
            values = [dict(zip(keys[span], items[span], strict=True)) for span in spans]
        else:
            items = unnest(inner, leaf)
            values = [items[span] for span in spans]
    return [v if valid else None for v, valid in zip(values, column.is_valid().to_pylist(), strict=True)]
