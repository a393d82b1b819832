"""A dataset's releases, added up for each day."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import cache
from itertools import pairwise

from dpexp_spark.ledger.composition import Rule, Spent
from dpexp_spark.ledger.days import Days, span_text
from dpexp_spark.ledger.standing import Amount, Span, Standing
from dpexp_spark.ledger.store import Budget, Entry


def spendable(epsilon: Fraction, delta: Fraction) -> Amount:
    """The nearest floats that still fit when they are passed back as an epsilon and a delta."""

    def down(left: Fraction) -> float:
        number = float(left)
        return number if Fraction(str(number)) <= left else math.nextafter(number, 0)

    return down(epsilon), down(delta)


def _total(entries: Sequence[Entry]) -> Spent:
    costs = Counter((entry.epsilon, entry.delta) for entry in entries)
    return sum((Spent(n * e, n * d, n * e * e / 2) for (e, d), n in costs.items()), Spent())


class Books:
    """Without a budget per day, every release counts as one of the whole table, whatever days it read."""

    def __init__(self, entries: Sequence[Entry], rule: Rule, per_day: bool) -> None:
        self._entries, self._rule, self._per_day = entries, rule, per_day
        self._left = cache(rule.left)
        self._everywhere = _total([entry for entry in entries if not (per_day and entry.days)])

    @property
    def calendar(self) -> Days | None:
        """The release that fixed how a row's day is found."""
        return next((entry.days for entry in self._entries if entry.days and self._per_day), None)

    def _within(self, days: Days | None) -> list[tuple[date, date, Spent]]:
        """What was spent on those of these days that releases have named."""
        low, high = (days.first, days.last) if days else (date.min, date.max)
        changes: dict[int, Spent] = defaultdict(Spent)
        for entry in self._entries if self._per_day else ():
            if entry.days and entry.days.first <= high and low <= entry.days.last:
                cost = Spent.on(entry.epsilon, entry.delta)
                changes[max(entry.days.first, low).toordinal()] += cost
                changes[min(entry.days.last, high).toordinal() + 1] -= cost
        # Walking from change to change makes the work grow with the releases, not with the days they span.
        steps = sorted(day for day, change in changes.items() if change != Spent())
        spans, spent = [], self._everywhere
        for start, end in pairwise(steps):
            spent += changes[start]
            if spent != self._everywhere:
                spans.append((date.fromordinal(start), date.fromordinal(end - 1), spent))
        return spans

    def left(self, days: Days | None) -> tuple[Fraction, Fraction]:
        """The most that a release of these days, or of the whole table, may cost."""
        lefts = [self._left(spent) for spent in {self._everywhere, *(s for _, _, s in self._within(days))}]
        return min(epsilon for epsilon, _ in lefts), min(delta for _, delta in lefts)

    def short_days(self, days: Days | None, epsilon: Fraction, delta: Fraction) -> str:
        """For a message: the days that cannot bear this cost."""

        def is_short(spent: Spent) -> bool:
            left = self._left(spent)
            return epsilon > left[0] or delta > left[1]

        if is_short(self._everywhere):
            return str(days or "every day")
        short = [span_text(first, last) for first, last, spent in self._within(days) if is_short(spent)]
        return ", ".join(short[:3]) + (" and more days" if len(short) > 3 else "")

    def standing(self, days: Days | None, recorded: Sequence[Budget]) -> Standing:
        def plain(spent: Spent) -> Amount:
            return float(spent.epsilon), float(spent.delta)

        budgets: list[Rule | Budget] = [self._rule, *recorded]
        left = cache(lambda spent: spendable(*self._left(spent)))
        return Standing(
            budget=(float(max(b.epsilon for b in budgets)), float(max(b.delta for b in budgets))),
            per_day=self._per_day,
            composition=self._rule.composition,
            privacy_unit=self._entries[0].privacy_unit if self._entries else None,
            total=plain(_total(self._entries)),
            left=spendable(*self.left(days)),
            days=days,
            calendar=self.calendar,
            spans=tuple(
                Span(first, last, plain(spent), left(spent)) for first, last, spent in self._within(None)
            ),
            other_days=left(self._everywhere),
        )
