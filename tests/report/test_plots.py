import datetime
import io
import math
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure
from pyspark.sql import Row

from dpexp_spark.errors import ArgumentError
from dpexp_spark.report.plots import plot_fit, plot_groups
from tests.result_rows import AWKWARD_NAMES, exponential_row, pareto_row, table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Glyph")


def axes():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def names(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def dots(ax):
    return [tuple(point) for line in ax.lines if line.get_marker() in "oD" for point in line.get_xydata()]


def test_exponential_shows_the_released_histogram_under_the_fitted_density():
    ax = plot_fit(Row(**exponential_row(2.0, check_edges=[0.5, 1.0, 2.0], check_cdf=[0.4, 0.4, 0.6])), axes())
    bars = [(bar.get_x(), bar.get_width(), bar.get_height()) for bar in ax.patches]
    np.testing.assert_allclose(bars, [(0, 0.5, 0.8), (0.5, 0.5, 0), (1, 1, 0.2)])
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, 2 * np.exp(-2 * x))
    assert legend(ax)[:3] == ["fitted: rate 2", "95% interval", "noisy histogram"]


def test_narrow_cells_are_joined_and_keep_their_rows():
    row = exponential_row(2.0, check_edges=[0.01, 0.02, 0.25, 1.0], check_cdf=[0.1, 0.1, 0.4, 0.85])
    bars = [(bar.get_width(), bar.get_width() * bar.get_height()) for bar in plot_fit(row, axes()).patches]
    np.testing.assert_allclose(bars, [(0.25, 0.4), (0.75, 0.45)])


def test_a_histogram_cut_short_by_censoring_says_so():
    ax = plot_fit(exponential_row(2.0, check_edges=[0.1, 0.3], check_cdf=[0.18, 0.45]), axes())
    assert legend(ax)[-2:] == ["noisy histogram", "its end: 55% lies beyond"]
    assert ax.get_xlim() == pytest.approx((0, 0.9))
    assert legend(plot_fit(exponential_row(2.0), axes()))[-1] == "noisy histogram"


def test_the_band_holds_the_curve_of_every_rate_in_the_interval_and_no_other():
    band = plot_fit(exponential_row(2.0, rate_low=1.0, rate_high=4.0), axes()).collections[0].get_paths()[0]
    x = np.linspace(0.01, 2.2, 50)

    def inside(rate):
        return band.contains_points(np.column_stack([x, rate * np.exp(-rate * x)])).all()

    assert [inside(rate) for rate in (0.9, 1.05, 2, 3.9, 4.3)] == [False, True, True, True, False]


def test_pareto_shows_the_noisy_tail_on_log_axes():
    ax = plot_fit(pareto_row(1.5, check_edges=[20.0, 40.0, 80.0], check_cdf=[0.5, 0.75, 1.0]), axes())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, (10 / x) ** 1.5)
    assert dots(ax) == [(20, 0.5), (40, 0.25)]


@pytest.mark.parametrize(("row", "name"), [(exponential_row, "rate"), (pareto_row, "shape")])
def test_a_bare_estimate_is_drawn_and_says_that_it_was_not_checked(row, name):
    missing = dict.fromkeys([f"{name}_low", f"{name}_high", "check_edges", "check_cdf", "fit_gap"])
    result = table([row(2.0, **missing)]).to_pandas()
    assert legend(plot_fit(result, axes())) == [f"fitted: {name} 2", "no fit check to show"]
    assert dots(plot_groups(result, axes())) == [(2, 1)]


@pytest.mark.parametrize("plot", [plot_fit, plot_groups])
def test_nothing_to_draw_is_said_in_the_picture(plot):
    result = table([exponential_row(None)])
    assert plot(result, axes()).texts[0].get_text() == "No estimate: too few rows"
    assert plot(result.slice(0, 0), axes()).texts[0].get_text() == "No groups in this result"


def test_of_many_groups_the_largest_are_drawn_and_the_title_says_so():
    ax = plot_fit(table([exponential_row(1.0, noisy_count=i) for i in range(9)], {"n": range(9)}), axes())
    assert legend(ax) == [*(f"{i}: rate 1" for i in range(3, 9)), "noisy histogram"]
    assert "6 largest of 9 groups" in ax.get_title("left")


