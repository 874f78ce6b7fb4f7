"""The covariance in the smooth basis, and the variance of given weights."""

import functools
import tracemalloc

import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.combination import pattern_of
from optcomb.basis.patterns import Stored
from optcomb.basis.spaces import Smooth
from optcomb.basis.spacings import gaps_of
from optcomb.covariance.exact import linear_variance
from optcomb.covariance.smooth import exact_variances, smooth_covariances


@functools.lru_cache(maxsize=1)
def dense(n, xi):
    return oc.exact_covariance(n, xi).matrix


def members(basis):
    return np.array([basis.pattern(unit).packed() for unit in np.eye(basis.size)])


@pytest.mark.parametrize("xi", [-50, -0.5, 0, 0.01, 3, 50])
def test_both_agree_with_the_dense_matrix(some_weights, xi):
    n, C = 70, dense(70, xi)  # two blocks of rows, and more ranks than nodes
    basis = Smooth(n, 5, two_ended=xi > 0, censored=4 * (xi != 0))
    expected = members(basis) @ C @ members(basis).T
    (found,) = smooth_covariances(basis, [xi])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * expected.max())

    single = [oc.Combination(np.eye(1, len(C), k)[0]) for k in (0, n - 3, 900, len(C) - 1)]
    rough = [oc.Combination(some_weights(n)), oc.Combination(some_weights(9)).lift(n)]
    for c in [*single, *rough, *(oc.combination(name, n) for name in ("top-row", "quadratic"))]:
        expected = c.weights @ C @ c.weights
        assert exact_variances(pattern_of(c), [xi]) == [pytest.approx(expected, rel=1e-7)]


def test_the_basis_gives_the_estimates_of_its_weights(gpd):
    basis, x = Smooth(30, 4, censored=2), -np.sort(-gpd(0.3, 5, 30))
    expected = members(basis) @ oc.elementals(x).T
    np.testing.assert_allclose(basis.estimates(gaps_of(x)), expected, atol=1e-11)


def test_a_few_ranks_stand_for_all_in_a_smooth_pattern(some_weights):
    n, last = 500, oc.Combination(np.eye(1, 741, 740)[0])
    lifts = [oc.Combination(some_weights(100)).lift(n), last.lift(n)]
    for c in [*lifts, *(oc.combination(f"u-pickands:{m}", n) for m in (60, 450))]:
        assert pattern_of(c).detail < 0.6 * n
        found, expected = (
            exact_variances(p, [1, -1]) for p in (pattern_of(c), Stored(n, c.weights))
        )
        np.testing.assert_allclose(found, expected, rtol=3e-7)


@pytest.mark.slow
def test_a_large_lift_has_hoeffdings_variance_and_is_never_built():
    lifted = oc.Combination(oc.combination("linear", 12).weights).lift(6000)
    tracemalloc.start()
    (variance,) = exact_variances(pattern_of(lifted), [0.5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert variance == pytest.approx(linear_variance(6000, 0.5), rel=1e-7)
    assert peak < 8 * 6000**2 / 2 / 3


@pytest.mark.parametrize("n", range(165, 180))
def test_an_optimum_has_its_variance_over_every_rank(n):
    best = oc.optimal(n, 0.5, censored=n % 3)
    (variance,) = exact_variances(Stored(n, best.combination.weights), [0.5])
    assert best.variance == pytest.approx(variance, rel=1e-6)
