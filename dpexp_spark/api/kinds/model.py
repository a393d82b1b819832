"""The arguments of every fit that gives a distribution."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from dpexp_spark.api.arguments import Argument, one_of
from dpexp_spark.api.kinds.kind import Kind, Learnt
from dpexp_spark.base import checks
from dpexp_spark.inference.rounding import DIRECTIONS, Rounding


@dataclass(frozen=True, kw_only=True)
class ModelFit(Kind[Learnt]):
    confidence: Annotated[
        float, Argument("of the interval (default 0.95)", checks.probability, section="method")
    ] = 0.95
    rounded_to: Annotated[
        float | None, Argument("the step to which values were rounded", checks.magnitude, metavar="STEP")
    ] = None
    rounding: Annotated[
        str, Argument("which way: nearest (default), down or up", one_of(*DIRECTIONS), str, metavar="WAY")
    ] = "nearest"

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        if self.rounding != "nearest" and not self.rounded_to:
            yield f"rounding={self.rounding!r} needs rounded_to, the step: 1 for whole numbers."

    @property
    def steps(self) -> Rounding | None:
        """How the values were rounded, if they were."""
        return Rounding(self.rounded_to, self.rounding) if self.rounded_to else None
