"""Fits that are asked for in text: on the command line, or in a release file."""

from dataclasses import fields
from typing import Any

from pyspark.sql import DataFrame

from dpexp_spark.api.arguments import Argument, arguments_of
from dpexp_spark.api.kinds.bounds import RateBoundsFit
from dpexp_spark.api.kinds.exponential import ExponentialFit
from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.kinds.pareto import ParetoFit
from dpexp_spark.api.kinds.quantile import QuantileFit
from dpexp_spark.api.request import Request
from dpexp_spark.errors import ArgumentError

# What `family` may be in text, and the arguments that go with any of them.
FAMILIES: dict[str, type[Kind[Any]]] = {"exponential": ExponentialFit, "pareto": ParetoFit}
ARGUMENTS: dict[str, Argument] = {
    name: argument for kind in FAMILIES.values() for name, argument in arguments_of(kind).items()
}
_KINDS: dict[str, type[Kind[Any]]] = {**FAMILIES, "bounds": RateBoundsFit, "quantile": QuantileFit}


def check_options(name: str, column: Any = "", **given: Any) -> Kind[Any]:
    """Raise ArgumentError with one fault on each line, or return the fit that was named."""
    kind = _KINDS[name]
    taken = {field.name for field in fields(kind)}
    faults = [
        f"{key} does not apply to the {name} family. Leave it out." for key in given if key not in taken
    ]
    try:
        fit = kind(column, **{key: value for key, value in given.items() if key in taken})
    except ArgumentError as error:
        faults.append(str(error))
    if faults:
        raise ArgumentError("\n".join(faults))
    return fit


def prepare(name: str, df: DataFrame, column: Any, **given: Any) -> Request:
    return Request(check_options(name, column, **given), df)
