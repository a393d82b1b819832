"""One fit of a release file. Its keys are the library's own arguments."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from dpexp_spark.api.by_name import ARGUMENTS, family_text
from dpexp_spark.api.spans import span_from_text
from dpexp_spark.release.config.sections import Section

_List = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class _Fit(Section):
    """The keys that the job itself reads. An entry left out gets the library's default, and its checks."""

    name: str
    family: Annotated[str, BeforeValidator(family_text)] = "exponential"
    column: str | dict[str, str | None]
    epsilon: float
    delta: float = 0.0
    group_by: Annotated[list[str], _List] = Field(default=[])
    keys: Annotated[list[Any], _List] | None = None
    privacy_unit: str | list[str] | None = None

    @property
    def unit(self) -> str | None:
        """Who is protected, as ledgers and reports name it. None for a row."""
        names = self.privacy_unit
        return ", ".join(sorted(set(names))) if isinstance(names, list) else names

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that mean the same with any schema."""
        given = self.model_dump(exclude_none=True, exclude={"name", "family", "group_by", "keys"})
        return given | ({"column": span_from_text(self.column)} if isinstance(self.column, dict) else {})


if TYPE_CHECKING:
    Fit = _Fit
else:
    _OTHERS = {
        name: ((Annotated[list[str], _List] if argument.text == list[str] else argument.text) | None, None)
        for name, argument in ARGUMENTS.items()
        if name not in _Fit.model_fields
    }
    Fit = create_model("Fit", __base__=_Fit, **_OTHERS)
