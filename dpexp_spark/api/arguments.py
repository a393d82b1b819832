"""How an argument is declared: once, on its kind of fit, for Python, the command line and release files."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, get_args

from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.settings import MAX_PER_UNIT

Check = Callable[[str, Any], Any]

FINEST_STEP = 0.001  # For alpha and precision, which set the number of bins.


@dataclass(frozen=True)
class Argument:
    """Annotates a field of a `Kind`."""

    help: str  # For `dpexp fit --help`.
    check: Check | None = None  # Gives the clean value. None where it takes the schema to tell.
    text: Any = float  # What its text is read as, in a flag or a release file.
    metavar: str | None = None
    section: str | None = None  # Of `dpexp fit --help`.
    is_column: bool = False  # Whether it names a column of the input.


@cache
def arguments_of(kind: type) -> dict[str, Argument]:
    notes = ((field.name, note) for field in fields(kind) for note in get_args(field.type))
    return {name: note for name, note in notes if isinstance(note, Argument)}


def a_column(help: str, section: str | None = None, check: Check | None = None) -> Argument:
    return Argument(help, check, str, "COLUMN", section, is_column=True)


def a_range(what: str) -> Argument:
    return Argument(f"where to look for {what}", checks.bounds, list[float], section="method")


def per_unit(help: str) -> Argument:
    def check(name: str, value: Any) -> int:
        return checks.whole(name, value, most=MAX_PER_UNIT)

    return Argument(help, check, int, "N", "groups and people")


def step(first: Check) -> Check:
    def check(name: str, value: Any) -> float:
        number = float(first(name, value))
        if not FINEST_STEP <= number <= 1:
            raise ArgumentError(
                f"{name} must lie between {FINEST_STEP} and 1, but is {value!r}: it sets the number of bins "
                "that the driver holds. For a more accurate fit use method='auto', which does not need it."
            )
        return number

    return check


def one_of(*options: str) -> Check:
    return lambda name, value: checks.choice(name, value, options)


def id_columns(name: str, value: Any) -> str | tuple[str, ...]:
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(part, str) for part in names):
        raise ArgumentError(
            f"{name} must be the name of the column that identifies a person, or a list of names, but is "
            f"{value!r}."
        )
    distinct = sorted(set(names))
    return distinct[0] if len(distinct) == 1 else tuple(distinct)


def of_type(wanted: type, description: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, wanted):
            raise ArgumentError(f"{name} must be {description}, but is {value!r}.")
        return value

    return check
