import copy
from itertools import combinations
from math import comb

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import optcomb as oc
from optcomb.basis import patterns


def test_the_papers_matrices_at_seven():
    c = oc.combination("linear", 7)
    R = np.triu(np.tile([0, 0, 5, 4, 3, 2, 1], (7, 1)), 2)
    A = np.triu(np.tile([0, 10, 7, 4, 1, -2, -5], (7, 1)), 1)
    np.testing.assert_array_equal(c.R, R / 35)
    np.testing.assert_allclose(c.A, A / 35, rtol=0, atol=2e-16)
    np.testing.assert_allclose(oc.Combination.from_A(A / 35).R, R / 35, rtol=0, atol=1e-16)


@pytest.mark.parametrize("n", [3, 9, 70])
def test_three_ways_to_the_same_estimate(gpd, some_weights, n):
    x = -np.sort(-gpd(0.5, n))
    logs = np.log(np.abs(x[:, None] - x) + np.eye(n))
    for c in (oc.Combination(some_weights(n)), oc.combination("equal", n)):
        assert c(x) == pytest.approx(oc.elementals(x) @ c.weights, abs=1e-11)
        assert c(x) == pytest.approx(np.sum(c.A * logs), abs=1e-11)
        assert oc.Combination(c.R) == c


@pytest.mark.parametrize("n", [3, 40, 400])
def test_R_comes_back_from_A_with_its_digits(some_weights, n):
    c = oc.Combination(some_weights(n))
    recovered = oc.Combination.from_A(c.A).weights
    np.testing.assert_allclose(recovered, c.weights, rtol=0, atol=1e-13 * c.weights.max())


def test_an_A_outside_the_class_is_refused_with_the_reason():
    A = oc.combination("linear", 8).A
    pickands = np.zeros((8, 8))
    pickands[1, 3], pickands[3, 7] = 1 / np.log(2), -1 / np.log(2)
    for matrix, message in [
        (np.abs(A), "sum to zero.*scale"),
        (pickands, "biased: it is no combination"),
        (2 * A, "estimates 2 times xi"),
        (A.T, r"\(I, J\) = \(2, 1\)"),
        (A[:3], "n-by-n"),
        (1e308 * A, "in size"),
    ]:
        with pytest.raises(ValueError, match=message):
            oc.Combination.from_A(matrix)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([], "0 weights fit no sample size"),
        ([0.25] * 4, "3 at n = 4 or 6 at n = 5"),
        ([1, 1, 1], "sum to one, not 3"),
        ([1, np.nan, 0], "finite"),
        ([1e308, -1e308, 1], "at most 1e.100 in size"),
        ([1e308, 1e308, 1], "at most 1e.100 in size"),
        (np.eye(3) / 3, r"J >= I \+ 2"),
        (np.zeros((2, 2, 2)), "n-by-n"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        oc.Combination(weights)


def test_a_sample_of_the_wrong_size():
    with pytest.raises(ValueError, match=r"samples of 5 points.*has 4"):
        oc.combination("linear", 5)([1, 2, 3, 4])


def test_a_combination_cannot_be_changed(some_weights):
    r = some_weights(5)
    original = oc.Combination(r)
    r[0] = 99
    for c in (original, copy.deepcopy(original)):
        assert c.weights[0] != 99
        for array in (c.weights, c.R, c.A):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
        with pytest.raises(AttributeError):
            c.n = 4
        c.provenance["method"] = "changed"
        assert c.provenance["method"] == "user"
        assert hash(c) == hash(original)


@pytest.mark.parametrize(("m", "n"), [(3, 7), (5, 9), (8, 9), (4, 21)])
def test_a_lift_is_the_mean_over_all_subsets(gpd, some_weights, m, n):
    c, x = oc.Combination(some_weights(m)), gpd(0.4, n)
    assert c.lift(n)(x) == pytest.approx(c(list(combinations(x, m))).mean(), abs=1e-12)


def test_lifting_in_steps_gives_the_same_weights(some_weights):
    c = oc.Combination(some_weights(30))
    stepwise = oc.Combination(c.lift(110).weights).lift(300)
    np.testing.assert_allclose(stepwise.weights, c.lift(300).weights, rtol=1e-10, atol=1e-18)
    assert (c.lifted_from, c.lift(40).lift(50).lifted_from) == (None, 30)


def test_a_lift_to_ten_thousand():
    lifted = oc.combination("linear", 4).lift(10_000)
    assert lifted.weights.sum() == pytest.approx(1, abs=1e-12)
    assert lifted.weights[0] == pytest.approx(9998 / comb(10_000, 3), rel=1e-12)


def test_lifting_holds_blas_to_one_thread(monkeypatch):
    seen, binomials = [], patterns.binomials

    def spy(*arguments):
        seen.extend(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return binomials(*arguments)

    monkeypatch.setattr(patterns, "binomials", spy)
    with threadpool_limits(2):
        assert oc.combination("equal", 5).lift(200).weights.sum() == pytest.approx(1)
    assert set(seen) == {1}


def test_lifts_that_are_refused(some_weights):
    with pytest.raises(ValueError, match="only to a larger"):
        oc.combination("linear", 10).lift(5)
    with pytest.raises(ValueError, match="at most 10,001"):
        oc.combination("linear", 10).lift(20_000)
    with pytest.raises(ValueError, match=r"only up to n = 1,000"):
        oc.Combination(some_weights(101)).lift(1001)


def test_u_pickands_averages_the_top_elemental_of_each_subset(gpd):
    x = gpd(0, 9)
    expected = oc.elementals(list(combinations(x, 5)))[:, 0].mean()
    assert oc.combination("u-pickands:5", 9)(x) == pytest.approx(expected, abs=1e-12)
    linear = oc.combination("linear", 30).weights
    np.testing.assert_allclose(oc.combination("u-pickands:3", 30).weights, linear)
    assert oc.combination("u-pickands:700", 1400).weights.sum() == pytest.approx(1)
