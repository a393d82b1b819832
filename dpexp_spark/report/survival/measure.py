"""The one number by which curves are set side by side."""

from dataclasses import replace

import numpy as np

from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.report import style
from dpexp_spark.report.survival import read
from dpexp_spark.report.survival.span import tick_text


def measure(fit: Result, column: str | None) -> tuple[Result, str]:
    """The result with that number as each group's estimate, and its name.

    It is the median, unless most curves end above a half. Then it is the share left near their end.
    """
    fitted = fit.estimated
    if 2 * sum(group.estimate is None for group in fitted) < max(len(fitted), 1):
        return fit, "median" if column is None else f"median of {style.axis_name(column)}"
    end = float(np.quantile([group.number("observed_until") or 0 for group in fitted], 0.1, method="lower"))
    unit = 10.0 ** (np.floor(np.log10(end)) - 1)
    time = float(unit * np.floor(end / unit))
    found = read.at(fitted, [time])
    values = np.hstack([found[name] for name in ("survival", "survival_low", "survival_high")]).tolist()
    shares = dict(zip((group.position for group in fitted), values, strict=True))

    def with_share(group: Group) -> Group:
        value, low, high = shares.get(group.position, [np.nan] * 3)
        if np.isnan(value):
            return replace(group, estimate=None, interval=None)
        return replace(group, estimate=value, interval=(low, high))

    return replace(fit, groups=tuple(map(with_share, fit.groups))), f"share remaining at {tick_text(time)}"
