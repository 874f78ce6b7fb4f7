import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("xi", "sign", "scale"), [(-0.2, 1, "linear"), (1.5, 1, "log"), (0, -1, "linear")]
)
def test_the_plot_shows_the_levels_and_every_peak(gpd, xi, sign, scale):
    fit = oc.estimate(sign * (5 + gpd(xi, 11)), top=10, years=20, lower_tail=sign < 0)
    ax = oc.plot_return_levels(fit, Figure().add_subplot(), longest=500)
    level, predictive, peaks = (line.get_xydata() for line in ax.lines)
    expected = fit.return_levels([2, 500])
    np.testing.assert_allclose(level[[0, -1]], expected[["period", "return_level"]])
    np.testing.assert_allclose(predictive[[0, -1], 1], expected["predictive"])
    np.testing.assert_allclose(peaks[[0, -1]], [[22, fit.values[0]], [2.2, fit.values[-1]]])
    low, high = ax.get_ylim()
    assert low < min(fit.values) < max(fit.values) < high
    assert ax.get_yscale() == scale
    ax.figure.draw_without_rendering()
    labels = ax.get_xticklabels(which="both") + ax.get_yticklabels(which="both")
    assert not any("$" in label.get_text() for label in labels)


def test_the_plot_needs_the_records_length(gpd):
    with pytest.raises(ValueError, match="give years"):
        oc.plot_return_levels(oc.estimate(gpd(0, 11)))


@pytest.fixture
def maxima():
    values = np.random.default_rng(0).gumbel(100, 10, 40) + np.arange(40)
    return pd.Series(values, pd.RangeIndex(1981, 2021, name="year"))


def drawn(plot, fit, **options):
    """The points of each line of the plot, by the first line of its label."""
    ax = plot(fit, Figure().add_subplot(), **options)
    return {line.get_label().split(",")[0]: line.get_xydata() for line in ax.lines}


def test_historic_floods_have_the_positions_of_hirsch_and_stedinger(maxima):
    top = np.sort(maxima)[::-1]
    history = oc.Historic([top[0] + 20, top[0] - 1], years=110, above=top[0] - 2)
    assert top[1] < history.above
    lines = drawn(oc.plot_return_levels, oc.fit(maxima, historic=history), longest=100)
    chance = 3 / 150  # three floods reach the threshold, in 40 + 110 years
    np.testing.assert_allclose(1 / lines["historic floods"][:, 0], [chance / 4, 3 * chance / 4])
    expected = [chance / 2, *(chance + (1 - chance) * np.arange(1, 40) / 40)]
    np.testing.assert_allclose(1 / lines["annual maxima"][:, 0], expected)
    assert lines["return level"][-1, 0] == pytest.approx(200)


def test_peaks_below_the_perception_threshold_keep_their_own_rate(gpd):
    x = gpd(0, 40)
    history = oc.Historic([x.max() + 1], years=80, above=x.max() - 1e-6)
    lines = drawn(oc.plot_return_levels, oc.estimate(x, 0, years=20, historic=history))
    assert 1 / lines["historic floods"][0, 0] == pytest.approx(2 / 100 / 3)
    assert 1 / lines["peaks"][-1, 0] == pytest.approx(2 / 100 + 39 / 20 * 39 / 40)


def test_low_outliers_are_marked_in_every_plot(maxima):
    maxima[[1990, 2010]] = 0
    fit = oc.fit(maxima)
    expected = [[41 / 39, 0], [41 / 40, 0]]
    np.testing.assert_allclose(drawn(oc.plot_return_levels, fit)["low outliers"], expected)
    assert drawn(oc.plot_fit, fit)["low outliers"][:, 0].tolist() == [0, 0]
    outliers = drawn(oc.plot_trend, oc.fit(maxima, trend="shift"))["low outliers"]
    assert sorted(outliers.tolist()) == [[1990, 0], [2010, 0]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trend_moves_the_levels_and_the_points(maxima, sign):
    fit = oc.fit(sign * maxima, trend="shift", lower_tail=sign < 0)
    name = "annual maxima" if sign > 0 else "annual minima"
    lines = drawn(oc.plot_return_levels, fit, at=2030, longest=100)
    moved = sign * maxima + fit.trend.slope * (2030 - maxima.index)
    np.testing.assert_allclose(np.sort(lines[name][:, 1]), np.sort(moved))
    early, late = fit.return_levels(100, at=[1981, 2030])["return_level"]
    assert lines["return level"][-1, 1] == pytest.approx(late)

    lines = drawn(oc.plot_trend, fit, at=2030)
    np.testing.assert_allclose(lines["100-year level"][[0, -1]], [[1981, early], [2030, late]])
    assert dict(lines[name].tolist()) == (sign * maxima).to_dict()


def test_a_fit_with_no_trend_is_refused_where_one_is_needed(maxima):
    with pytest.raises(ValueError, match="no trend"):
        oc.plot_trend(oc.fit(maxima))
    with pytest.raises(ValueError, match="no trend"):
        oc.plot_return_levels(oc.fit(maxima), at=2000)
