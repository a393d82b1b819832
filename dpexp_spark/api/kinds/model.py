"""The arguments of every fit that gives a distribution."""

from dataclasses import dataclass
from typing import Annotated

from dpexp_spark.api.arguments import Argument
from dpexp_spark.api.kinds.kind import Kind, Learnt
from dpexp_spark.base import checks


@dataclass(frozen=True, kw_only=True)
class ModelFit(Kind[Learnt]):
    confidence: Annotated[
        float, Argument("of the interval (default 0.95)", checks.probability, section="method")
    ] = 0.95
    rounded_to: Annotated[
        float | None, Argument("the step to which values were rounded", checks.magnitude, metavar="STEP")
    ] = None
