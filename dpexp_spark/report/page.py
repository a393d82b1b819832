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
from dpexp_spark.inference.rows import DISTRIBUTION, Result, read_result
from dpexp_spark.ledger.standing import Amount, Standing
from dpexp_spark.report import figures as report_figures
from dpexp_spark.report import markup
from dpexp_spark.report import tables as report_tables
from dpexp_spark.report.budget import Guarantee, cost_text
from dpexp_spark.report.style import status_text
from dpexp_spark.report.survival import section as survival_section
from dpexp_spark.report.survival import tables as survival_tables

_FAMILIES = {
    "exponential": "An exponential fit. The rate is per unit of the column, and the mean is 1 / rate.",
    "pareto": "A Pareto fit to the values at or above the minimum. A smaller shape is a heavier tail.",
    DISTRIBUTION: "A survival curve that assumes no shape, and the family of distributions closest to it.",
}
_STATUSES = {
    "poor_fit": (
        "The data do not follow this distribution, so predictions from the estimate may be far off. "
        "<code>fit_distribution</code>, or <code>--family auto</code>, picks a family that suits them, or "
        "gives the curve alone."
    ),
    "too_few_rows": "The noise would swamp an estimate. More rows, coarser groups or a larger ε would help.",
    "out_of_range": "The values lie outside the range that the fit could search, so no estimate is given.",
}
_DISTRIBUTION_STATUSES = _STATUSES | {
    "poor_fit": (
        "The family is far from the data, so do not rely on its parameters or mean. The curve, quantiles and "
        'comparisons hold. <code>family="auto"</code> tries every family.'
    ),
    "out_of_range": "The values are nearly all zero, or no member of the family comes near them.",
}


def render_report(
    fits: Mapping[str, Outcome],
    *,
    title: str,
    privacy_unit: str | None = None,
    remaining: Standing | Amount | None = None,
    from_rows: bool = False,
    columns: Mapping[str, str | None] | None = None,
) -> str:
    """The page for the named fits. Write it as UTF-8.

    `remaining` is what the ledger has left, or None where no ledger was used. `from_rows` says that the
    outcomes were rebuilt from result rows, and so have no stages. `columns` says what each fit
    measures, for its axes; by default its name does.
    """
    epsilon = math.fsum(outcome.epsilon for outcome in fits.values())
    delta = math.fsum(outcome.delta for outcome in fits.values())
    guarantee = Guarantee(epsilon, delta, privacy_unit, remaining, from_rows)
    body = [
        guarantee.cards(),
        _contents(list(fits)),
        *(
            _fit_section(i, name, (columns or {}).get(name, name), outcome, from_rows)
            for i, (name, outcome) in enumerate(fits.items())
        ),
        guarantee.section(),
    ]
    page = Template(resources.files("dpexp_spark.report").joinpath("page.html").read_text("utf-8"))
    return page.substitute(title=escape(title), body="\n".join(body), version=__version__)


def _contents(names: list[str]) -> str:
    links = "".join(f'<a href="#fit-{i}">{escape(name)}</a>' for i, name in enumerate(names))
    return f'<nav>{links}<a href="#guarantee">The guarantee</a></nav>' if len(names) > 1 else ""


def _fit_section(index: int, name: str, column: str | None, outcome: Outcome, from_rows: bool) -> str:
    fit = read_result(outcome.table)
    parts = [f"<h2>{escape(name)}</h2>", f"<p>{_FAMILIES[fit.family]}</p>", _summary(fit)]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in outcome.warnings]
    if fit.groups and fit.family == DISTRIBUTION:
        parts += [survival_section.families_found(fit), survival_tables.estimates(fit), _status_notes(fit)]
        parts.append(survival_section.readings(fit, column))
    elif fit.groups:
        parts += [report_tables.estimates(fit), _status_notes(fit), report_figures.figures(fit, column)]
    cost = f"<p>This fit cost {cost_text(outcome.epsilon, outcome.delta)} in all.</p>"
    parts += [cost] if from_rows else ["<h3>Where the ε went</h3>", cost, report_tables.stages(outcome)]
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
        markup.note(f"{markup.badge(status)} {meaning}")
        for status, meaning in (_DISTRIBUTION_STATUSES if fit.family == DISTRIBUTION else _STATUSES).items()
        if status in seen
    )
