"""What the report says about the privacy cost: the cards at its top, and the guarantee at its end."""

import math
from dataclasses import dataclass
from html import escape

from dpexp_spark.ledger.days import span_text
from dpexp_spark.ledger.standing import Amount, Standing
from dpexp_spark.report.style import number_text

_WEAK_EPSILON = 10
_MOST_SPANS = 14


def cost_text(epsilon: float, delta: float) -> str:
    if math.isnan(epsilon):
        return "the ε that the fit was given"
    return f"ε = {float(epsilon):.10g}" + (f", δ = {float(delta):.6g}" if delta else "")


@dataclass(frozen=True)
class Guarantee:
    epsilon: float  # Of the whole page. NaN for a result with no rows, which does not record it.
    delta: float
    unit: str | None = None
    remaining: Standing | Amount | None = None
    from_rows: bool = False  # Result rows do not say whether the fit had a privacy unit or a ledger.

    @property
    def _knows_unit(self) -> bool:
        return not self.from_rows or self.unit is not None or self.remaining is not None

    def cards(self) -> str:
        each = "each row" if self._knows_unit else "each row, or each privacy unit"
        cards = {
            "Privacy spent": cost_text(self.epsilon, self.delta),
            "Protects": each if self.unit is None else f"all rows of each {escape(self.unit)}",
        }
        standing = self.remaining
        if not isinstance(standing, Standing):
            cards["Budget left"] = "not tracked" if standing is None else cost_text(*standing)
        elif standing.per_day:
            cards[f"Budget left on {standing.days or 'the most used day'}"] = cost_text(*standing.left)
        else:
            cards["Budget left"] = cost_text(*standing.left)
        items = "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in cards.items())
        return f'<dl class="cards">{items}</dl>'

    def section(self) -> str:
        parts = [
            self._promise(),
            "<p>Estimates, row counts and histograms all carry random noise, so a new release gives other "
            "numbers and spends the budget again. The guarantee does not hide what is true of a whole group, "
            "and it does not cover what was supplied as public: names, listed group keys and bounds.</p>",
        ]
        if self.epsilon > _WEAK_EPSILON:
            parts.append(f'<p class="warning">An ε above {_WEAK_EPSILON} promises very little privacy.</p>')
        if self.unit is None:
            start = "Rows" if self._knows_unit else "Unless the fit had a privacy unit, rows"
            parts.append(
                f"<p>{start} are protected, not people: someone with ten rows has only the protection of ten "
                "times this ε. If people can have several rows, set <code>privacy_unit</code>.</p>"
            )
        parts += self._ledger()
        return '<section id="guarantee">\n<h2>The guarantee</h2>\n' + "\n".join(parts) + "\n</section>"

    def _promise(self) -> str:
        epsilon, unit = self.epsilon, self.unit
        who = "any one row" if unit is None else f"all the rows of any one <code>{escape(unit)}</code>"
        factor = "e<sup>ε</sup>" if math.isnan(epsilon) else f"e<sup>{epsilon:.10g}</sup>"
        if epsilon <= _WEAK_EPSILON:
            digits = 3 + max(0, -math.floor(math.log10(epsilon))) if epsilon else 3
            factor += f" ≈ {number_text(math.exp(epsilon), min(digits, 15))}"
        slack = f", plus a probability of at most δ = {self.delta:.6g}" if self.delta else ""
        slack = ", plus a probability of at most δ" if math.isnan(epsilon) else slack
        return (
            f"<p>The results on this page are differentially private, with {cost_text(epsilon, self.delta)} "
            f"in all. Adding or removing {who} changes the chance of any outcome by at most a factor of "
            f"{factor}{slack}. That holds whatever else a reader knows. A smaller ε is more private.</p>"
        )

    def _ledger(self) -> list[str]:
        standing = self.remaining
        if standing is None:
            none = "This page was given no ledger" if self.from_rows else "No ledger was used"
            return [f"<p>{none}. Releases from the same data add up, and none is counted here.</p>"]
        if not isinstance(standing, Standing):
            return [_had_left(standing)]
        parts = _by_day(standing) if standing.per_day else [_had_left(standing.left)]
        if standing.composition == "zcdp":
            parts.append(
                "<p>The ledger composes releases by zero-concentrated differential privacy, so their ε may "
                f"add up to more than its budget of {cost_text(*standing.budget)}, which still holds for all "
                "of them together. What is left is the most that one more release may cost.</p>"
            )
        return parts


def _had_left(left: Amount) -> str:
    return f"<p>When this page was made, the ledger had {cost_text(*left)} left.</p>"


def _by_day(standing: Standing) -> list[str]:
    budget, calendar = cost_text(*standing.budget), standing.calendar
    by = f", by <code>{escape(calendar.column)}</code> in {escape(calendar.time_zone)}" if calendar else ""
    if standing.privacy_unit is None:
        meaning = f"A row belongs to one day, so all releases together protect it with {budget}."
    else:
        meaning = (
            f"That is {budget} for each person and day: the loss grows with the days on which a person has "
            f"rows. For one seen every day, all releases so far add up to {cost_text(*standing.total)}."
        )
    shown, days = standing.spans, standing.days
    if len(shown) > _MOST_SPANS:
        shown = tuple(span for span in shown if days is None or span.first <= days.last)[-_MOST_SPANS:]
    rows = [(span_text(span.first, span.last), span.left) for span in shown]
    rows.append(("each day that no release has named", standing.other_days))
    body = "".join(f'<tr><th scope="row">{when}</th><td>{cost_text(*left)}</td></tr>' for when, left in rows)
    more = '<p class="note"><code>dpexp budget</code> lists the other days.</p>'
    return [
        f"<p>The ledger has a budget of {budget} for each day's rows{by}. {meaning}</p>",
        '<div class="scroll" tabindex="0"><table class="days"><thead><tr><th scope="col">days</th>'
        f'<th scope="col">left when this page was made</th></tr></thead><tbody>{body}</tbody></table></div>',
        *([more] if len(shown) < len(standing.spans) else []),
    ]
