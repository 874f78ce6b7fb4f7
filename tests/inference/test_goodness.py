import numpy as np
import pytest
from scipy import optimize, stats

import optcomb as oc
from optcomb.inference.goodness import anderson_darling
from optcomb.inference.gpd import fit_scales


def test_the_statistic_is_scipys(gpd):
    y, known = np.sort(gpd(0.3, 25)), {"c": 0.2, "loc": 0, "scale": 1.1}
    expected = stats.goodness_of_fit(stats.genpareto, y, known_params=known, n_mc_samples=1)
    assert anderson_darling(-stats.genpareto.logsf(y, **known)) == pytest.approx(expected.statistic)


def test_scales_maximise_the_product_of_spacings(gpd):
    y, xi = np.sort(gpd(0.1, 7, 15)), np.array([-4, -0.9, -1e-9, 0, 0.3, 2, 9])
    scales, hazards = fit_scales(np.diff(y, prepend=0), np.full(7, 0.01), xi)
    for row, shape, scale in zip(y, xi, scales, strict=True):
        least = max(-shape, 0) * (row[-1] + 0.01)

        def cost(log_margin, row=row, shape=shape, least=least):
            logs = stats.genpareto.logsf(np.append(0, row), shape, scale=least + np.exp(log_margin))
            return -logs.sum() - np.log(-np.expm1(np.diff(logs))).sum()

        best = optimize.minimize_scalar(cost, bounds=(-25, 2), options={"xatol": 1e-9})
        assert scale == pytest.approx(least + np.exp(best.x), rel=1e-6)
    expected = -stats.genpareto.logsf(y, xi[:, None], scale=scales[:, None])
    np.testing.assert_allclose(hazards.cumsum(axis=1), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("xi", "step"), [(-0.3, 0), (0.2, 0.2)])
def test_a_true_gpd_is_rejected_at_the_stated_rate(gpd, xi, step):
    y = gpd(xi, 1200, 30)
    p = oc.estimate_many(np.ceil(y / step) * step if step else y, 0, combination="linear")[
        "p_value"
    ]
    for size in (0.05, 0.5):
        se = (size * (1 - size) * (1 / 1200 + 1 / 8000)) ** 0.5
        assert np.mean(p < size) == pytest.approx(size, abs=3 * se)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_long_bounded_tail_is_judged_rightly_by_a_smaller_table(gpd):
    p = oc.estimate_many(gpd(-0.45, 500, 800), 0, combination="linear")["p_value"]
    assert p.mean() == pytest.approx(0.5, abs=3 * (12 * 500) ** -0.5)


def test_a_poor_fit_warns(gpd):
    two_kinds = np.append(gpd(0, 15), 30 + gpd(0, 15, seed=1))
    with pytest.warns(UserWarning, match="fits these exceedances poorly"):
        assert oc.estimate(two_kinds, 0, combination="linear").p_value < 0.01
