import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import optcomb as oc

AWKWARD = r"_cost $\frac{ [bold] $"


@pytest.fixture
def ax():
    return Figure().subplots()


def test_efficiency_curves_are_the_tables_numbers(ax):
    table = oc.compare({AWKWARD: "linear", "small": oc.combination("equal", 4)}, 8, [1, -1, 0])
    before = dict(mpl.rcParams)
    assert oc.plot_efficiency(table, ax=ax) is ax
    assert dict(mpl.rcParams) == before
    expected = table[:3].sort_values("xi")[["xi", "efficiency"]]
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), expected)
    labels = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert labels == [AWKWARD, "small (lifted from 4)"]
    ax.figure.savefig(io.BytesIO())  # fails if the name is read as mathematics


@pytest.mark.parametrize("column", ["bias", "rmse"])
def test_bias_and_rmse_can_be_drawn_instead(ax, column):
    table = oc.compare(["pwm"], 6, [0, 1], samples=50)
    (line,) = oc.plot_efficiency(table, ax, column=column).lines
    np.testing.assert_array_equal(line.get_ydata(), table[column])
    assert ax.get_ylabel().lower() == column


def test_one_xi_and_several_sizes_are_drawn_against_the_size(ax):
    table = oc.compare(["linear", "equal"], [20, 5, 10], 0)
    oc.plot_efficiency(table, ax=ax)
    expected = table.query("estimator == 'equal'").sort_values("n")[["n", "efficiency"]]
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), expected)
    assert (ax.get_xscale(), ax.get_title()) == ("log", "ξ = 0")


@pytest.mark.parametrize("matrix", ["R", "A"])
def test_heat_maps_are_centred_on_zero(ax, matrix):
    c = oc.Combination(oc.optimal(8, 0).combination.weights, name=AWKWARD)
    (image,) = oc.plot_weights(c, matrix=matrix, ax=ax).images
    np.testing.assert_array_equal(image.get_array().filled(0), getattr(c, matrix))
    assert image.norm(0) == 0.5
    ax.figure.savefig(io.BytesIO())


def test_the_last_column_does_not_hide_the_rest(ax):
    c = oc.optimal(20, 0).combination
    (image,) = oc.plot_weights(c, "A", ax).images
    typical = np.median(np.abs(c.A[c.A != 0]))
    assert typical < np.abs(c.A[:, -1]).max() / 10
    assert image.norm(typical) - 0.5 > 10 * typical / np.abs(c.A).max()
    assert image.norm(c.A.min()) >= 0


def test_the_fit_is_drawn_in_the_datas_own_direction(ax, gpd):
    data = pd.Series(-gpd(0.2, 9), name=AWKWARD)
    oc.plot_fit(oc.estimate(data, lower_tail=True), ax=ax)
    points, curve = ax.lines
    np.testing.assert_array_equal(points.get_xdata(), np.sort(data)[:-1])
    assert curve.get_xdata().max() == pytest.approx(data.max())
    assert ax.get_xlabel() == AWKWARD
    ax.figure.savefig(io.BytesIO())


def test_stability_plot(ax, gpd):
    table = oc.stability(pd.Series(gpd(0.2, 12), name=AWKWARD), top=[6, 9])
    oc.plot_stability(table, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table["xi"])
    ax.figure.savefig(io.BytesIO())


def test_refusals(ax):
    with pytest.raises(ValueError, match="no efficiencies"):
        oc.plot_efficiency(oc.compare(["linear"], 5, 0).assign(efficiency=np.nan), ax)
    with pytest.raises(ValueError, match="compare makes one"):
        oc.plot_efficiency(pd.DataFrame(), ax)
    with pytest.raises(ValueError, match="'R' or 'A'"):
        oc.plot_weights(oc.combination("linear", 5), "B", ax)
    with pytest.raises(ValueError, match=r"\.combination"):
        oc.plot_weights(oc.optimal(5, 0), ax=ax)


def looks(ax):
    """The colour and marker of each labelled curve."""
    lines = [line for line in ax.lines if not line.get_label().startswith("_")]
    return {line.get_label(): (line.get_color(), line.get_marker()) for line in lines}


def test_an_estimator_looks_the_same_in_every_figure():
    names = ["equal", "top-row", "linear", "optimal:0", "optimal:0.3", "u-pickands:4"]
    table = oc.compare(names, 6, [0, 1])
    whole = looks(oc.plot_efficiency(table, Figure().subplots()))
    assert len(set(whole.values())) == len(names)
    fewer = looks(oc.plot_efficiency(table[:3:-1], Figure().subplots()))
    assert fewer == {name: whole[name] for name in names[2:]}
    by_size = oc.compare(["optimal:0.3", "linear"], [5, 6], 0)
    assert looks(oc.plot_efficiency(by_size, Figure().subplots())).items() <= whole.items()


def test_the_sizes_of_one_estimator_differ_by_their_dashes(ax):
    small, large, _ = oc.plot_efficiency(oc.compare(["linear"], [5, 6], [0, 1]), ax).lines
    assert small.get_color() == large.get_color()
    assert small.get_linestyle() != large.get_linestyle()


def test_a_saved_pdf_has_truetype_fonts_and_no_setting_is_changed():
    figure, pdf = oc.plot_weights(oc.combination("linear", 5)).figure, io.BytesIO()
    figure.savefig(pdf, format="pdf")
    plt.close(figure)
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    assert mpl.rcParams["pdf.fonttype"] == mpl.rcParamsDefault["pdf.fonttype"]


def test_the_frontier_is_the_root_of_the_ratio_against_the_bias(ax):
    table = oc.frontier(5, max_bias=[0.2, 0.05], marks={AWKWARD: "linear"}, samples=500)
    curve, mark, _ = oc.plot_frontier(table, ax).lines
    np.testing.assert_allclose(curve.get_xydata(), table[["worst_bias", "rmse_ratio"]])
    assert mark.get_xydata().tolist() == [[0, table.attrs["marks"][0]["rmse_ratio"]]]
    ax.figure.savefig(io.BytesIO())
    with pytest.raises(ValueError, match="frontier makes one"):
        oc.plot_frontier(oc.compare(["linear"], 5), ax)


def test_the_frontier_sets_the_clipped_rival_against_our_clipped_weights(ax):
    table = oc.frontier(5, max_bias=[0.05, 0.2], against="pwm", marks=[], samples=500)
    _, clipped, control, _ = oc.plot_frontier(table, ax).lines
    np.testing.assert_allclose(clipped.get_ydata() ** 2, table["clipped_ratio"])
    assert control.get_ydata()[0] ** 2 == pytest.approx(table["tuned_rival_ratio"][0])