def test_groups_are_in_key_order_with_intervals_and_statuses():
    rows = [exponential_row(3.0, fit_status="poor_fit"), exponential_row(None), exponential_row(1.0)]
    day = datetime.date(2024, 2, 29)
    result = table(rows, {"shape": [10, 9, None], "day": [day, None, day], "new": [True, False, None]})
    for form in (result, result.to_pandas(), result.to_pandas().set_index("shape"), result.to_pylist()):
        ax = plot_groups(form, axes())
        assert names(ax) == ["(null), 2024-02-29, (null)", "9, (null), false", "10, 2024-02-29, true"]
        assert dots(ax) == [(1, 1), (3, 3)]
        spans = [segment[:, 0] for lines in ax.collections for segment in lines.get_segments()]
        np.testing.assert_allclose(spans, [(0.9, 1.1), (2.7, 3.3)])
        assert [text.get_text() for text in ax.texts] == ["too few rows"]
        assert legend(ax) == ["ok", "poor fit"]


def test_a_thousand_groups_are_ranked_not_named():
    rows = [pareto_row(1.0 + i % 97) for i in range(999)] + [pareto_row(None)]
    ax = plot_groups(table(rows, {"n": range(1000)}), axes())
    assert [x for x, _ in dots(ax)] == sorted((row["shape"] for row in rows[:-1]), reverse=True)
    assert len(names(ax)) < 15
    assert ax.get_ylabel() == "999 groups, ranked by shape\n(1 more with no estimate)"


def test_a_result_read_back_from_parquet_and_filtered(spark, tmp_path):
    result = table([pareto_row(shape) for shape in (3.0, 2.0, 1.0)], {"rate": ["c", "b", "a"]})
    for release in ("jan", "feb"):
        (tmp_path / f"release_id={release}").mkdir()
        pq.write_table(result, tmp_path / f"release_id={release}" / "part.parquet")
    stored = spark.read.parquet(str(tmp_path))
    assert names(plot_groups(stored.where("release_id = 'jan' AND rate < 'c'"), axes())) == ["a", "b"]
    one = stored.where("rate = 'b'")
    assert names(plot_groups(one, axes())) == ["b, feb", "b, jan"]
    assert legend(plot_fit(one.first(), axes())) == ["fitted: shape 2", "95% interval", "noisy share"]


@pytest.mark.parametrize("plot", [plot_fit, plot_groups])
def test_names_are_never_read_as_mathtext_or_dropped(plot):
    keys = [r"$\oops{$", r"\$1 $x$", "_hidden", "a\nb", "x" * 500 + "end"]
    ax = plot(table([exponential_row(1.0)] * len(keys), {"$a$": keys}), axes())
    svg = io.StringIO()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    for shown in [r">$\oops{$", r">\$1 $x$", ">_hidden", r">a\nb", "x…x", "xend", "by $a$<"]:
        assert shown in svg.getvalue()


@settings(max_examples=6)
@example([exponential_row(1e290), exponential_row(1e-290)], "far apart")
@example(
    [{**pareto_row(1.0), "shape": 0.001, "check_edges": [1e9, math.inf], "check_cdf": [0.1, 0.9]}], "flat"
)
@given(
    st.lists(
        st.builds(exponential_row, st.floats(-280, 280).map(lambda power: 10.0**power)),
        min_size=1,
        max_size=2,
    )
    | st.lists(
        st.builds(pareto_row, st.floats(0.02, 1e6), st.floats(-100, 100).map(lambda power: 10.0**power)),
        min_size=1,
        max_size=2,
    ),
    st.text() | st.sampled_from(AWKWARD_NAMES),
)
def test_any_magnitude_and_any_name_can_be_drawn(rows, name):
    for plot in (plot_fit, plot_groups):
        ax = plot(table(rows, {"name": [name, None][: len(rows)]}), axes())
        ax.figure.draw_without_rendering()
        assert all(map(math.isfinite, [*ax.get_xlim(), *ax.get_ylim()]))


@pytest.mark.parametrize("plot", [plot_fit, plot_groups])
def test_draws_on_the_given_axes_or_on_a_new_figure(plot):
    given_ax = axes()
    assert plot(exponential_row(1.0), given_ax) is given_ax
    new = plot(exponential_row(1.0))
    assert new.figure is pyplot.gcf() and new.lines
    pyplot.close(new.figure)


def test_bad_arguments_name_the_cause():
    with pytest.raises(ArgumentError, match="ax must be one matplotlib Axes"):
        plot_fit(exponential_row(1.0), Figure().subplots(2))
    with pytest.raises(ArgumentError, match="but is str"):
        plot_groups("out/waits")
    with pytest.raises(ArgumentError, match="Pass the whole result"):
        plot_fit({"wait_s": 3})
    with pytest.raises(ArgumentError, match="`rate` of result must hold numbers"):
        plot_fit({**exponential_row(1.0), "rate": "fast"})


@pytest.mark.slow
def test_importing_does_not_load_matplotlib():
    code = "import sys, dpexp_spark.report.plots, dpexp_spark.report.page; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
