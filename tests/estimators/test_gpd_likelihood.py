import numpy as np
import pytest
from scipy import optimize, stats

import optcomb as oc
from optcomb.estimators.gpd_classical import fit, scaled_excesses
from optcomb.reproduction.classical_intervals import likelihood_at, likelihood_coverage, wald_se


def log_likelihood(y, xi, scale):
    return stats.genpareto.logpdf(y, xi, scale=scale).sum()


@pytest.mark.parametrize("xi", [-0.5, 0, 1])
def test_mle_agrees_with_scipy_on_interior_maxima(gpd, xi):
    y = gpd(xi, 25, 19)
    theirs = np.array([stats.genpareto.fit(row, floc=0)[0] for row in y])
    ours = oc.estimator("mle", 20)(np.pad(y, ((0, 0), (0, 1))))
    interior = theirs > -0.98
    assert interior.sum() >= 10
    np.testing.assert_allclose(ours[interior], theirs[interior], atol=1e-3)


@pytest.mark.parametrize(("n", "xi"), [(3, 1), (5, 0), (5, 4), (10, -0.7), (30, -0.8)])
def test_mle_is_the_highest_local_maximum_on_a_dense_grid(gpd, n, xi):
    x = -np.sort(-gpd(xi, 150, n))
    theta = np.expm1(np.sinh(np.linspace(-3.5, 4.7, 8000)))
    expected = []
    for y in scaled_excesses(x):
        g = np.log1p(theta[:, None] * y).mean(axis=1)
        profile = np.log(theta / g) - g
        peaks = 1 + np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:]))
        expected.append(g[peaks[profile[peaks].argmax()]] if len(peaks) else -1)
    np.testing.assert_allclose(oc.estimator("mle", n)(x), expected, atol=0.015)


def test_the_share_at_the_boundary_is_reported():
    table = oc.compare(["mle"], 20, [-3, 3], samples=300)
    assert table["boundary"].tolist() == [1, 0]
    assert table["bias"][0] == pytest.approx(2)


def test_wald_error_against_a_numerical_hessian(gpd):
    y = scaled_excesses(-np.sort(-gpd(0.3, 1, 60)))
    xi, theta = fit(y)
    centre, steps = np.array([xi[0], xi[0] / theta[0]]), np.diag([1e-4, 1e-5])
    hessian = [
        [
            sum(
                s * t * log_likelihood(y, *(centre + s * a + t * b))
                for s in (1, -1)
                for t in (1, -1)
            )
            / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    expected = np.sqrt(-np.linalg.inv(hessian)[0, 0])
    assert wald_se(xi, theta, y)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("xi", [-0.6, 0, 2])
def test_the_profile_against_a_direct_search(gpd, xi):
    y = scaled_excesses(-np.sort(-gpd(0.3, 1, 20)))
    best = optimize.minimize_scalar(
        lambda scale: -log_likelihood(y, xi, scale), bounds=(max(-xi, 0) + 1e-9, 2)
    )
    assert likelihood_at(xi, y)[0] == pytest.approx(-best.fun, abs=1e-5)


def test_likelihood_intervals_are_right_in_large_samples(gpd):
    shares = likelihood_coverage(-np.sort(-gpd(0.4, 1000, 400)), 0.4, 0.95)
    se = np.sqrt(0.95 * 0.05 / 1000)
    assert shares["wald"] == pytest.approx(0.95, abs=4 * se)
    assert shares["profile"] == pytest.approx(0.95, abs=4 * se)
