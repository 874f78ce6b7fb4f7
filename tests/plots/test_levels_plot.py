import numpy as np
import pytest
from matplotlib.figure import Figure

import optcomb as oc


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
