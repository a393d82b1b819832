"""Log-logistic: S(t) = 1 / (1 + (t / scale)^shape). The median is `scale`, and the tail a power law."""

from typing import Any

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.families.family import Family, Parameters, stats


class LoglogisticFamily(Family):
    name = "loglogistic"
    parameters = ("shape", "scale")

    def survival(self, log_time: Floats, of: Parameters) -> Floats:
        shape, scale = of
        return 1 / (1 + np.exp(shape * (log_time - np.log(scale))))

    def guess(self, log_time: Floats, hazard: Floats, slope: Floats) -> Parameters:
        shape = slope * hazard / -np.expm1(-hazard)
        return shape, np.exp(log_time - np.log(np.expm1(hazard)) / shape)

    def twin(self, of: Parameters) -> Any:
        return stats().fisk(of[0], scale=of[1])

    def mean(self, of: Parameters) -> Floats:
        shape, scale = of
        return np.where(shape > 1, scale / np.sinc(1 / shape), np.inf)
