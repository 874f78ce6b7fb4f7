import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc


def relative(n, xi):
    matrix = oc.exact_covariance(n, xi).matrix
    return matrix * np.linalg.solve(matrix, np.ones(len(matrix))).sum()


def test_best_average_solves_the_mixture():
    mixture = 0.25 * relative(8, -1) + 0.75 * relative(8, 0.5)
    y = np.linalg.solve(mixture, np.ones(21))
    for prior in ({-1: 1, 0.5: 3, 2: 0}, [0.5, -1, 0.5, 0.5]):
        best = oc.best_average(8, prior)
        np.testing.assert_allclose(best.combination.weights, y / y.sum(), atol=1e-8)
        assert best.relative_variance == pytest.approx(1 / y.sum())
    assert oc.best_average(8, [0]).relative_variance == pytest.approx(1)
    assert oc.best_average(8, [0], nonnegative=True).combination.weights.min() == 0


def test_a_continuous_prior_matches_a_fine_histogram():
    prior = stats.norm(0.2, 0.3)
    histogram = {xi: prior.pdf(xi) for xi in np.linspace(-1.6, 2, 73)}
    expected = oc.best_average(8, histogram).relative_variance
    assert oc.best_average(8, prior).relative_variance == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("prior", [{}, {0: -1, 1: 2}, {0: 0}, {99: 1}, "flat", stats.norm(0, 99)])
def test_bad_priors(prior):
    with pytest.raises(ValueError, match=r"xi|masses"):
        oc.best_average(5, prior)


def test_a_series_is_read_by_its_index_where_that_is_xi():
    for masses in ({-0.5: 0.25, 0.5: 0.75}, {-1: 0.25, 0: 0.75}):
        assert oc.best_average(5, pd.Series(masses)).prior == masses
    assert oc.best_average(5, pd.Series([-0.5, 2])).prior == {-0.5: 0.5, 2: 0.5}
    with pytest.warns(UserWarning, match="to_dict"):
        assert oc.best_average(5, pd.Series([0.5, 2])).prior == {0.5: 0.5, 2: 0.5}
    assert oc.best_average(5, {0: 1e308, 1: 1e308}).prior == {0: 0.5, 1: 0.5}


def test_both_kinds_of_scipy_distribution_are_priors():
    old, new = (oc.best_average(5, p) for p in (stats.norm(0, 0.3), stats.Normal(mu=0, sigma=0.3)))
    assert new.relative_variance == pytest.approx(old.relative_variance, rel=1e-12)
    for prior, message in ((stats.binom(2, 0.5), "discrete"), (stats.t, "its parameters")):
        with pytest.raises(ValueError, match=message):
            oc.best_average(5, prior)
