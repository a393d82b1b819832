"""`model`."""

from typing import Any

import numpy as np

from dpexp_spark.families.empirical import Empirical
from dpexp_spark.families.exponential import Exponential
from dpexp_spark.families.fitted import Fitted
from dpexp_spark.families.pareto import Pareto
from dpexp_spark.families.records import family_of, no_estimate, one_record
from dpexp_spark.inference.rows import of_one_kind
from dpexp_spark.inference.survival.rows import Row, curves, is_distribution

Model = Exponential | Pareto | Fitted | Empirical


def model(row: Any) -> Model:
    """The distribution in one row of any fit, at no privacy cost.

    It has `cdf`, `sf`, `hazard`, `quantile`, `mean` and `to_scipy`, as `Exponential` does. For a row whose
    family is "empirical" it is the curve itself, and gives NaN where the data do not reach.
    """
    record = one_record(row)
    record = {name: record[name] for name in of_one_kind(list(record), [record])}
    if not is_distribution(list(record)):
        return (Pareto if family_of(list(record)) == "pareto" else Exponential).from_row(record)
    found = Row(record)
    with np.errstate(all="ignore"):
        for _, curve in curves([found]):
            zeros, parameters = float(curve.table.zero_share[0]), found.parameters
            if parameters is None:
                line, mean = curve.trace, float(curve.mean()[0])
                return Empirical(
                    line.log_time[0], curve.survival[0], float(line.start[0]), bool(curve.runs_out[0]), mean
                )
            if not zeros and found.family in ("exponential", "pareto"):
                return (Pareto if found.family == "pareto" else Exponential)(**parameters)
            return Fitted(str(found.family), parameters, zeros)
    raise no_estimate(record, "family")
