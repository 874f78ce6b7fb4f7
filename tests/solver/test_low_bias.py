import numpy as np
import pytest
from scipy import stats
from scipy.special import exprel

import optcomb as oc
from optcomb.basis.spaces import Dense, Smooth
from optcomb.solver.low_bias import first_order_bias


@pytest.mark.parametrize(("xi", "rho"), [(0, -1), (0.5, -0.5), (-0.5, -2), (1, -0.25)])
def test_the_predicted_bias_matches_a_simulation(some_weights, xi, rho):
    n, epsilon, trials = 15, 1e-4, 40_000
    T = np.sort(np.random.default_rng(0).standard_exponential((trials, n)))
    T -= T[:, :1]
    x, term = T * exprel(xi * T), T * exprel((xi + rho) * T) / rho
    for c in (oc.Combination(some_weights(n)), oc.combination("low-bias", n)):
        shifts = (c(x + epsilon * term) - c(x - epsilon * term)) / (2 * epsilon)
        predicted = first_order_bias(Dense(n), xi, rho) @ c.weights
        assert shifts.mean() == pytest.approx(predicted, abs=4 * shifts.std() / np.sqrt(trials))


@pytest.mark.parametrize("censored", [0, 3])
def test_the_bias_is_the_same_in_both_spaces(censored):
    basis = Smooth(50, 5, censored=censored)
    dense = first_order_bias(Dense(50, censored), 0.5, -1)
    weights = np.array([basis.pattern(unit).packed()[-len(dense) :] for unit in np.eye(25)])
    np.testing.assert_allclose(first_order_bias(basis, 0.5, -1), weights @ dense, atol=1e-8)


@pytest.mark.parametrize("n", [3, 4, 30, 200])
def test_they_are_unbiased_for_a_gpd(gpd, n):
    weights = oc.combination("low-bias", n)
    assert weights.weights.sum() == pytest.approx(1, abs=1e-11)
    errors = weights(gpd(0.3, 2000, n)) - 0.3
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(2000)


@pytest.mark.parametrize("n", [10, 20, 30])
def test_a_short_tail_can_still_bound_xi(gpd, n):
    assert np.quantile(oc.combination("low-bias", n)(gpd(10, 4000, n)), 0.025) > 1


def test_each_rho_is_resisted_by_its_own_weights():
    biases = {
        name: [
            first_order_bias(Dense(60), 0.5, rho) @ oc.combination(name, 60).weights
            for rho in (-1, -3)
        ]
        for name in ("optimal:0.5", "low-bias", "low-bias:-3")
    }
    assert abs(biases["low-bias"][0]) < abs(biases["optimal:0.5"][0]) / 3
    assert abs(biases["low-bias:-3"][1]) < abs(biases["optimal:0.5"][1]) / 3
    assert abs(biases["low-bias:-3"][1]) < abs(biases["low-bias"][1])


def test_reference_bias_on_the_top_half_of_student_t():
    names = ["minimax:-1:1@40", "low-bias"]
    table = oc.compare(names, 500, parent=stats.t(4), total=1000, samples=600)
    assert np.all(np.abs(table["bias"] - [-0.32, -0.08]) < 0.005 + 4 * table["bias_se"])


@pytest.mark.parametrize("name", ["low-bias:0", "low-bias:1", "low-bias:-99"])
def test_bad_rho(name):
    with pytest.raises(ValueError, match=r"RHO must be from -10 to -0\.05"):
        oc.combination(name, 10)
