import math
import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.basis.gev import TRIPLES


def maxima(xi, *shape):
    return stats.genextreme.rvs(-xi, size=shape, random_state=np.random.default_rng(0))


def some_combination(count, n=None):
    r = np.random.default_rng(1).uniform(-0.5, 1.5, count)
    return oc.Combination(r / r.sum(), family="gev", n=n)


def mean_log_difference(x, a, b):
    logs = [
        math.log(max(first) - max(second))
        for first in combinations(x, a)
        for second in combinations(set(x) - set(first), b)
        if max(first) > max(second)
    ]
    return np.mean(logs)


def test_each_elemental_is_its_definition_over_all_subsets():
    x = maxima(0.3, 9).tolist()
    expected = [
        (mean_log_difference(x, c * a, c * b) - mean_log_difference(x, a, b)) / math.log(c)
        for a, b, c in TRIPLES[:9]
    ]
    np.testing.assert_allclose(oc.elementals(x, family="gev"), expected, rtol=1e-10)


def test_their_number_and_order_stay_as_saved_weights_need():
    sizes = (4, 5, 6, 10, 16, 20, 2000)
    counts = [oc.elementals(maxima(0, 2, n), family="gev").shape for n in sizes]
    assert counts == [(2, p) for p in (1, 1, 4, 14, 41, 63, 63)]
    assert TRIPLES[:5] == [(1, 1, 2), (1, 2, 2), (2, 1, 2), (1, 1, 3), (1, 3, 2)]
    A = oc.Combination([1], family="gev").A[np.triu_indices(4, 1)]
    np.testing.assert_allclose(A * 6 * math.log(2), [3, 1, -1, -1, -1, -1])


@pytest.mark.parametrize(("n", "xi"), [(4, -2), (7, 0), (20, 1.5), (30, -0.5)])
def test_every_elemental_is_unbiased(n, xi):
    estimates = oc.elementals(maxima(xi, 20_000, n), family="gev")
    assert np.all(np.abs(estimates.mean(axis=0) - xi) < 4 * stats.sem(estimates))


@pytest.mark.parametrize("count", [1, 50])
def test_three_ways_to_the_same_estimate(count):
    c, x = some_combination(63, 25), maxima(0.2, count, 25)
    descending, (i, j) = -np.sort(-x), np.triu_indices(25, 1)
    np.testing.assert_allclose(c(x), oc.elementals(x, family="gev") @ c.weights)
    np.testing.assert_allclose(c(x), np.log(descending[:, i] - descending[:, j]) @ c.A[i, j])
    np.testing.assert_allclose(c(1e200 * x - 3e200), c(x), atol=1e-10)


def test_a_lift_is_the_mean_over_all_subsets():
    c, x = some_combination(4), maxima(-0.3, 10)
    lifted = c.lift(10)
    assert lifted(x) == pytest.approx(c(list(combinations(x, 6))).mean())
    assert (lifted.family, lifted.lifted_from, len(lifted.weights)) == ("gev", 6, 14)


def test_weights_that_were_used_still_reach_a_worker():
    c, x = some_combination(63, 25), maxima(0, 25)
    assert c(x) == pickle.loads(pickle.dumps(c))(x)


def test_equality_minds_the_family_and_the_size():
    c = oc.Combination([1], family="GEV")
    assert len({c, oc.Combination([1], family="gev", n=4), c.lift(5), oc.Combination([1])}) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oc.elementals([1, 2, 4], family="gev"), "at least 4"),
        (lambda: oc.elementals([1, 2, 4], family="gumbel"), "'gpd' or 'gev', not 'gumbel'"),
        (lambda: oc.Combination([0.5, 0.5], family="gev"), "the GEV has 1, 4, 7, 9, 14"),
        (lambda: oc.Combination(np.eye(4), family="gev"), "no matrix R"),
        (lambda: some_combination(4, n=9), "n = 9, but the weights are for n = 6"),
        (lambda: some_combination(4).R, "no matrix R"),
        (lambda: some_combination(4).lift(2001), "at most 2,000"),
        (lambda: some_combination(4).lift(5), "only to a larger sample"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
