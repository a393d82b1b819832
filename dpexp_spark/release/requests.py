"""From the fits of a release file to the columns that they read, and to the library's requests."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StringType

from dpexp_spark.api.by_name import check_options, prepare
from dpexp_spark.api.days import watched
from dpexp_spark.api.request import Request
from dpexp_spark.inputs.files import is_spark_error
from dpexp_spark.inputs.names import fold
from dpexp_spark.inputs.where.parser import Where
from dpexp_spark.ledger.days import Days
from dpexp_spark.release.config import keys as config_keys
from dpexp_spark.release.config.fits import Fit


def columns(fits: Sequence[Fit], where: Where | None, days: Days | None) -> tuple[list[str], list[str]]:
    """The columns to read, and those among them that hold measured values."""
    kinds = [check_options(fit.family, **fit.arguments()) for fit in fits]
    names, values = ([name for kind in kinds for name in kind.names_read()[i]] for i in (0, 1))
    names += [name for fit in fits for name in fit.group_by] + ([days.column] if days else [])
    # Tidying a key, a person's id or a date as a number would change it.
    taken = set(map(fold, names))
    compared = [name for name in (where.numeric if where else ()) if fold(name) not in taken]
    return [*names, *(where.columns if where else ())], [*values, *compared]


def _type_of(df: DataFrame, name: str) -> DataType:
    for field in df.schema:
        if field.name.lower() == name.lower():
            return field.dataType
    try:
        return df.select(F.col(name)).schema[0].dataType  # A field of a struct.
    except Exception as error:
        if not is_spark_error(error):
            raise
        return StringType()  # `prepare` reports the missing column.


def request(df: DataFrame, fit: Fit, days: Days | None) -> Request:
    arguments = fit.arguments()
    arguments["column"] = watched(arguments["column"], days)
    if fit.group_by:
        keys = config_keys.typed(fit, [_type_of(df, name) for name in fit.group_by])
        arguments |= {"group_by": fit.group_by, "keys": keys}
    return prepare(fit.family, df, **arguments)
