"""A release file as lists, dicts and text.

Every scalar but null stays text until its use is known, so `NO`, `007` and `1e-6` mean what was typed.
"""

import codecs
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from dpexp_spark.errors import ArgumentError

# YAML reads the braces of an unquoted ${name} as structure, so they are hidden while it parses.
_HIDDEN = "\ue000\\1\ue001"
_SHOWN = {0xE000: "${", 0xE001: "}"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    faults: list[str]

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


def _read(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ArgumentError(f"The release file {path} cannot be read: {error.strerror}.") from None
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
    return re.sub(r"(?m)[ \t\xa0]+$", "", text)


def load(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The file's content, and the faults that did not stop it from being read."""
    text = re.sub(r"\$\{((?:env:)?\w+)\}", _HIDDEN, _read(path))
    try:
        loader = _Loader(text)
        loader.faults = []
        content = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        # YAML's own message quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = "Check the indentation and brackets, and put quotes around text that holds : # , ? or *."
        if "\\t" in str(error.problem):
            fix = "Use spaces instead of tabs."
        elif "escape" in str(error.problem):
            fix = "Put text with backslashes in single quotes."
        raise ArgumentError(f"{path}, line {line}: {error.problem}. {fix}") from None
    except (yaml.YAMLError, ValueError):
        raise ArgumentError(f"{path} is not YAML text. Give the release file, saved as UTF-8.") from None
    if not isinstance(content, dict):
        raise ArgumentError(f"{path} must hold the sections input, ledger, output and fits.")
    return content, loader.faults
