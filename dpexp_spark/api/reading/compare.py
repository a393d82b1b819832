"""`compare`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dpexp_spark.api.reading.given import Given, read
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.rows import key_text
from dpexp_spark.inference.survival.compare import hazard_ratios
from dpexp_spark.inference.survival.rows import curves

_COLUMNS = ("hazard_ratio", "hazard_ratio_low", "hazard_ratio_high", "p_value")
_LISTED = 10


def compare(result: Any, reference: Any) -> Any:
    """Each other group's hazard over that of the reference group, at no privacy cost.

    Args:
        result: From `fit_distribution` with `group_by`.
        reference: The group's key: a value, or a tuple or a dict for several group columns.

    Returns:
        The group columns, `hazard_ratio` (Cox's), `hazard_ratio_low`, `hazard_ratio_high` and `p_value`. The
        interval and the test allow for sampling and noise. They are null for a group with too few events.
    """
    given = read(result)
    chosen = _position(given, reference)
    values = np.full((len(_COLUMNS), len(given.rows)), np.nan)
    with np.errstate(all="ignore"):
        base = [curve for _, curve in curves([given.rows[chosen]])]
        if not base:
            status = given.rows[chosen].record["fit_status"]
            raise ArgumentError(f"The reference {reference!r} has no curve ({status}). Pick a larger group.")
        for positions, curve in curves(given.rows):
            found = hazard_ratios(curve, base[0])
            values[:, positions] = found.ratio.value, found.ratio.low, found.ratio.high, found.p_value
    others = np.delete(np.arange(len(given.rows)), chosen)
    return given.answer(others, dict(zip(_COLUMNS, values[:, others], strict=True)))


def _position(given: Given, reference: Any) -> int:
    names = given.keys.column_names
    if not names:
        raise ArgumentError("compare needs a result with groups. Pass group_by and keys to fit_distribution.")
    if isinstance(reference, Mapping):
        wanted = tuple(reference[name] for name in names) if set(reference) == set(names) else ()
    else:
        wanted = tuple(reference) if isinstance(reference, list | tuple) else (reference,)
    if len(wanted) != len(names):
        raise ArgumentError(
            f"reference needs one value for each of the group columns {names}, but is {reference!r}."
        )
    keys = list(zip(*(column.to_pylist() for column in given.keys.columns), strict=True))
    # A trip through CSV turns keys into text, or text into numbers.
    matches = [i for i, key in enumerate(keys) if key == wanted] or [
        i for i, key in enumerate(keys) if list(map(key_text, key)) == list(map(key_text, wanted))
    ]
    if len(matches) > 1:
        raise ArgumentError(
            f"result has {len(matches)} rows for {reference!r}. Pass the rows of one release."
        )
    if not matches:
        shown = "; ".join(", ".join(map(key_text, key)) for key in keys[:_LISTED]) + "; ..." * (
            len(keys) > _LISTED
        )
        raise ArgumentError(f"reference {reference!r} is not a group of result. Its groups are: {shown}.")
    return matches[0]
