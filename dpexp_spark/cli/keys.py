"""Group columns and keys, as they are typed on the command line."""

import csv
import json
from typing import Any

from pyspark.sql import DataFrame

from dpexp_spark.counting.columns import resolve
from dpexp_spark.counting.keys.listed import from_text
from dpexp_spark.errors import ArgumentError


def fields(text: str) -> list[str]:
    return next(csv.reader([text], skipinitialspace=True)) or [""]


def parse(words: list[str] | None, width: int) -> list[list[str | None]] | None:
    """One list of texts for each key. With several group columns, each word is a key: PS,2025 NW,2025."""
    if words is None:
        return None
    if not width:
        raise ArgumentError("--keys needs --group-by, the column or columns that the keys belong to.")
    keys: list[list[Any]]
    if len(words) == 1 and words[0].startswith("["):
        try:
            keys = [key if isinstance(key, list) else [key] for key in json.loads(words[0])]
        except (ValueError, RecursionError) as error:
            raise ArgumentError(
                f"""--keys is no JSON array ({error}). Write it like '["PS", null]'."""
            ) from None
    else:
        keys = [fields(word) for word in words]
        keys = [[value] for key in keys for value in key] if width == 1 else keys
    for key in keys:
        if len(key) != width:
            raise ArgumentError(f"Key {key} needs {width} values, one for each --group-by column.")
    return [[value if isinstance(value, str | None) else json.dumps(value) for value in key] for key in keys]


def with_types(keys: list[list[str | None]], df: DataFrame, groups: list[str]) -> list[tuple[Any, ...]]:
    types = [resolve(df, name, "group_by").type for name in groups]
    return [tuple(map(from_text, key, groups, types)) for key in keys]
