"""The arguments of every fit that takes censored rows."""

from dataclasses import dataclass
from typing import Annotated

from pyspark.sql import Column

from dpexp_spark.api.arguments import a_column
from dpexp_spark.api.kinds.kind import Kind, Learnt


@dataclass(frozen=True, kw_only=True)
class EventFit(Kind[Learnt]):
    """A second base class, as in `class ExponentialFit(RateFit, EventFit[Estimates])`."""

    event: Annotated[
        str | Column | None, a_column("true or 1 if the event was seen, false or 0 if censored")
    ] = None
