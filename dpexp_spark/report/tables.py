"""The report's tables: the estimates, and where the epsilon went."""

import math
from collections.abc import Sequence
from html import escape

from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inference.rows import Group, Result, key_text
from dpexp_spark.report.style import interval_text, number_text, status_text

_MOST_ROWS = 5000  # A browser takes seconds to lay out more, and nobody reads them.
_VISIBLE_ROWS = 13  # What the table's box holds before it scrolls.
_MISSING = "–"
# The stages come from the budget. This only explains their names, and a stage may go without.
_PURPOSES = {
    "key selection": "which groups may be named",
    "count": "how many rows there are",
    "bounds": "where most values lie",
    "scale": "roughly how large the values are",
    "range": "where to cap large values",
    "coarse search": "a rough estimate, to choose the method",
    "quantile search": "the estimate, from a percentile",
    "clipped sum": "the estimate, from a total of capped values",
    "quantile": "a low value to measure the tail from",
    "threshold": "a low value to measure the tail from",
    "events": "how many rows are not censored",
    "tail share": "where the distribution starts",
    "fit check": "whether the distribution suits the data",
}


def badge(status: str) -> str:
    return f'<span class="status {escape(status)}">{escape(status_text(status))}</span>'


def estimates(fit: Result) -> str:
    groups = list(fit.groups)
    notes = ["Row counts are noisy."]
    if any(group.interval for group in groups):
        notes.append("Intervals cover sampling error and privacy noise together.")
    if any(group.gap is not None for group in groups):
        notes.append(
            "The fit gap is the largest difference between the data and the fitted curve in the share of "
            "rows below a value: 0 is a perfect match."
        )
    if any(group.gap is None for group in fit.estimated):
        notes.append("An estimate with no fit gap was not checked against the shape of the data.")
    if len(groups) > _MOST_ROWS:
        kept = {group.position for group in sorted(groups, key=lambda group: -group.count)[:_MOST_ROWS]}
        notes.insert(
            0, f"These are the {_MOST_ROWS:,} largest of {len(groups):,} groups; the result has all."
        )
        groups = [group for group in groups if group.position in kept]
    if len(groups) > _VISIBLE_ROWS:
        groups.sort(key=lambda group: group.status != "poor_fit")
        order = " Poor fits come first." if groups[0].status == "poor_fit" else ""
        notes.insert(0, f"<strong>Scroll the table for more groups.</strong>{order}")

    third = "minimum" if fit.family == "pareto" else "mean"
    numbers = [fit.parameter, interval_text(fit), third, "rows used", "rows skipped", "fit gap"]
    head = _headings(fit.key_columns) + _headings(numbers, "number") + _headings(["status", "method"])
    table = _table("estimates", head, [_estimate_row(fit, group) for group in groups])
    return f'{table}<p class="note">{" ".join(notes)}</p>'


def _estimate_row(fit: Result, group: Group) -> str:
    third = group.minimum if fit.family == "pareto" else group.estimate and 1 / group.estimate
    numbers = [
        _MISSING if group.estimate is None else f"<strong>{number_text(group.estimate)}</strong>",
        _MISSING if group.interval is None else " to ".join(map(number_text, group.interval)),
        _MISSING if third is None else number_text(third),
        f"{group.count:,}",
        f"{group.skipped:,}",
        _MISSING if group.gap is None else f"{group.gap:.3f}",
    ]
    keys = "".join(f'<th scope="row">{escape(key_text(value))}</th>' for value in group.key)
    method = escape(group.method or _MISSING)
    return f"<tr>{keys}{_numbers(numbers)}<td>{badge(group.status)}</td><td>{method}</td></tr>"


def stages(outcome: Outcome) -> str:
    uneven = any(not math.isclose(stage.epsilon, stage.epsilon_max) for stage in outcome.stages)

    def row(name: str, epsilon: float, most: float | None, delta: float, kind: str = "") -> str:
        share = min(epsilon / outcome.epsilon, 1.0) if outcome.epsilon else 0.0
        numbers = [number_text(epsilon, 3)]
        numbers += [_MISSING if most is None else number_text(most, 3)] if uneven else []
        numbers += [f"{delta:.3g}"] if outcome.delta else []
        bar = f'<td class="bar"><span style="width: {share:.1%}"></span></td>'
        cells = _numbers([*numbers, f"{share:.1%}"])
        purpose = f' <span class="note">{_PURPOSES[name]}</span>' if name in _PURPOSES else ""
        return f'<tr class="{kind}"><th scope="row">{escape(name)}{purpose}</th>{cells}{bar}</tr>'

    rows = [row(stage.name, stage.epsilon, stage.epsilon_max, stage.delta) for stage in outcome.stages]
    epsilon = _left(outcome.epsilon, [stage.epsilon for stage in outcome.stages])
    delta = _left(outcome.delta, [stage.delta for stage in outcome.stages])
    if epsilon or delta:
        rows.append(row("not used, but still charged", epsilon, None, delta, "unused"))
    numbers = ["ε, mean over groups", "ε, most in one group"] if uneven else ["ε"]
    numbers += ["δ", "share of ε"] if outcome.delta else ["share"]
    return _table("stages", _headings(["stage"]) + _headings(numbers, "number") + "<th></th>", rows)


def _left(total: float, spent: list[float]) -> float:
    """What the stages did not use, where that is more than rounding."""
    left = total - math.fsum(spent)
    return left if left > 1e-6 * total else 0.0


def _headings(names: Sequence[str], kind: str = "") -> str:
    return "".join(f'<th scope="col" class="{kind}">{escape(name)}</th>' for name in names)


def _numbers(cells: list[str]) -> str:
    return "".join(f'<td class="number">{cell}</td>' for cell in cells)


def _table(kind: str, head: str, rows: list[str]) -> str:
    body = "\n".join(rows)
    return (
        f'<div class="scroll" tabindex="0"><table class="{kind}">'
        f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
    )
