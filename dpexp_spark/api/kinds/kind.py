"""What every kind of fit shares. A kind's fields are the arguments of its public function."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame

from dpexp_spark.api.arguments import Argument, a_column, arguments_of, id_columns, one_of, per_unit
from dpexp_spark.base import checks
from dpexp_spark.counting.grid import Binning
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.counting.spans import Span
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.estimates import Sizes
from dpexp_spark.ledger.accounting import Ledger
from dpexp_spark.mechanisms.budget import Budget


class Counted(Protocol):
    """What every learner gives."""

    @property
    def sizes(self) -> Sizes: ...


Learnt = TypeVar("Learnt", bound=Counted)

Epsilon = Annotated[float, Argument("the whole privacy cost", lambda _, value: checks.epsilon(value))]
Delta = Annotated[
    float,
    Argument(
        "allows private keys, and private bounds for the paper's methods",
        lambda _, value: checks.delta(value),
    ),
]

_PEOPLE = "groups and people"

# Ledgers hold these even at their defaults. Any other is stored only when set, so that old releases replay.
_ALWAYS_STORED = {
    *("epsilon", "delta", "privacy_unit", "max_rows_per_unit", "max_groups_per_unit", "method", "alpha"),
    *("clip", "confidence", "check_fit", "rounded_to", "rate_bounds", "minimum", "shape_bounds"),
    *("minimum_bounds", "q", "precision", "bounds"),
}


@dataclass(frozen=True)
class Kind(ABC, Generic[Learnt]):
    """Arguments that are checked as far as is possible without a DataFrame, and what a fit does with them."""

    name: ClassVar[str]  # As ledgers store it.

    column: str | Column | Span
    _: KW_ONLY
    epsilon: Epsilon
    delta: Delta = 0.0
    group_by: str | Column | Sequence[str | Column] | None = None
    keys: Iterable[Any] | DataFrame | None = None
    privacy_unit: Annotated[
        str | Sequence[str] | None,
        Argument("identifies a person; A,B for several columns", id_columns, list[str], "COLUMN", _PEOPLE),
    ] = None
    max_rows_per_unit: Annotated[int | None, per_unit("rows kept of a person in each group")] = None
    max_groups_per_unit: Annotated[int, per_unit("groups kept of a person (default 1)")] = 1
    ledger: Ledger | None = None
    release_id: str | None = None
    order_by: Annotated[
        str | Column | None, a_column("keep each person's first rows, not a sample", _PEOPLE)
    ] = None
    frequency: Annotated[str | Column | None, a_column("how many people each line stands for", _PEOPLE)] = (
        None
    )
    match_keys: Annotated[
        str,
        Argument(
            "loose ignores case, outer spaces and 1.0 for 1", one_of("exact", "loose"), str, "HOW", _PEOPLE
        ),
    ] = "exact"
    clock: Annotated[
        str | None, Argument("what 5:30 means: mm:ss or hh:mm", one_of("mm:ss", "hh:mm"), str, "FORM")
    ] = None

    def __post_init__(self) -> None:
        """Raise ArgumentError with one fault on each line, or keep the clean values."""
        faults, defaults = [], self._defaults()
        for name, argument in arguments_of(type(self)).items():
            value = getattr(self, name)
            if argument.check and not (value is None and defaults[name] is None):
                try:
                    object.__setattr__(self, name, argument.check(name, value))
                except ArgumentError as error:
                    faults.append(str(error))
        if faults := faults or list(self.conflicts()):
            raise ArgumentError("\n".join(faults))

    def _defaults(self) -> dict[str, Any]:
        return {field.name: field.default for field in fields(self)}

    def conflicts(self) -> Iterator[str]:
        """What is wrong with arguments that are each valid alone."""
        if self.privacy_unit is not None and self.max_rows_per_unit is None:
            yield (
                "privacy_unit needs max_rows_per_unit: how many of one person's rows to keep in each group. "
                "Noise grows in step with it, so start with 1."
            )
        if self.privacy_unit is None and (self.max_rows_per_unit or self.max_groups_per_unit != 1):
            yield (
                "max_rows_per_unit and max_groups_per_unit need privacy_unit, the column that identifies a "
                "person. Without it, each row counts as one person."
            )
        if self.privacy_unit is None and self.order_by is not None:
            yield "order_by says which of a person's rows to keep, so it needs privacy_unit."
        if self.privacy_unit is not None and self.frequency is not None:
            yield (
                "frequency does not go with privacy_unit: a counted line stands for that many different "
                "people. Leave one of them out."
            )
        yield from self._span_conflicts()
        reach = (self.max_rows_per_unit or 1) * self.max_groups_per_unit
        if float(self.epsilon) / reach < checks.SMALLEST_EPSILON:
            yield (
                f"epsilon, divided by both limits per person, must be at least {checks.SMALLEST_EPSILON}. "
                "Lower the limits."
            )

    def _span_conflicts(self) -> Iterator[str]:
        if not (span := self.span):
            return
        if span.is_gaps and self.privacy_unit is None:
            yield "gaps needs privacy_unit, the column that says whose event each row is."
        if span.is_gaps and self.order_by is not None:
            yield "gaps are kept in the order of their times. Leave order_by out."
        if span.censors and "event" not in arguments_of(type(self)):
            yield (
                f"until censors the rows that have not ended, and a {self.name} fit would take them as "
                "complete. Use fit_distribution or fit_exponential, which allow for that."
            )

    @property
    def span(self) -> Span | None:
        return self.column if isinstance(self.column, Span) else None

    @property
    def id_columns(self) -> list[str]:
        unit = self.privacy_unit
        return [] if unit is None else [unit] if isinstance(unit, str) else list(unit)

    @property
    def unit(self) -> str | None:
        """Who is protected, as ledgers and reports name it. None for a row."""
        return ", ".join(self.id_columns) or None

    @property
    def cost(self) -> tuple[Fraction, Fraction]:
        """Epsilon and delta, which their checks have made exact."""
        return Fraction(self.epsilon), Fraction(self.delta)

    @property
    def other_columns(self) -> dict[str, Any]:
        """The given arguments that name one column, other than `column` and `privacy_unit`."""
        named = [name for name, argument in arguments_of(type(self)).items() if argument.is_column]
        return {name: getattr(self, name) for name in named if getattr(self, name) is not None}

    def names_read(self) -> tuple[list[str], list[str]]:
        """The columns named in the arguments, but for `group_by`; and those among them that hold numbers."""
        others = self.other_columns
        numeric = [*([] if self.span else [self.column]), others.get("entry"), others.get("frequency")]
        times = self.span.columns.values() if self.span else []
        everything = [*numeric, *times, *self.id_columns, *others.values()]
        names, numbers = ([name for name in some if isinstance(name, str)] for some in (everything, numeric))
        return names, numbers

    @property
    def censored(self) -> bool:
        """Whether some rows may be censored, so that the sketch counts the events apart."""
        return "event" in self.other_columns or bool(self.span and self.span.censors)

    @property
    def uses_delta(self) -> bool:
        """Whether the learner needs a share of delta, beside the selection of keys."""
        return False

    def as_json(self) -> dict[str, Any]:
        """The arguments that need no schema. Ledgers compare this, so its form must not change."""
        defaults = self._defaults()
        values = {
            name: getattr(self, name)
            for name, argument in arguments_of(type(self)).items()
            if argument.check and (name in _ALWAYS_STORED or getattr(self, name) != defaults[name])
        }
        values.update(kind=self.name, epsilon=float(self.epsilon), delta=float(self.delta))
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}

    def estimate(self, sketch: Sketch, budget: Budget) -> Learnt:
        # Failed groups carry NaN and infinities to the end. A warning about them would tell users nothing.
        with np.errstate(all="ignore"):
            return self.learn(sketch, budget)

    @property
    @abstractmethod
    def binning(self) -> Binning: ...

    @abstractmethod
    def learn(self, sketch: Sketch, budget: Budget) -> Learnt: ...

    @property
    @abstractmethod
    def result_types(self) -> dict[str, pa.DataType]:
        """The result's own columns, in order."""

    @abstractmethod
    def result_columns(self, learnt: Learnt) -> dict[str, pa.Array]:
        """Those columns, but for `epsilon` and `delta`."""
