"""Reading the rows of `fit_distribution`, also after a trip through pandas, CSV or JSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpexp_spark.base.arrays import Floats, Ints
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.catalogue import FAMILIES
from dpexp_spark.families.records import as_record, present
from dpexp_spark.inference.rounding import Rounding
from dpexp_spark.inference.survival.curve import Curve
from dpexp_spark.inference.survival.masses import Masses, batches
from dpexp_spark.inference.survival.table import life_table

COLUMNS = (
    *(
        "family",
        "parameters",
        "parameters_low",
        "parameters_high",
        "median",
        "median_low",
        "median_high",
        "mean",
    ),
    *("observed_from", "observed_until", "candidates", "noisy_count", "noisy_events", "noisy_skipped"),
    *("fit_status", "fit_gap", "epsilon", "delta", "confidence"),
    *(
        "knots",
        "knot_events",
        "knot_censored",
        "knot_entries",
        "noise_scale",
        "crowding",
        "rounded_to",
        "rounding",
    ),
)
# JSON leaves out a column that is null in every row.
_NEEDED = ("fit_status", "noisy_count", "noisy_events", "confidence")
_KEEP_WHOLE = "Pass the whole result. Spark reads a release's CSV whole with header=True and escape='\"'."

Record = Mapping[str, Any]


def is_distribution(columns: Sequence[str]) -> bool:
    """Whether these are the columns of `fit_distribution`. Ask before collecting: it may be the raw data."""
    return all(name in columns for name in _NEEDED)


def number(record: Record, name: str) -> float | None:
    value = present(record.get(name))
    try:
        return None if value is None or value == "" else float(value)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"Column `{name}` of result must hold numbers, but holds {value!r}. {_KEEP_WHOLE}"
        ) from None


def nested(record: Record, name: str) -> Any:
    """A list or a map, which CSV holds as JSON text."""
    value = present(record.get(name))
    try:
        return (json.loads(value) if value else None) if isinstance(value, str) else value
    except ValueError:
        raise ArgumentError(
            f"Column `{name}` of result holds {value[:40]!r}, which is no JSON. {_KEEP_WHOLE}"
        ) from None


def parameter_map(value: Any) -> dict[str, float]:
    """From a dict, Arrow's pairs, or the struct that Spark makes of JSON, which has every family's names."""
    pairs = as_record(value) or dict(() if value is None else value)
    return {name: float(x) for name, x in pairs.items() if present(x) is not None}


@dataclass(frozen=True)
class Row:
    """One group's release."""

    record: Record

    @property
    def family(self) -> str | None:
        return present(self.record.get("family")) or None

    @property
    def parameters(self) -> dict[str, float] | None:
        """In the family's order. None where the row has the curve alone."""
        if self.family not in FAMILIES:
            return None
        names, found = FAMILIES[self.family].parameters, parameter_map(nested(self.record, "parameters"))
        if not set(names) <= set(found):
            raise ArgumentError(
                f"Column `parameters` of a {self.family} row lacks {' or '.join(names)}. {_KEEP_WHOLE}"
            )
        return {name: found[name] for name in names}

    def series(self, name: str) -> Floats | None:
        value = nested(self.record, name)
        return None if value is None else np.asarray(value, np.float64)


def curves(rows: Sequence[Row]) -> Iterator[tuple[Ints, Curve]]:
    """(positions, their curves), in batches. Rows that have no curve are left out."""
    alike: dict[tuple[Any, ...], list[tuple[int, list[Any]]]] = {}
    for position, row in enumerate(rows):
        if row.family is None and present(row.record.get("fit_status")) not in ("ok", "poor_fit"):
            continue
        series = [row.series(name) for name in ("knots", "knot_events", "knot_censored", "knot_entries")]
        scale, crowding, step = (number(row.record, n) for n in ("noise_scale", "crowding", "rounded_to"))
        lengths = {len(values) for values in series if values is not None}
        if series[0] is None or series[1] is None or scale is None or crowding is None or len(lengths) > 1:
            raise ArgumentError(
                f"result must keep `knots`, the `knot_` columns, `noise_scale` and `crowding`. {_KEEP_WHOLE}"
            )
        rounding = Rounding(step, str(row.record["rounding"])) if step else None
        form = (lengths.pop() - 1, rounding, number(row.record, "confidence"), *(s is None for s in series))
        alike.setdefault(form, []).append((position, [*series, scale, crowding]))

    for (count, rounding, confidence, *_), members in alike.items():
        positions = np.array([position for position, _ in members])
        stacked: list[Any] = [
            None if c[0] is None else np.array(c) for c in zip(*(m for _, m in members), strict=True)
        ]
        knots, events, censored, entries, scales, crowdings = stacked
        masses = Masses(knots[:, 1:], events, censored, entries, scales, crowdings, rounding)
        for part, _ in batches(np.full(len(members), count)):
            yield positions[part], Curve(life_table(masses.take(part, count)), confidence)
