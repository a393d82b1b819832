"""The report's plots, each an SVG inside an image tag, where nothing in it can touch the page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

from dpexp_spark.inference.rows import Group, Result
from dpexp_spark.report.curves import draw_fit
from dpexp_spark.report.dots import draw_groups, groups_height

_MOST_PANELS = 6
_MOST_POOR_FIRST = 4  # Leaves room for groups that fit, to compare with.
_SETTINGS = {
    "svg.fonttype": "none",  # The browser sets the text, so names in any script show.
    "svg.hashsalt": "dpexp",  # The same result gives the same page.
}


def figures(fit: Result) -> str:
    if not fit.estimated:
        return ""
    parts = []
    if len(fit.groups) > 1:
        about = f"The {fit.parameter} of each group, with its interval"
        parts += [
            "<h3>The groups side by side</h3>",
            _image(draw_groups, fit, (7.5, groups_height(fit)), about),
        ]
    shown = _panels(fit)
    parts.append("<h3>The fit against the data</h3>")
    if len(shown) < len(fit.estimated):
        poor = any(group.status == "poor_fit" for group in shown)
        which = "the poorest fits, then the largest" if poor else "the largest"
        parts.append(f'<p class="note">{len(shown)} of {len(fit.estimated):,} fitted groups: {which}.</p>')
    size = (7.5, 3.8) if len(shown) == 1 else (5.0, 3.1)
    images = [
        _image(draw_fit, replace(fit, groups=(group,)), size, f"The fitted curve for {group.label}")
        for group in shown
    ]
    return "\n".join([*parts, '<div class="panels">', *images, "</div>"])


def _panels(fit: Result) -> list[Group]:
    if len(fit.estimated) <= _MOST_PANELS:
        return fit.estimated
    poor = sorted((g for g in fit.estimated if g.status == "poor_fit"), key=lambda g: -(g.gap or 0))
    first = poor[:_MOST_POOR_FIRST]
    rest = sorted((g for g in fit.estimated if g not in first), key=lambda g: -g.count)
    return (first + rest)[:_MOST_PANELS]


def _image(draw: Callable[[Any, Result], None], fit: Result, size: tuple[float, float], about: str) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    # A bare Figure in the default style needs no screen, and leaves the caller's pyplot as it was.
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", message="Glyph .* missing from|Matplotlib currently does not support"
        )
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.subplots(), fit)
        figure.savefig(
            svg, format="svg", dpi=200, metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    encoded = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(about)}" src="data:image/svg+xml;base64,{encoded}">'
