import cvxpy as cp
import numpy as np
import pytest

import optcomb as oc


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
