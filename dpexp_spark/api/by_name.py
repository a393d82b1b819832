"""Fits that are asked for in text: on the command line, or in a release file."""

from dataclasses import fields
from typing import Any

from pyspark.sql import DataFrame

from dpexp_spark.api.arguments import Argument, arguments_of
from dpexp_spark.api.kinds.bounds import RateBoundsFit
from dpexp_spark.api.kinds.distribution import DistributionFit, family_names
from dpexp_spark.api.kinds.exponential import ExponentialFit
from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.kinds.pareto import ParetoFit
from dpexp_spark.api.kinds.quantile import QuantileFit
from dpexp_spark.api.request import Request
from dpexp_spark.errors import ArgumentError

# The fits that have a function of their own, and are named for their family.
_OWN: dict[str, type[Kind[Any]]] = {"exponential": ExponentialFit, "pareto": ParetoFit}
_KINDS: dict[str, type[Kind[Any]]] = {**_OWN, "bounds": RateBoundsFit, "quantile": QuantileFit}
# The arguments that go with any `family`.
ARGUMENTS: dict[str, Argument] = {
    name: argument
    for kind in (*_OWN.values(), DistributionFit)
    for name, argument in arguments_of(kind).items()
    if name != "family"
}


def family_text(value: Any) -> str:
    """What `family` may be in text: a name, or several with commas or in a list. Gives the clean form."""
    names = family_names("family", value)
    return names if isinstance(names, str) else ",".join(names)


def check_options(name: str, column: Any = "", **given: Any) -> Kind[Any]:
    """Raise ArgumentError with one fault on each line, or return the fit that was named.

    Any name but those of the other kinds is the `family` of `fit_distribution`.
    """
    kind = _KINDS.get(name, DistributionFit)
    if kind is DistributionFit:
        given["family"] = name
    taken = {field.name for field in fields(kind)}
    faults = [
        f"{key} does not apply to the {name} family. Leave it out{', or use family auto' * (key == 'entry')}."
        for key in given
        if key not in taken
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
