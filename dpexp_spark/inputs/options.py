"""The options of the CSV, JSON Lines and workbook readers, checked. None stands for "detect it"."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass

from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.names import nearest

_LISTING = ("pathGlobFilter", "recursiveFileLookup", "modifiedBefore", "modifiedAfter", "basePath")
_JSON = ("encoding", "decimal", "columns", "multiLine")
_TABLE = ("header", "skipRows", "comment", "nullValue", "inferSchema")
_KNOWN = {
    "json": _JSON,
    "csv": (*_JSON, *_TABLE, "sep", "quote", "escape", "rowNames"),
    "excel": ("sheet", "decimal", "columns", *_TABLE),
}
_ALIASES = {"delimiter": "sep", "charset": "encoding", "sheet_name": "sheet", "sheetname": "sheet"}
_TABS = ("\\t", "tab")


@dataclass(frozen=True)
class TextOptions:
    encoding: str | None = None
    decimal: str | None = None
    columns: tuple[str, ...] = ()
    multi_line: bool | None = None
    sep: str | None = None
    header: bool = True
    skip_rows: int | None = None
    quote: str = '"'
    escape: str | None = None
    comment: str | None = None
    null_value: str | None = None
    row_names: bool | None = None
    sheet: str | None = None


def as_text(options: Mapping[str, object] | None) -> dict[str, str]:
    """Options as Spark takes them. YAML hands over booleans and numbers."""
    return {str(k): str(v).lower() if isinstance(v, bool) else str(v) for k, v in (options or {}).items()}


def storage_options(options: Mapping[str, str]) -> dict[str, str]:
    """Settings of Hadoop's file systems, which every read of the files needs."""
    return {key: value for key, value in options.items() if key.startswith("fs.")}


def listing_options(options: Mapping[str, str]) -> dict[str, str]:
    """The options that say which files a path stands for."""
    known = {name.lower(): name for name in _LISTING}
    return {known[k.lower()]: v for k, v in options.items() if k.lower() in known} | storage_options(options)


def text_options(options: Mapping[str, str], format: str) -> TextOptions:
    known = {name.lower(): name for name in (*_KNOWN[format], *_LISTING)}
    given = {}
    for key, value in options.items():
        name = known.get(_ALIASES.get(key.lower(), key.lower()))
        if name:
            given[name] = value
        elif not key.startswith("fs."):
            near = nearest(key, list(known.values()))
            fix = f"Did you mean {near!r}?" if near else f"The options are {', '.join(known.values())}."
            raise ArgumentError(f"{key!r} is not an option for {format.upper()} input. {fix}")
    if _flag(given, "inferSchema"):
        raise ArgumentError(
            "Option inferSchema would let one private row change a column's type. "
            "Remove it: numbers are read from text."
        )
    if given.get("sep", "").lower() in _TABS:
        given["sep"] = "\t"
    result = TextOptions(
        encoding=_encoding(given["encoding"]) if "encoding" in given else None,
        decimal=checks.choice("Option decimal", given["decimal"], (".", ",")) if "decimal" in given else None,
        columns=tuple(name.strip() for name in given["columns"].split(",")) if "columns" in given else (),
        multi_line=_flag(given, "multiLine"),
        sep=_character(given, "sep"),
        header=_flag(given, "header") is not False,
        skip_rows=_skip_rows(given["skipRows"]) if "skipRows" in given else None,
        quote="" if given.get("quote") == "" else _character(given, "quote") or '"',
        escape=_character(given, "escape"),
        comment=_character(given, "comment"),
        null_value=given.get("nullValue"),
        row_names=_flag(given, "rowNames"),
        sheet=given.get("sheet"),
    )
    if result.sep == result.quote:
        raise ArgumentError(f"Options sep and quote are both {result.sep!r}. Change one of them.")
    if format != "json" and result.header == bool(result.columns):
        raise ArgumentError(
            "The options header=false and columns go together: "
            "give both, naming every field in order, such as columns=id,wait_s."
        )
    return result


def _flag(given: Mapping[str, str], name: str) -> bool | None:
    if name not in given:
        return None
    return checks.choice(f"Option {name}", given[name].lower(), ("true", "false")) == "true"


def _character(given: Mapping[str, str], name: str) -> str | None:
    value = given.get(name)
    if value is not None and (len(value) != 1 or value in "\r\n\0"):
        raise ArgumentError(f"Option {name} must be one character within a line, but is {value!r}.")
    return value


def _skip_rows(value: str) -> int:
    return checks.whole(
        "Option skipRows", int(value) if value.isdecimal() and len(value) < 9 else value, least=0, most=500
    )


def _encoding(name: str) -> str:
    """Python's name for an encoding that the executors can decode with built-in expressions."""
    try:
        codec = codecs.lookup(name).name.removesuffix("-sig")
        if codec in ("utf-8", "utf-16", "utf-16-le", "utf-16-be") or _one_byte_each(codec):
            return codec
    except (LookupError, ValueError, TypeError):
        pass
    raise ArgumentError(
        f"Option encoding must be UTF-8, UTF-16, UTF-16LE, UTF-16BE or a single-byte code page such as "
        f"windows-1250, but is {name!r}. Save a file in any other encoding as UTF-8."
    )


def _one_byte_each(codec: str) -> bool:
    if bytes(range(128)).decode(codec) != "".join(map(chr, range(128))):
        return False
    decoder = codecs.getincrementaldecoder(codec)
    return all(decoder("replace").decode(bytes([byte])) for byte in range(256))
