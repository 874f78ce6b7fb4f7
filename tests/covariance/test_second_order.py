import numpy as np
import pytest
from scipy import integrate, stats

import optcomb as oc
from optcomb.covariance.parents import check_parents, parent_named
from optcomb.covariance.samples import Block

CASES = [(0.25, 0.5, -1), (-0.7, -1, -0.5), (0, 3, -0.1), (2, -4, -6)]


@pytest.mark.parametrize("xi", [-1.5, -0.1, 0, 0.7])
def test_with_no_departure_it_is_scipys_gpd(xi):
    ours, gpd = oc.SecondOrder(xi), stats.genpareto(xi)
    p, x = [-1, 0, 1e-12, 0.3, 0.999, 1, 2], [-1, 1e-9, 0.2, 0.6, 30, np.inf]
    for method, values in (("isf", p), ("ppf", p), ("cdf", x), ("sf", x), ("pdf", x)):
        expected = getattr(gpd, method)(values)
        np.testing.assert_allclose(getattr(ours, method)(values), expected, 1e-9, err_msg=method)


@pytest.mark.parametrize(("xi", "a", "rho"), CASES)
def test_the_quantiles_are_the_integral_and_have_the_stated_local_shape(xi, a, rho):
    parent = oc.SecondOrder(xi, a, rho)
    for t in (0.3, 4):
        rise = integrate.quad(lambda s: np.exp(xi * s + a * np.exp(rho * s) / rho), 0, t, epsabs=0)
        assert parent.isf(np.exp(-t)) == pytest.approx(rise[0], rel=1e-9)
        x, y, z = parent.isf(np.exp(-t + np.array([1e-3, 0, -1e-3])))
        assert np.log((z - y) / (y - x)) / 1e-3 == pytest.approx(xi + a * np.exp(rho * t), abs=1e-4)
    assert stats.kstest(parent.rvs(500, 0), parent.cdf).pvalue > 1e-3


def test_a_sharp_endpoint_keeps_its_top_spacings():
    row = oc.compare("linear", 10, parent=oc.SecondOrder(-4, 1, -1), total=10**7).iloc[0]
    assert (row["failed"], row["parent"]) == (0, "second-order:-4:1:-1")
    assert abs(row["bias"]) < 4 * row["bias_se"]
    assert parent_named(row["parent"]) == oc.SecondOrder(-4, 1, -1)


@pytest.mark.parametrize("parent", [stats.t(4), oc.SecondOrder(-0.5, 1, -1)])
def test_a_few_ranks_are_drawn_as_sorting_a_whole_sample_gives_them(parent):
    block = Block(30, 4000, 0, (), (1, 2, 7, 30))
    ours = check_parents(parent, 50, None, 30)[0].draw(block).points(True)
    plain = -np.sort(-parent.rvs((4000, 50), random_state=1))[:, [0, 1, 6, 29]]
    for a, b in zip([*ours.T, *np.diff(ours).T], [*plain.T, *np.diff(plain).T], strict=True):
        assert stats.ks_2samp(a, b).pvalue > 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0, 1, 0), "must fade"), ((0, 99), "from -10 to 10"), ((np.nan,), "finite")],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        oc.SecondOrder(*arguments)
