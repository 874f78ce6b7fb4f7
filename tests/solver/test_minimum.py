import numpy as np
import pytest

import optcomb as oc
from optcomb.covariance.exact import exact_covariances
from optcomb.solver import minimum


@pytest.mark.parametrize("xi", [-3, -2, -1, 0, 1, 2, 3, 10, 30])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_solvers_agree(xi, nonnegative):
    for covariance in (oc.exact_covariance(20, xi), oc.sample_covariance(20, xi)):
        first, second = (
            oc.minimum_variance(covariance, solver, nonnegative=nonnegative)
            for solver in ("lagrange", "cvxpy")
        )
        assert second.variance == pytest.approx(first.variance, rel=1e-6)
        for best in (first, second):
            added = best.regularisation * best.combination.weights**2 @ covariance.matrix.diagonal()
            assert best.multiplier == pytest.approx(best.variance + added, rel=1e-6)
            r = best.combination.weights
            assert r.sum() == pytest.approx(1, abs=1e-14 * np.abs(r).sum())
            assert not nonnegative or best.combination.weights.min() >= 0


def test_independent_elementals_get_inverse_variance_weights():
    best = oc.minimum_variance(np.diag([1.0, 2.0, 4.0]))
    np.testing.assert_allclose(best.combination.weights, np.array([4, 2, 1]) / 7)
    assert best.variance == pytest.approx(4 / 7)


def test_a_badly_scaled_or_degenerate_matrix():
    assert oc.minimum_variance(np.diag([1, 1e-12, 1e12])).variance == pytest.approx(
        1e-12, rel=1e-9, abs=0
    )
    assert oc.minimum_variance(np.diag([1, 0, 1])).variance < 1e-30


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_the_scale_of_the_matrix_does_not_matter(scale):
    matrix = oc.exact_covariance(7, 0).matrix * scale
    for solver in ("lagrange", "cvxpy"):
        assert oc.minimum_variance(matrix, solver).variance / scale == pytest.approx(0.5087414767)


def test_the_nonnegative_reference():
    assert oc.optimal(20, 0, nonnegative=True).variance == pytest.approx(0.085067, abs=5e-7)


@pytest.mark.parametrize("xi", [-50, 30, 50])
def test_a_matrix_singular_to_rounding(xi):
    covariance = oc.exact_covariance(20, xi)
    assert np.linalg.cond(covariance.matrix) > 1e15
    best = oc.minimum_variance(covariance)
    r = best.combination.weights
    assert np.abs(r).sum() < 3
    assert 0 < best.regularisation < 1e-10
    (finer,) = exact_covariances(20, [xi], refinement=2)
    assert r @ finer.matrix @ r == pytest.approx(best.variance, rel=1e-10)
    # At the optimum, every elemental has the same covariance with the estimate.
    np.testing.assert_allclose(finer.matrix @ r, best.variance, rtol=1e-9)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_wrong_answer_is_caught(monkeypatch, nonnegative):
    monkeypatch.setattr(minimum, "lagrange", lambda *_: (np.full(15, 1 / 15), 1.0))
    with pytest.raises(ValueError, match="minimum may be"):
        oc.minimum_variance(oc.exact_covariance(7, 0), nonnegative=nonnegative)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.triu(np.ones((3, 3))), "not symmetric"),
        (np.diag([1, 1, -1e-6]), "not positive semi-definite"),
        (-np.eye(3), "not positive semi-definite"),
        (np.zeros((3, 3)), "all zeros"),
        (np.eye(4), "fit no sample size"),
        (np.ones(3), "square"),
        (np.full((3, 3), np.nan), "finite"),
    ],
)
def test_bad_covariances(matrix, message):
    with pytest.raises(ValueError, match=message):
        oc.minimum_variance(matrix)


def test_the_callers_matrix_is_left_alone():
    matrix = np.eye(3)
    oc.minimum_variance(matrix)
    assert matrix.flags.writeable
    np.testing.assert_array_equal(matrix, np.eye(3))


def test_bad_solvers():
    with pytest.raises(ValueError, match="'lagrange' or 'cvxpy'"):
        oc.minimum_variance(np.eye(3), "osqp")
    with pytest.raises(ValueError, match="limited to n = 60"):
        oc.minimum_variance(np.eye(1770), "cvxpy")


def test_a_lift_is_never_presented_as_the_optimum(monkeypatch):
    monkeypatch.setattr("optcomb.support.limits.MAX_ITERATIVE_N", 10)
    best = oc.optimal(15, 0, nonnegative=True)
    assert (best.lifted_from, best.variance, best.multiplier) == (10, None, None)
    assert best.combination == oc.optimal(10, 0, nonnegative=True).combination.lift(15)
    assert "lifted from 10" in repr(best)
