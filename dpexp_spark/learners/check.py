"""The fit check: a noisy histogram around the data's mean, set against the fitted curve."""

from dataclasses import replace

import numpy as np

from dpexp_spark.base.arrays import Floats
from dpexp_spark.counting.sketch import Sketch
from dpexp_spark.inference import goodness
from dpexp_spark.inference.estimates import POOR_FIT, Check, Estimates
from dpexp_spark.inference.rounding import Rounding, Tail
from dpexp_spark.mechanisms.budget import Charge
from dpexp_spark.mechanisms.counts import count_cells

# Of the mean. They cut an exponential near every 12th percentile, and once more in the tail.
_MULTIPLES = np.exp2(np.array([-6, -4, -3, -2, -1, 0, 1, 2, 3, 4]) / 2)


def check_fit(
    sketch: Sketch,
    charge: Charge,
    estimates: Estimates,
    mean: Floats,
    censored: bool,
    tail: Tail | None,
    rounding: Rounding | None,
) -> Estimates:
    grid = sketch.grid
    indexes = grid.nearest(mean[:, None] * _MULTIPLES)
    cells = count_cells(sketch, charge, indexes, by_event=censored)
    noisy = (goodness.from_life_table if censored else goodness.from_histogram)(cells.values, cells.scale)

    edges = grid.edge(indexes) if tail is None else tail.threshold[:, None] * np.exp(grid.edge(indexes))
    if rounding:
        edges = rounding.before(edges)
    times = edges if tail is None else np.log(edges / tail.start(rounding)[:, None])
    checked = np.isfinite(cells.scale) & estimates.found
    # Coarse bins or rounding can merge edges; the first of each run stands for all.
    usable = checked[:, None] & np.isfinite(times) & (times > 0) & (np.diff(edges, axis=1, prepend=0) > 0)
    noisy = replace(noisy, share=np.where(usable, noisy.share, np.nan))

    cdf, gap, poor = goodness.compare(noisy, -np.expm1(-estimates.value[:, None] * times))
    return replace(estimates, status=np.where(poor, POOR_FIT, estimates.status), check=Check(gap, edges, cdf))
