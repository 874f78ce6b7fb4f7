import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.parts import draws_of
from optcomb.inference.prior import Posterior, check_prior
from optcomb.inference.quantities import parts_of


@pytest.mark.parametrize(("mean", "sd"), [(0.1, 0.12), (0.1, 1e-6), (0, 30), (1.5, 0.1)])
def test_two_normals_multiply_to_a_normal(mean, sd):
    shapes = stats.norm.ppf((np.arange(8000) + 0.5) / 8000, 0.4, 0.2)
    posterior = Posterior(shapes, check_prior(stats.norm(mean, sd)))
    spread = (sd**-2 + 0.2**-2) ** -0.5
    centre = (mean / sd**2 + 0.4 / 0.2**2) * spread**2
    expected = stats.norm.ppf((np.arange(40) + 0.5) / 40, centre, spread)
    np.testing.assert_allclose(posterior.quantiles(40), expected, rtol=0, atol=0.03 * spread)
    below = stats.norm.cdf((mean - 0.4) / np.hypot(sd, 0.2))
    assert posterior.share_below == pytest.approx(below, rel=0.1)


def test_everything_follows_the_prior(gpd):
    x, prior = gpd(0.4, 30), stats.uniform(0.1, 0.2)
    alone, fit = (oc.estimate(x, 0, years=30, prior=given) for given in (None, prior))
    assert 0.1 < fit.lower < fit.xi < fit.upper < 0.3
    assert prior.std() / 2 < fit.se < prior.std()
    assert (fit.prior, alone.prior, fit.p_value) == (prior, None, alone.p_value)
    assert fit.distribution.args == (fit.xi,)
    row = fit.return_levels(100).iloc[0]
    assert row.return_level == pytest.approx(fit.distribution.isf(0.01), rel=0.08)
    assert pickle.loads(pickle.dumps(fit)).return_levels(100).iloc[0].equals(row)
    (many,) = oc.estimate_many([x], 0, years=30, prior=prior, periods=100).itertuples()
    assert (many.xi, many.scale, many.upper_100) == pytest.approx((fit.xi, fit.scale, row.upper))


def test_a_very_narrow_prior_leaves_the_exact_uncertainty_of_the_scale(gpd):
    """At ξ = 0 the scale is Σy over a Gamma(k)."""
    x = gpd(0, 20)
    fit = oc.estimate(x, 0, prior=stats.Normal(mu=0, sigma=1e-9))
    scales = np.quantile(draws_of(parts_of(fit)).scale, [0.05, 0.5, 0.95])
    np.testing.assert_allclose(scales, x.sum() / stats.gamma.isf([0.05, 0.5, 0.95], 20), rtol=0.06)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_intervals_hold_when_xi_comes_from_the_prior():
    trials, prior, random = 500, stats.norm(0.1, 0.2), np.random.default_rng(0)
    xi = prior.rvs(trials, random_state=random)
    x = stats.genpareto.rvs(xi[:, None], size=(trials, 19), random_state=random)
    truth = stats.genpareto.isf(1 / (5 * random.gamma(19.5, size=trials)), xi)
    table = oc.estimate_many(x, 0, years=20, periods=100, prior=prior, level=0.8)
    misses = table["lower"] > xi, table["upper"] < xi
    for missed in (*misses, table["lower_100"] > truth, table["upper_100"] < truth):
        assert missed.mean() == pytest.approx(0.1, abs=3 * (0.09 / trials) ** 0.5)


