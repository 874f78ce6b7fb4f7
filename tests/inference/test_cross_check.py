"""The classical fits that --details prints agree with SciPy's and with lmoments3's."""

import numpy as np
import pytest
from lmoments3 import distr, lmom_ratios
from scipy import stats

import optcomb as oc
from optcomb.inference.cross_check import cross_check
from optcomb.inference.quantities import LEVEL, QUANTILE, parts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def answers(fit, period, probability):
    """Each method's xi, level and quantile."""
    found = cross_check(parts_of(fit), LEVEL.asked(period) + QUANTILE.asked(probability))
    return [(e["xi"], e["levels"][0]["return_level"], e["quantiles"][0]["quantile"]) for e in found]


@pytest.mark.parametrize("sign", [1, -1])
def test_annual_maxima(sign):
    x = stats.genextreme.rvs(-0.1, 50, 10, size=40, random_state=0)
    fit = oc.estimate(sign * x, family="gev", lower_tail=sign < 0)
    moments, likelihood = answers(fit, 100, 0.95 if sign > 0 else 0.05)
    theirs = distr.gev.lmom_fit(x)
    levels = sign * distr.gev.ppf([0.99, 0.95], **theirs)
    np.testing.assert_allclose(moments, [-theirs["c"], *levels], rtol=1e-4)
    c, location, scale = stats.genextreme.fit(x, -0.1, loc=50, scale=10)
    levels = sign * stats.genextreme.ppf([0.99, 0.95], c, location, scale)
    np.testing.assert_allclose(likelihood, [-c, *levels], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_over_a_threshold(gpd, sign):
    x = gpd(0.2, 100)
    fit = oc.estimate(sign * x, sign * 1.0, years=20, lower_tail=sign < 0)
    moments, likelihood = answers(fit, 50, 0.999 if sign > 0 else 0.001)
    excesses = x[x > 1] - 1
    chances = np.array([20 / 50, 0.001 * 100]) / len(excesses)
    mean, l_scale = lmom_ratios(excesses, 2)
    xi = 2 - mean / l_scale  # Hosking and Wallis (1987), for a known threshold
    levels = sign * stats.genpareto.isf(chances, xi, 1, mean * (1 - xi))
    np.testing.assert_allclose(moments, [xi, *levels])
    xi, _, scale = stats.genpareto.fit(excesses, floc=0)
    levels = sign * stats.genpareto.isf(chances, xi, 1, scale)
    np.testing.assert_allclose(likelihood, [xi, *levels], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("family", ["gpd", "gev"])
def test_a_likelihood_with_no_maximum_is_said_to_have_none(family):
    fit = oc.estimate(100 - np.arange(12.0) ** 3, family=family)
    moments, likelihood = cross_check(parts_of(fit), QUANTILE.asked(0.9))
    assert moments["xi"] < -1
    assert (likelihood["xi"], likelihood["quantiles"]) == (None, [])
    assert "no maximum" in likelihood["error"]


def test_rounded_values_are_fitted_as_recorded_over_the_users_threshold(gpd):
    x = (10 * gpd(0.2, 300)).round()
    _, likelihood = cross_check(parts_of(oc.estimate(x, 10)), [])
    assert likelihood["xi"] == pytest.approx(stats.genpareto.fit(x[x > 10], floc=10)[0], abs=1e-3)
