"""Small pieces of Spark SQL that mean the same under any setting."""

from collections.abc import Callable


def quoted(pattern: str) -> str:
    """A raw literal. Quotes and dollars are spelt out, since Spark would end it or fill in a variable."""
    return "r'" + pattern.replace("'", r"\x27").replace(r"\$", r"\x24") + "'"


def is_all(text: str, pattern: str) -> str:
    whole = rf"\A(?:{pattern})\z"
    return f"{text} RLIKE {quoted(whole)}"


def found(text: str, pattern: str, group: int = 0) -> str:
    return f"regexp_extract({text}, {quoted(pattern)}, {group})"


def replaced(text: str, *steps: tuple[str, str]) -> str:
    for pattern, replacement in steps:
        text = f"regexp_replace({text}, {quoted(pattern)}, '{replacement}')"
    return text


def let(name: str, value: str, body: Callable[[str], str]) -> str:
    """`body` of `value`, which is worked out once. It also keeps rare cases out of the generated code.

    transform() would not: Spark 4.3 writes it out, and Java never compiles a method of over 8,000 bytes.
    """
    return f"zip_with(array({value}), array(0), ({name}, _unused) -> {body(name)})[0]"
