import numpy as np
import pytest
from lmoments3 import distr
from scipy import optimize, stats

import optcomb as oc
from optcomb.estimators import gev_classical
from optcomb.reproduction.classical_intervals import (
    bootstrap_interval,
    profile_interval,
    return_levels,
)

PERIODS = np.array([2.0, 100.0])


def maxima(xi, *shape):
    return stats.genextreme.rvs(-xi, 10, 2, size=shape, random_state=np.random.default_rng(0))


def cost(x, location, scale, xi):
    return stats.genextreme.nnlf((-xi, location, scale), x)


@pytest.mark.parametrize(("n", "xi"), [(5, -1), (20, 0), (200, 0.6)])
def test_the_l_moment_fit_is_that_of_lmoments3(n, xi):
    x = maxima(xi, 20, n)
    expected = [(p["loc"], p["scale"], -p["c"]) for p in map(distr.gev.lmom_fit, x)]
    np.testing.assert_allclose(
        np.transpose(gev_classical.l_moment_fit(x)), expected, rtol=1e-5, atol=1e-5
    )
    np.testing.assert_allclose(
        oc.estimator("pwm", n, family="gev")(x), gev_classical.l_moment_fit(x)[2]
    )


def test_the_l_moment_fit_is_smooth_through_zero():
    x = np.array([1.0, 2, 3, 5, 0])
    x[4] = optimize.brentq(
        lambda top: gev_classical.l_moment_fit(np.array([[*x[:4], top]]))[2][0], 5, 20
    )
    expected = distr.gum.lmom_fit(x)
    found = np.ravel(gev_classical.l_moment_fit(x[None]))
    np.testing.assert_allclose(found, [expected["loc"], expected["scale"], 0], atol=1e-9)


@pytest.mark.parametrize(("n", "xi"), [(60, -0.4), (25, 0), (40, 0.8)])
def test_the_likelihood_fit_is_that_of_scipy_in_any_units(n, xi):
    x = maxima(xi, 4, n)
    fits = np.transpose(gev_classical.likelihood_fit(x))
    for sample, found in zip(x, fits, strict=True):
        c, location, scale = stats.genextreme.fit(sample, -xi, loc=10, scale=2)
        np.testing.assert_allclose(found, [location, scale, -c], atol=1e-3)
        assert cost(sample, *found) <= cost(sample, location, scale, -c) + 1e-9
    np.testing.assert_allclose(oc.estimator("mle", n, family="gev")(1e-12 * x), fits[:, 2])


def test_samples_whose_likelihood_has_no_maximum():
    bounded, heavy = [0, 7, 9, 9.7, 10], [0, 0.01, 0.3, 9, 1000]
    fits = np.transpose(gev_classical.likelihood_fit(np.array([bounded, heavy])))
    np.testing.assert_allclose(fits, [[7.14, 2.86, -1], [np.nan] * 3])
    with pytest.raises(ValueError, match="mle is undefined for sample 1"):
        oc.estimator("mle", 5, family="gev")([bounded, heavy])
    for bounds in (
        profile_interval(np.array([bounded, heavy]), PERIODS, 0.9),
        bootstrap_interval(np.array([bounded, heavy]), PERIODS, 0.9, np.random.default_rng(0)),
    ):
        assert np.isnan(bounds).all(axis=(0, 2)).tolist() == [False, True]


@pytest.mark.parametrize(("n", "xi"), [(30, 0.2), (600, -0.3)])
def test_the_profile_bounds_are_where_a_direct_search_puts_them(n, xi):
    x = maxima(xi, 1, n)
    fit = gev_classical.likelihood_fit(x)
    location, scale, shape = np.ravel(fit)
    expected = stats.genextreme.isf(1 / PERIODS, -shape, location, scale)
    np.testing.assert_allclose(return_levels(fit, PERIODS)[0], expected)
    for period, *bounds in zip(
        PERIODS, *np.squeeze(profile_interval(x, PERIODS, 0.9)), strict=True
    ):
        y = stats.gumbel_r.isf(1 / period)
        for bound in bounds:

            def at(p, bound=bound, y=y):
                return cost(x[0], bound - p[0] * np.expm1(p[1] * y) / p[1], *p)

            start = min(([scale * k, shape] for k in np.geomspace(0.5, 2, 21)), key=at)
            least = optimize.minimize(at, start, method="Nelder-Mead").fun
            root = np.sqrt(2 * (least - cost(x[0], location, scale, shape)))
            assert root == pytest.approx(stats.norm.ppf(0.95), rel=0.01)


def test_the_bootstrap_gives_the_percentiles_of_levels_from_each_fit():
    x, random = maxima(0.1, 2, 30) * [[1], [5]], np.random.default_rng(0)
    lower, upper = bootstrap_interval(x, PERIODS, 0.8, random, gev_classical.l_moment_fit, 4000)
    for row, (location, scale, xi) in enumerate(np.transpose(gev_classical.l_moment_fit(x))):
        again = stats.genextreme.rvs(-xi, location, scale, (4000, 30), random_state=random)
        levels = return_levels(gev_classical.l_moment_fit(again), PERIODS)
        for missed in (levels < lower[row], levels > upper[row]):
            np.testing.assert_allclose(missed.mean(axis=0), 0.1, atol=0.025)
