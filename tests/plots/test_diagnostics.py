import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found.get_data()


@pytest.mark.parametrize(("sign", "cap"), [(1, None), (-1, None), (1, 3.0)])
def test_each_panel_shows_the_fit_and_its_data(gpd, sign, cap):
    x = gpd(0.1, 30).clip(max=cap)
    series = pd.Series(sign * x, pd.date_range("2001", periods=30, freq="MS"))
    fit = oc.estimate(series, 0, lower_tail=sign < 0, cap=cap)
    quantiles, excess, times = oc.plot_diagnostics(fit).axes

    fitted, values = line(quantiles, "data")
    np.testing.assert_array_equal(values, fit.values[fit.censored :])
    ranks = np.arange(fit.censored, 30) + 1
    np.testing.assert_allclose(fit.distribution.sf(sign * fitted), (ranks - 0.3) / 30.4, atol=2e-3)
    for u, mean, expected in zip(*line(excess, "data"), line(excess, "fit")[1], strict=True):
        assert mean == pytest.approx(np.mean(x[x > sign * u] - sign * u))
        area = integrate.quad(fit.distribution.sf, sign * u, cap or fit.distribution.isf(1e-12))[0]
        assert expected == pytest.approx(area / fit.distribution.sf(sign * u), rel=1e-3)
    np.testing.assert_array_equal(line(times, "peaks")[1], series)


@pytest.mark.parametrize("plot", [oc.plot_fit, oc.plot_return_levels])
@pytest.mark.parametrize("xi", [-0.3, 0.6])
def test_millions_are_written_out(gpd, plot, xi):
    ax = plot(oc.estimate(1e6 * (1 + gpd(xi, 30)), years=30), Figure().subplots())
    ax.figure.draw_without_rendering()
    axis = ax.xaxis if plot is oc.plot_fit else ax.yaxis
    labels = [label.get_text() for label in axis.get_ticklabels()]
    assert any(label.endswith(",000,000") for label in labels)
    assert "e" not in "".join([*labels, axis.get_offset_text().get_text()])
