"""Weibull: S(t) = exp(-(t / scale)^shape). The hazard falls under shape 1, and rises over it."""

from typing import Any

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.family import Family, Parameters, stats


class WeibullFamily(Family):
    name = "weibull"
    parameters = ("shape", "scale")

    def survival(self, log_time: Floats, of: Parameters) -> Floats:
        shape, scale = of
        return np.exp(-np.exp(shape * (log_time - np.log(scale))))

    def guess(self, log_time: Floats, hazard: Floats, slope: Floats) -> Parameters:
        return slope, np.exp(log_time - np.log(hazard) / slope)

    def twin(self, of: Parameters) -> Any:
        return stats().weibull_min(of[0], scale=of[1])
