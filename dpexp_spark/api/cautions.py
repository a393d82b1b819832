"""What a fit warns about. Each warning rests on the arguments, the schema or released numbers alone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.counting.rows import Reading
from dpexp_spark.inference.estimates import Sizes

LARGE_DELTA = 1e-4
DOUBTFUL_KEYS = (
    "keys may come from the private table, or from another table of people: their source cannot be told "
    "apart from it. Such keys name groups of one person, outside the guarantee. If they are public, pass "
    "them as a list. If not, leave keys out and pass delta."
)
NO_GROUP = "No group was large enough to be named. List public keys, or use coarser groups."

_MANY_BESIDE_EVENTS = 0.1
_MANY_OPEN = 0.005


def on_arguments(kind: Kind[Any]) -> Iterator[str]:
    if float(kind.delta) > LARGE_DELTA:
        yield (
            f"delta is {float(kind.delta):g}, so the guarantee may fail for each person with that chance: a "
            "group of one can be named. Use a delta far below 1 / (number of people), such as 1e-6."
        )
    if kind.censored and kind.privacy_unit and kind.order_by is None and not kind.span:
        yield (
            "event with privacy_unit and no order_by keeps a sample of each person's rows. If they are "
            "spells that follow one another, that favours long and censored ones, and the fit is biased. "
            "Pass order_by, such as the start time, to keep each person's first rows."
        )
    if kind.span and kind.span.is_gaps and not kind.span.censors:
        yield (
            "gaps without until leaves out each person's last, unfinished gap, so the gaps seem shorter than "
            "they are. Pass until, the end of the log."
        )


def reasons_to_skip(kind: Kind[Any], reading: Reading) -> list[str]:
    span = kind.span
    if span:
        reasons = ["times that are empty or cannot be read"]
        if span.calendar.format is None:
            reasons += [
                "dates such as 03/04/2025, where day and month could be swapped, or counts since 1970: give "
                "the time format, such as 'dd/MM/yyyy' or 'epoch_s'"
            ]
        if not span.is_gaps:
            reasons += ["an end before its start"]
            reasons += ["a start after until" if span.censors else "no end yet: pass until to censor those"]
    else:
        reasons = ["null, NaN or negative values", "text that is no number, amount or length of time"]
        if kind.clock is None and reading.has_text:
            reasons += ["times such as 5:30, which need clock set to 'mm:ss' or 'hh:mm'"]
    reasons += ["zeros, which no Pareto distribution gives"] * kind.binning.skips_zero
    if reading.event:
        others = "" if reading.event_values else " or neither true nor false (event_value names other codes)"
        reasons += [f"event flags that are null{others}"]
    reasons += ["an entry that is null, negative or not before the exit"] * bool(reading.entry)
    reasons += ["a frequency that is no whole number from 0 to 10^12"] * bool(reading.frequency)
    reasons += ["an order_by that is null, or a date whose day and month could be swapped"] * bool(
        reading.order
    )
    return reasons + [f"a null {source.label}" for source in reading.person]


def _margin(scale: np.ndarray) -> float:
    """A sum of Laplace noises passes this about once in a million."""
    return 5 * math.sqrt(2 * (scale**2).sum()) + 7 * float(scale.max())


def on_flags(reading: Reading, sizes: Sizes) -> Iterator[str]:
    """With 1 for censored and 2 for dead, the deaths are skipped. They may be too few for the 5% rule."""
    if not reading.event or sizes.events is None or not len(sizes.used):
        return
    name, used, skipped = reading.event.name, sizes.used.sum(), sizes.skipped.sum()
    events, margin = np.nansum(sizes.events), _margin(sizes.scale)
    if reading.event_values:
        if used > 10 * margin and events < margin / 2:
            yield f"Almost no row has one of the event values in {name!r}. Check the spelling of event_value."
    elif reading.event.type.typeName() != "boolean":
        rarer = max(min(events, used - events), 0)
        if skipped - _MANY_BESIDE_EVENTS * rarer > margin:
            yield (
                f"About {skipped:,.0f} rows were skipped, which is many beside the events or the censored "
                f"rows. If {name!r} has codes other than 1 and 0, such as 1 and 2 or Dead and Alive, the fit "
                "is wrong: pass event_value, the code of an event."
            )


def on_open_ends(kind: Kind[Any], sizes: Sizes) -> Iterator[str]:
    """Rows that have not ended are the longest. Leaving out 3% of an exponential takes 11% off its mean."""
    if not kind.span or kind.span.is_gaps or kind.span.censors or not len(sizes.used):
        return
    skipped = sizes.skipped.sum()
    if skipped - _MANY_OPEN * max(sizes.used.sum(), 0) > _margin(sizes.scale):
        yield (
            f"About {skipped:,.0f} rows were skipped. If they have no end yet, they are likely the longest, "
            "and the fit is too short: pass until, the time when the watch ended, to censor them."
        )


def on_matches(kind: Kind[Any], sizes: Sizes) -> Iterator[str]:
    """Warn where neither any one listed group nor all together stand out from the noise."""
    rows, scale = sizes.used + sizes.skipped, sizes.scale
    each = (rows < 2 + scale * (10 + math.log(len(rows)))).all()
    # Some learners report no count under 1, which lifts the mean of an empty group.
    if each and (rows - 1 - scale).sum() < _margin(scale):
        ways = "" if kind.match_keys == "loose" else " match_keys='loose' ignores case, spaces and 1.0 for 1."
        above = " at or above the minimum" if kind.binning.minimum else ""
        yield (
            f"The listed keys match almost no rows{above}, or too few to stand out from the noise. Check "
            f"how the group columns spell them.{ways}"
        )
