"""What the learners of a rate are told, and the defaults and limits that plans share with them."""

from dataclasses import dataclass

from dpexp_spark.inference.rounding import Rounding

METHODS = ("auto", "quantile", "mle", "best_of_both")
WIDE_RANGE = (1e-30, 1e30)
MAX_PER_UNIT = 1_000_000


@dataclass(frozen=True)
class RateSettings:
    """A Pareto shape is the rate of ln(x / minimum), so these serve both families."""

    method: str
    alpha: float
    clip: float | None
    rate_range: tuple[float, float]  # Where the rate is looked for.
    finds_bounds: bool  # Whether the dyadic histogram runs first.
    keeps_range: bool  # Whether the range still binds a rate whose bounds were found privately.
    confidence: float
    check_fit: bool
    rounding: Rounding | None
