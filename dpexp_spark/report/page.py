"""The HTML report: one page with no script and no outside file, made from released numbers only.

Every piece of the user's text passes through `escape` where it enters the markup.
"""

import math
from collections import Counter
from collections.abc import Mapping
from html import escape
from importlib import resources
from string import Template

from dpexp_spark._version import __version__
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inference.rows import Result, read_result
from dpexp_spark.report import figures as report_figures
from dpexp_spark.report import tables as report_tables
from dpexp_spark.report.style import number_text, status_text

_WEAK_EPSILON = 10
_FAMILIES = {
    "exponential": "An exponential fit. The rate is per unit of the column, and the mean is 1 / rate.",
    "pareto": "A Pareto fit to the values at or above the minimum. A smaller shape is a heavier tail.",
}
_STATUSES = {
    "poor_fit": "The data do not follow this distribution, so predictions from the estimate may be far off.",
    "too_few_rows": "The noise would swamp an estimate. More rows, coarser groups or a larger ε would help.",
    "out_of_range": "The values lie outside the range that the fit could search, so no estimate is given.",
}


def render_report(
    fits: Mapping[str, Outcome],
    *,
    title: str,
    privacy_unit: str | None = None,
    remaining: tuple[float, float] | None = None,
) -> str:
    """The page for the named fits. Write it as UTF-8.

    `remaining` is the (epsilon, delta) left in the ledger, or None where no ledger was used.
    """
    epsilon = math.fsum(outcome.epsilon for outcome in fits.values())
    delta = math.fsum(outcome.delta for outcome in fits.values())
    body = [
        _cards(epsilon, delta, privacy_unit, remaining),
        _contents(list(fits)),
        *(_fit_section(i, name, outcome) for i, (name, outcome) in enumerate(fits.items())),
        _guarantee(epsilon, delta, privacy_unit, remaining),
    ]
    page = Template(resources.files("dpexp_spark.report").joinpath("page.html").read_text("utf-8"))
    return page.substitute(title=escape(title), body="\n".join(body), version=__version__)


def _cost(epsilon: float, delta: float) -> str:
    return f"ε = {float(epsilon):.10g}" + (f", δ = {float(delta):.6g}" if delta else "")


def _cards(epsilon: float, delta: float, unit: str | None, remaining: tuple[float, float] | None) -> str:
    cards = {
        "Privacy spent": _cost(epsilon, delta),
        "Protects": "each row" if unit is None else f"all rows of each {escape(unit)}",
        "Budget left": "not tracked" if remaining is None else _cost(*remaining),
    }
    items = "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in cards.items())
    return f'<dl class="cards">{items}</dl>'


def _contents(names: list[str]) -> str:
    links = "".join(f'<a href="#fit-{i}">{escape(name)}</a>' for i, name in enumerate(names))
    return f'<nav>{links}<a href="#guarantee">The guarantee</a></nav>' if len(names) > 1 else ""


def _fit_section(index: int, name: str, outcome: Outcome) -> str:
    fit = read_result(outcome.table)
    parts = [f"<h2>{escape(name)}</h2>", f"<p>{_FAMILIES[fit.family]}</p>", _summary(fit)]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in outcome.warnings]
    if fit.groups:
        parts += [report_tables.estimates(fit), _status_notes(fit), report_figures.figures(fit)]
    parts += [
        "<h3>Where the ε went</h3>",
        f"<p>This fit cost {_cost(outcome.epsilon, outcome.delta)} in all.</p>",
        report_tables.stages(outcome),
    ]
    return f'<section id="fit-{index}">\n' + "\n".join(parts) + "\n</section>"


def _summary(fit: Result) -> str:
    if not fit.groups:
        return (
            "<p><strong>No group was released.</strong> None had enough rows to be named safely; the cost is "
            "charged all the same. List the groups in <code>keys</code>, or use coarser groups.</p>"
        )
    if not fit.key_columns:
        return ""
    counts = Counter(group.status for group in fit.groups).most_common()
    statuses = ", ".join(f"{count:,} {escape(status_text(status))}" for status, count in counts)
    noun = "group" if len(fit.groups) == 1 else "groups"
    return f"<p><strong>{len(fit.groups):,} {noun}:</strong> {statuses}.</p>"


def _status_notes(fit: Result) -> str:
    seen = {group.status for group in fit.groups}
    return "".join(
        f'<p class="note">{report_tables.badge(status)} {meaning}</p>'
        for status, meaning in _STATUSES.items()
        if status in seen
    )


def _guarantee(epsilon: float, delta: float, unit: str | None, remaining: tuple[float, float] | None) -> str:
    who = "any one row" if unit is None else f"all the rows of any one <code>{escape(unit)}</code>"
    factor = f"e<sup>{epsilon:.10g}</sup>"
    if epsilon <= _WEAK_EPSILON:
        digits = 3 + max(0, -math.floor(math.log10(epsilon))) if epsilon else 3
        factor += f" ≈ {number_text(math.exp(epsilon), min(digits, 15))}"
    slack = f", plus a probability of at most δ = {delta:.6g}" if delta else ""
    parts = [
        f"<p>The results on this page are differentially private, with {_cost(epsilon, delta)} in all. "
        f"Adding or removing {who} changes the chance of any outcome by at most a factor of {factor}{slack}. "
        "That holds whatever else a reader knows. A smaller ε is more private.</p>",
        "<p>Estimates, row counts and histograms all carry random noise, so a new release gives other "
        "numbers and spends the budget again. The guarantee does not hide what is true of a whole group, "
        "and it does not cover what was supplied as public: names, listed group keys and bounds.</p>",
    ]
    if epsilon > _WEAK_EPSILON:
        parts.append(f'<p class="warning">An ε above {_WEAK_EPSILON} promises very little privacy.</p>')
    if unit is None:
        parts.append(
            "<p>Rows are protected, not people: someone with ten rows has only the protection of ten times "
            "this ε. If people can have several rows, set <code>privacy_unit</code>.</p>"
        )
    if remaining is None:
        parts.append(
            "<p>No ledger was used. Releases from the same data add up, and none is counted here.</p>"
        )
    else:
        parts.append(f"<p>When this page was made, the ledger had {_cost(*remaining)} left.</p>")
    return '<section id="guarantee">\n<h2>The guarantee</h2>\n' + "\n".join(parts) + "\n</section>"
