"""The sections of a release file and the types of their entries."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from dpexp_spark.inputs.names import nearest

AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", str_min_length=1)


class Input(Section):
    path: str | None = None
    table: str | None = None
    format: str | None = None
    options: dict[str, Any] = {}
    where: str | None = None
    days: Any = None  # Read as a `DaysSection`.
    ready: Annotated[list[str], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = []


class DaysSection(Section):
    column: str
    first: str
    last: str | None = None
    time_zone: str = "UTC"
    format: str | None = None


class LedgerSection(Section):
    url: str
    dataset: str
    epsilon: float
    delta: float = 0.0
    per: Annotated[Literal["day"], AnyCase] | None = None
    composition: Annotated[Literal["sum", "zcdp"], AnyCase] = "sum"


class Output(Section):
    path: str | None = None
    table: str | None = None
    format: Annotated[Literal["parquet", "csv", "json"], AnyCase] | None = None


S = TypeVar("S", bound=Section)

_SECRET = ("url", "options")


def unknown(where: str, key: Any, known: list[str]) -> str:
    near = nearest(str(key), known)
    fix = f"Did you mean {near!r}?" if near else f"The keys are {', '.join(known)}."
    if ":" in str(key):  # As in {url:"..."}, where the rest may be a password.
        key, fix = str(key).partition(":")[0] + ":...", "Put a space after the colon."
    elif str(key).isdecimal():
        fix = "Write numbers with a decimal point and no commas."
    return f"{where}: unknown key {key!r}. {fix}"


def _describe(where: str, model: type[Section], error: Mapping[str, Any]) -> str:
    key = error["loc"][0]
    if error["type"] in ("extra_forbidden", "invalid_key"):
        return unknown(where, key, list(model.model_fields))
    if error["type"] == "missing":
        return f"{where}.{key} is missing."
    if error["type"] == "value_error":  # One of our own checks, which names the key.
        return f"{where}.{error['ctx']['error']}"
    wanted = error["msg"].split(", unable")[0].removeprefix("Input ").removeprefix("String ")
    return f"{where}.{key} {wanted}" + ("." if key in _SECRET else f", but is {error['input']!r}.")


def read(model: type[S], content: Any, where: str, faults: list[str]) -> tuple[S | None, dict[str, Any]]:
    """The section, or None with its faults added to `faults`; and in either case its well-formed entries."""
    if not isinstance(content, dict):
        problem = "is missing" if content is None else "must hold `key: value` entries"
        faults.append(f"{where} {problem}. Its keys are {', '.join(model.model_fields)}.")
        return None, {}
    given = {
        key: value for key, value in content.items() if value is not None or key not in model.model_fields
    }
    try:
        return model.model_validate(given), given
    except ValidationError as invalid:
        errors = {error["loc"][0]: error for error in reversed(invalid.errors())}
        faults.extend(_describe(where, model, error) for error in reversed(errors.values()))
        return None, {key: value for key, value in given.items() if key not in errors and key is not None}
