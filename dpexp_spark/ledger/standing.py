"""What a dataset has spent and has left at one moment. Every figure is public."""

from dataclasses import dataclass
from datetime import date

from dpexp_spark.ledger.days import Days

Amount = tuple[float, float]  # Epsilon and delta.


@dataclass(frozen=True)
class Span:
    """Days in a row on each of which the same was spent."""

    first: date
    last: date
    spent: Amount  # The plain sum.
    left: Amount


@dataclass(frozen=True)
class Standing:
    """Wherever something is `left`, it is the most that one more release may ask for."""

    budget: Amount  # The highest ever recorded. A lower cap limits new releases, and undoes no earlier one.
    per_day: bool
    composition: str
    privacy_unit: str | None
    total: Amount  # The plain sum of all releases, which bounds the loss of a person who is in all of them.
    left: Amount  # For `days`, or with none for a release of the whole table.
    days: Days | None = None
    calendar: Days | None = None  # The first release by day, which fixed the column and the time zone.
    spans: tuple[Span, ...] = ()  # With a budget per day: the days that releases have named, in order.
    other_days: Amount = (0.0, 0.0)  # What is left on each day outside `spans`.