def test_a_prior_that_the_data_contradict(gpd):
    with pytest.warns(UserWarning, match="contradict the prior.*alone they give xi = 0.69"):
        oc.estimate(gpd(0.8, 99, seed=2), 0, prior=stats.norm(-0.2, 0.1))
    with warnings.catch_warnings(action="error"):
        oc.estimate(gpd(0.8, 99, seed=2), 0, prior=stats.norm(0.6, 0.1))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ((0.1, 0.2), "continuous SciPy distribution, such as scipy.stats.norm"),
        ({0: 0.5, 1: 0.5}, "continuous SciPy distribution"),
        (stats.poisson(1), "not discrete"),
        (stats.norm(0, 0), "standard deviation above zero"),
        (stats.norm(np.nan, 1), "finite mean"),
        (stats.norm([0, 1], 1), "one distribution"),
        (stats.norm(99, 1), "centred within"),
        (stats.beta, "its parameters"),
    ],
)
def test_refusals(prior, message):
    with pytest.raises(ValueError, match=message):
        oc.estimate([1, 2, 4, 9], prior=prior)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy's new classes came in 1.15")
def test_a_prior_reaches_workers_and_copies_unchanged(gpd):
    prior = stats.truncate(stats.Normal(mu=0.1, sigma=0.1), -0.5, 0.5)
    fit = oc.estimate(gpd(0.1, 10), prior=prior)
    copy = pickle.loads(pickle.dumps(fit))
    assert oc.estimate(gpd(0.1, 10), prior=copy.prior).xi == fit.xi


def test_a_distribution_without_its_parameters_is_no_prior():
    with pytest.raises(ValueError, match="its parameters"):
        check_prior(stats.norm)
    assert check_prior(stats.rv_histogram(([1, 2], [0, 0.1, 0.2])))


def test_a_very_wide_prior_changes_next_to_nothing(gpd):
    alone, fit = (oc.estimate(gpd(0.2, 19), 0, prior=given) for given in (None, stats.norm(0, 40)))
    assert (fit.lower, fit.upper) == pytest.approx((alone.lower, alone.upper), abs=0.03)


@pytest.mark.parametrize(
    ("name", "centre", "scale"),
    [("rain", 0.08, 0.06), ("flow", 0.06, 0.12), ("Heat", -0.22, 0.06), ("broad", 0, 0.14)],
)
def test_a_named_prior_is_students_t(gpd, name, centre, scale):
    named, stated = (
        oc.estimate(gpd(0, 19), 0, years=20, prior=prior)
        for prior in (name, stats.t(4, centre, scale))
    )
    assert named.prior == name.lower()
    assert (named.xi, named.lower, named.upper) == pytest.approx(
        (stated.xi, stated.lower, stated.upper), abs=1e-6
    )
    np.testing.assert_allclose(named.return_levels(100), stated.return_levels(100), rtol=1e-5)


def test_the_gumbel_prior_gives_the_exponentials_exact_interval(gpd):
    x = gpd(0, 19)
    fit = oc.estimate(x, 0, prior="gumbel")
    assert (fit.xi, fit.lower, fit.upper, fit.se) == (0, 0, 0, 0)
    scales = np.quantile(draws_of(parts_of(fit)).scale, [0.05, 0.5, 0.95])
    np.testing.assert_allclose(scales, x.sum() / stats.gamma.isf([0.05, 0.5, 0.95], 19), rtol=0.06)
    with pytest.warns(UserWarning, match="contradict the prior 'gumbel'"):
        oc.estimate(gpd(0.8, 99, seed=2), 0, prior="gumbel")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_without_its_prior_a_fit_is_the_unbiased_one(gpd):
    x = gpd(0.8, 99, seed=2)
    fit, alone = (oc.estimate(x, 0, years=30, prior=prior) for prior in ("heat", "none"))
    assert any("contradict" in text for text in fit.warnings)
    for key in ("xi", "lower", "upper", "se", "scale", "p_value", "warnings", "prior"):
        assert getattr(fit.without_prior, key) == getattr(alone, key)
    assert fit.without_prior.return_levels(100).equals(alone.return_levels(100))
    assert alone.without_prior is None


def test_a_name_must_be_known_and_for_an_upper_tail():
    with pytest.raises(ValueError, match="no prior named 'snow'; give rain, flow, heat"):
        oc.estimate([1, 2, 4, 9], prior="snow")
    with pytest.raises(ValueError, match="'heat' describes upper tails only"):
        oc.fit([1, 2, 4, 9], prior="heat", lower_tail=True)
