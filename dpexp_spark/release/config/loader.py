"""A release file as lists, dicts and text.

Every scalar but null stays text until its use is known, so `NO`, `007` and `1e-6` mean what was typed.
"""

import codecs
import datetime as dt
import numbers
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import yaml

from dpexp_spark.errors import ArgumentError

MOST_BYTES = 4_000_000  # Of the file, and again of its text once aliases are written out.
MOST_VALUES = 500_000
MOST_DEPTH = 20

# YAML reads the braces of an unquoted ${name} as structure, so they are hidden while it parses.
_HIDDEN = "\ue000\\1\ue001"
_SHOWN = {0xE000: "${", 0xE001: "}"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass
class _Extent:
    """How much of the content has been gone through, with every repeat counted."""

    what: str
    values: int = 0
    characters: int = 0

    def add(self, depth: int, values: int = 1, characters: int = 0) -> None:
        self.values += values
        self.characters += characters
        if depth > MOST_DEPTH:
            raise ArgumentError(
                f"{self.what} is nested over {MOST_DEPTH} levels deep, or contains itself. "
                "Check its brackets, indentation and aliases."
            )
        if self.values > MOST_VALUES or self.characters > MOST_BYTES:
            raise ArgumentError(
                f"{self.what} has over {MOST_VALUES:,} values or {MOST_BYTES:,} characters, with each alias "
                "written out. Use fewer aliases, or select keys privately with delta."
            )


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, text: str, what: str) -> None:
        super().__init__(text)
        self.faults: list[str] = []
        self._extent = _Extent(what)
        self._depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        self._extent.add(self._depth, values=0)
        node = super().compose_node(parent, index)
        self._count(node, self._depth, with_children=is_alias)
        self._depth -= 1
        return node

    def _count(self, node: Any, depth: int, with_children: bool) -> None:
        if isinstance(node, yaml.ScalarNode):
            self._extent.add(depth, characters=len(node.value))
        elif with_children:
            # A node with no end yet is one that this alias lies within.
            self._extent.add(depth if node.end_mark else MOST_DEPTH + 1)
            for item in node.value:
                for child in item if isinstance(item, tuple) else [item]:
                    self._count(child, depth + 1, with_children)
        else:
            self._extent.add(depth)

    def construct_scalar(self, node: Any) -> Any:
        text = str(super().construct_scalar(node))
        if node.style is None and text.startswith(("“", "‘", "„")):
            self.faults.append(f"line {node.start_mark.line + 1}: curly quotes do not quote. Use ' or \".")
        return text.translate(_SHOWN)

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    self.faults.append(f"line {key.start_mark.line + 1}: {key.value!r} is given twice.")
                seen.add(key.value)
        return node


def _count_quickly(text: str, what: str) -> None:
    """Python takes some ten seconds to reach the limit on values. libyaml, where PyYAML has it, takes one."""
    if len(text) < MOST_VALUES or not yaml.__with_libyaml__:
        return
    extent, depth = _Extent(what), 0
    with suppress(yaml.YAMLError):  # The loader reports it.
        for event in yaml.parse(text, yaml.CSafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            extent.add(depth, values=isinstance(event, yaml.NodeEvent))


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ArgumentError(f"The release file {path} cannot be read: {error.strerror}.") from None
    if len(raw) > MOST_BYTES:
        raise ArgumentError(f"{path} is over {MOST_BYTES:,} bytes, the limit. Is it the release file?")
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ArgumentError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    # Text pasted from a web page is indented with no-break spaces, and editors leave tabs at line ends.
    text = re.sub(r"(?m)^[ \xa0-]+|:\xa0", lambda space: space[0].replace("\xa0", " "), text)
    return "\n".join(line.rstrip(" \t\xa0") for line in text.split("\n"))


def _as_loaded(value: Any, where: str, extent: _Extent, depth: int = 1) -> Any:
    """A copy of a Python value, as its YAML would be read. The two then describe one release."""
    extent.add(depth, characters=len(value) if isinstance(value, str) else 0)
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str | numbers.Number | dt.date | os.PathLike):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if isinstance(value, Mapping):
        return {str(key): _as_loaded(item, str(key), extent, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_as_loaded(item, where, extent, depth + 1) for item in value]
    raise ArgumentError(
        f"In the release, {where} holds a {type(value).__name__}. Use text, numbers, dates, lists and dicts."
    )


def load(source: Path | Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The content of a file or a dict, and the faults that did not stop it from being read."""
    if isinstance(source, Mapping):
        return _as_loaded(source, "", _Extent("The release")), []
    path = source
    text = re.sub(r"\$\{((?:env:)?\w+|secret:[\w.@-]+/[\w.@-]+)\}", _HIDDEN, _read(path))
    _count_quickly(text, str(path))
    try:
        loader = _Loader(text, str(path))
        content = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        # YAML's own message quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = "Check the indentation and brackets, and put quotes around text that holds : # , ? or *."
        problem = str(error.problem)
        if named := re.match(r"[^'\"]*\b(?:tag|alias|anchor)\b", problem):
            problem, fix = named[0], "Put quotes around text that starts with !, * or &."
        elif "\\t" in problem:
            fix = "Use spaces instead of tabs."
        elif "escape" in problem:
            fix = "Put text with backslashes in single quotes."
        raise ArgumentError(f"{path}, line {line}: {problem}. {fix}") from None
    except ArgumentError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError):
        # PyYAML lets Python's own errors through for a bad escape, or a value that does not suit its !!tag.
        raise ArgumentError(f"{path} is not YAML text. Give the release file, saved as UTF-8.") from None
    if not isinstance(content, dict):
        raise ArgumentError(f"{path} must hold the sections input, ledger, output and fits.")
    return content, loader.faults
