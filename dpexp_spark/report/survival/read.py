"""The readers' answers for some groups of a result, as arrays with one row for each group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpexp_spark.api.reading import compare, curves
from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.rows import Group


def at(groups: Sequence[Group], times: ArrayLike) -> dict[str, Floats]:
    return _arrays(curves.survival(_rows(groups), times), len(groups))


def points(group: Group) -> dict[str, Floats]:
    """The whole curve of one group."""
    return {name: values[0] for name, values in _arrays(curves.survival(_rows([group])), 1).items()}


def quantiles(groups: Sequence[Group], shares: ArrayLike) -> dict[str, Floats]:
    return _arrays(curves.quantiles(_rows(groups), shares), len(groups))


def hazard_ratios(groups: Sequence[Group], reference: Group) -> dict[str, Floats]:
    return _arrays(compare.compare(_rows([*groups, reference]), len(groups)), len(groups))


def _rows(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """Keyed by number, since the user's keys can repeat, or have the name of a column of the answer."""
    return [{"number": number, **group.row.record} for number, group in enumerate(groups)]


def _arrays(answer: Any, size: int) -> dict[str, Floats]:
    return {name: answer[name].to_numpy(np.float64).reshape(size, -1) for name in answer.columns}
