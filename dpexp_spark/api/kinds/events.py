"""The arguments of every fit that takes censored rows."""

import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pyspark.sql import Column

from dpexp_spark.api.arguments import Argument, a_column
from dpexp_spark.api.kinds.kind import Kind, Learnt
from dpexp_spark.counting.spelling import loose_text
from dpexp_spark.errors import ArgumentError


def _codes(name: str, value: Any) -> tuple[str, ...]:
    """As text, so that Python, a flag and a release file mean the same."""
    is_list = isinstance(value, list | tuple | set | frozenset | range | np.ndarray)
    codes = list(value) if is_list else [value]
    if not codes or not all(isinstance(c, str | numbers.Number | np.bool_) and c == c for c in codes):
        raise ArgumentError(
            f"{name} must be the code of an event, such as 2 or 'Dead', or a list of them, but is {value!r}."
        )
    return tuple(sorted({loose_text(str(code)) for code in codes}))


@dataclass(frozen=True, kw_only=True)
class EventFit(Kind[Learnt]):
    """A second base class, as in `class ExponentialFit(RateFit, EventFit[Estimates])`."""

    event: Annotated[
        str | Column | None, a_column("true or 1 if the event was seen, false or 0 if censored")
    ] = None
    event_value: Annotated[
        str | float | Iterable[str | float] | None,
        Argument("the codes in --event that are events; any other is censored", _codes, list[str], "CODE"),
    ] = None

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        if self.event_value is not None and self.event is None:
            yield "event_value needs event, the column that holds those codes."
        if self.event is not None and self.span and self.span.is_gaps:
            yield "gaps takes every row as an event. Leave event out, and filter out the rows that are none."
