"""The paper's sufficient sample sizes, with the constants from its proofs, and its lower bound.

`span` is ln(rate_max / rate_min).
"""

import math

_CHAINED_SPAN = math.log(16)  # Private bounds, widened by an octave on each side.


def quantile_rows(alpha: float, epsilon: float, beta: float, span: float) -> float:
    steps = max(math.ceil(math.log2(2 * span / alpha)), 1)
    return max(2 * math.e * steps / (epsilon * alpha), 2 / alpha**2) * math.log(2 * steps / beta)


def mle_rows(alpha: float, epsilon: float, beta: float, span: float) -> float:
    """The range and the clipped mean each get half of epsilon and of beta.

    The paper's noise term has the clip R where rate * R belongs, since the error wanted is relative. The
    doubling search may overshoot the 90th percentile twofold, so rate * R is at most 2 ln(10) ln(n).
    """
    epsilon, beta = epsilon / 2, beta / 2
    octaves = max(span / math.log(2), 1)
    for_range = max(20 / epsilon * math.log(4 * octaves / beta), 200 * math.log(4 / beta))
    rows = least = max(for_range, 3 / alpha**2 * math.log(4 / beta))
    for _ in range(30):
        reach = 2 * math.log(10) * math.log(rows)
        rows = max(least, 2 * reach * math.log(2 / beta) / (epsilon * alpha))
    return rows


def best_of_both_rows(alpha: float, epsilon: float, beta: float, span: float) -> float:
    """The branch depends on the unknown rate, so the size must suit both."""
    branches = (rows(alpha, 2 * epsilon / 3, 2 * beta / 3, span) for rows in (quantile_rows, mle_rows))
    return max(quantile_rows(0.5, epsilon / 3, beta / 3, span), *branches)


def bounds_rows(epsilon: float, delta: float, beta: float) -> float:
    return max(800 / epsilon * (math.log(2 / beta) - math.log(delta)), 5000 * math.log(2 / beta))


def sufficient_rows(
    method: str, alpha: float, epsilon: float, beta: float, span: float, delta: float
) -> float:
    """With delta above 0 the bounds are found first, with half of epsilon and of beta."""
    rows = {"quantile": quantile_rows, "mle": mle_rows, "best_of_both": best_of_both_rows}[method]
    if delta == 0:
        return rows(alpha, epsilon, beta, span)
    return max(bounds_rows(epsilon / 2, delta, beta / 2), rows(alpha, epsilon / 2, beta / 2, _CHAINED_SPAN))


def necessary_rows(alpha: float, epsilon: float, beta: float, span: float) -> float:
    return math.log(span / (16 * alpha * beta)) / (6 * epsilon * alpha)
