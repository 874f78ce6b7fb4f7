import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc
from optcomb.basis.family import GPD
from optcomb.estimators import default_weights


def relative(n, xi):
    matrix = oc.exact_covariance(n, xi).matrix
    return matrix * np.linalg.solve(matrix, np.ones(len(matrix))).sum()


def test_minimax_holds_its_efficiency_everywhere_on_the_range():
    best = oc.minimax(20)
    table = oc.compare([best.combination, "linear"], 20, np.linspace(-3, 3, 241))
    worst = table.groupby("estimator")["efficiency"].min()
    assert worst["minimax"] >= 0.835
    assert worst["minimax"] == pytest.approx(best.worst_efficiency, abs=1e-6)
    assert worst["linear"] == pytest.approx(0.635, abs=0.0005)  # 0.6364 at ξ = −0.5


@pytest.mark.parametrize(("n", "expected"), [(20, 0.900), (40, 0.896)])
def test_reference_worst_cases(n, expected):
    best = oc.minimax(n, xi_range=(-1, 1))
    assert best.worst_efficiency == pytest.approx(expected, abs=5e-4)
    assert best.lifted_from is None


@pytest.mark.parametrize("n", [3, 11, 40])
def test_the_stored_default_weights_are_what_the_solver_finds(n):
    stored, solved = oc.combination("minimax:-1:1", n), oc.minimax(n, (-1, 1)).combination
    assert stored is default_weights.stored(GPD(), n)  # so they did come from the file
    assert stored.name == solved.name
    np.testing.assert_allclose(stored.weights, solved.weights, atol=1e-6)


def test_the_certificate_can_be_checked_independently():
    best = oc.minimax(10, (-2, 1))
    mixture = sum(mass * relative(10, xi) for xi, mass in best.least_favourable.items())
    bound = np.linalg.solve(mixture, np.ones(36)).sum()
    assert bound == pytest.approx(best.efficiency_bound, rel=1e-7)
    assert bound - 1e-5 < best.worst_efficiency <= best.efficiency_bound


@pytest.mark.parametrize("nonnegative", [False, True])
def test_minimax_agrees_with_the_cone_program(nonnegative):
    r, t = cp.Variable(28, nonneg=nonnegative), cp.Variable()
    factors = [np.linalg.cholesky(relative(9, xi)) for xi in np.linspace(-2, 2, 81)]
    cones = [cp.norm(L.T @ r) <= t for L in factors]
    cp.Problem(cp.Minimize(t), [cp.sum(r) == 1, *cones]).solve(solver=cp.CLARABEL)
    best = oc.minimax(9, (-2, 2), nonnegative=nonnegative)
    assert best.worst_efficiency == pytest.approx(t.value**-2, abs=2e-4)
    assert (best.combination.weights.min() >= 0) == nonnegative


@pytest.mark.parametrize("xi_range", [(-50, 50), (10, 50), (-50, -20), (0, 1e-4)])
@pytest.mark.parametrize("n", [3, 12])
def test_awkward_ranges(n, xi_range):
    best = oc.minimax(n, xi_range)
    curve = oc.compare([best.combination], n, np.linspace(*xi_range, 21))["efficiency"]
    assert curve.min() > best.efficiency_bound - 1e-5


def test_nonnegative_weights_are_lifted_and_make_no_claim(monkeypatch):
    monkeypatch.setattr("optcomb.support.limits.MAX_MINIMAX_N", 10)
    monkeypatch.setattr("optcomb.support.limits.MAX_ITERATIVE_N", 10)
    best = oc.minimax(60, (0, 0.3), nonnegative=True)
    assert (best.combination.n, best.lifted_from) == (60, 10)
    assert best.worst_efficiency is best.efficiency_bound is best.least_favourable is None
    average = oc.best_average(60, [0], nonnegative=True)
    assert (average.lifted_from, average.relative_variance, average.error) == (10, None, None)


@pytest.mark.parametrize("xi_range", [(1, -1), (1, 1), (0,), (0, 1, 2), (0, 60), (0, np.nan)])
def test_bad_ranges(xi_range):
    with pytest.raises(ValueError, match="xi"):
        oc.minimax(5, xi_range)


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
