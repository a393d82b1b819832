"""The families that `fit_distribution` tries."""

from dpexp_spark.families.exponential import ExponentialFamily
from dpexp_spark.families.family import Family
from dpexp_spark.families.gamma import GammaFamily
from dpexp_spark.families.loglogistic import LoglogisticFamily
from dpexp_spark.families.lognormal import LognormalFamily
from dpexp_spark.families.lomax import LomaxFamily
from dpexp_spark.families.pareto import ParetoFamily
from dpexp_spark.families.weibull import WeibullFamily

AUTO = "auto"
EMPIRICAL = "empirical"  # No family: the curve alone.

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        ExponentialFamily(),
        WeibullFamily(),
        GammaFamily(),
        LognormalFamily(),
        LoglogisticFamily(),
        LomaxFamily(),
        ParetoFamily(),
    )
}
