"""Turning a kind of fit into its public function."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Concatenate, ParamSpec, get_args, get_origin

from pyspark.sql import DataFrame

from dpexp_spark.api import frames
from dpexp_spark.api.cautions import DOUBTFUL_KEYS
from dpexp_spark.api.charge import run_charged
from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.base.frames import from_arrow

Arguments = ParamSpec("Arguments")


def public(
    name: str, kind: Callable[Arguments, Kind[Any]]
) -> Callable[Concatenate[DataFrame, Arguments], DataFrame]:
    """A function of `df` and the kind's fields, with the kind's docstring."""

    def function(df: DataFrame, *args: Arguments.args, **kwargs: Arguments.kwargs) -> DataFrame:
        try:
            signature.bind(df, *args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{name}() {error}") from None
        fit = kind(*args, **kwargs)
        doubts = (DOUBTFUL_KEYS,) * frames.looks_cut_from(fit.keys, df)
        doubts += tuple(frames.on_bare_counts(df, fit.column))
        fit, df = replace(fit, keys=frames.keys_for(fit.keys, df, fit.group_by)), frames.as_spark(df)
        outcome = run_charged(fit, df)
        for message in doubts + outcome.warnings:
            warnings.warn(message, stacklevel=2)
        return from_arrow(df.sparkSession, outcome.table)

    first = inspect.Parameter("df", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=DataFrame)
    rest = map(_plainly_typed, inspect.signature(kind).parameters.values())
    signature = inspect.Signature([first, *rest], return_annotation=DataFrame)
    function.__dict__["__signature__"] = signature
    function.__name__ = function.__qualname__ = name
    function.__doc__, function.__module__ = kind.__doc__, kind.__module__
    return function


def _plainly_typed(parameter: inspect.Parameter) -> inspect.Parameter:
    note = parameter.annotation
    return parameter.replace(annotation=get_args(note)[0]) if get_origin(note) is Annotated else parameter
