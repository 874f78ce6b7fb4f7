"""Optima in the smooth basis."""

import pickle

import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.spaces import Dense, Smooth
from optcomb.estimators.build import build_combination
from optcomb.estimators.names import identify_for_tail
from optcomb.solver import routes
from optcomb.solver.minimum import optima


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "group"),
    [
        *((40, [xi, -xi]) for xi in (0.5, 1, 2, 3, 10, 50)),
        (40, [0]),
        (100, [3, -3]),
        (70, [50, -50]),
    ],
)
def test_the_routes_agree_within_the_stated_error(n, group):
    for xi, dense in zip(group, optima([Dense(n)], group)[0], strict=True):
        (best,), _ = optima(routes.spaces_for(n, [xi], largest_dense=0), [xi])
        assert (best.route, dense.route, dense.error) == ("smooth", "dense", 0)
        assert abs(best.variance / dense.variance - 1) <= best.error < 3e-6
        assert best.variance == pytest.approx(dense.variance, rel=1e-6 if abs(xi) <= 3 else 3e-6)
        assert best.combination.weights.sum() == pytest.approx(1, abs=1e-11)
        assert np.abs(best.combination.weights).sum() < 10


@pytest.mark.parametrize(
    ("xi", "at_300", "at_1000"),
    [
        (-3, 0.03029627, 0.009026482),
        (-1, 0.003723158, 0.001047734),
        (-0.5, 0.002005306, 0.0005043267),
        (0, 0.003501338, 0.001015738),
        (1, 0.01346786, 0.004012032),
    ],
)
def test_reference_minima(xi, at_300, at_1000):
    for n, expected in ((300, at_300), (1000, at_1000)):
        assert oc.optimal(n, xi).variance == pytest.approx(expected, rel=1e-5)


def test_a_heavy_tail_needs_more_than_eight_orders():
    """The reference values are those of order 8, which is 1.3e-5 too high at N = 300."""
    for n, reference in ((300, 0.053686), (1000, 0.0160315)):
        (eight,), _ = optima([Smooth(n, 8)], [3])
        assert eight.variance == pytest.approx(reference, rel=1e-5)
    best = oc.optimal(300, 3)
    plain = oc.compare([oc.Combination(best.combination.weights)], 300, 3)["sd"][0] ** 2
    assert best.variance == pytest.approx(plain, rel=1e-7)
    assert 0.053686 * (1 - 2e-5) < best.variance < 0.053686
    assert oc.optimal(1000, 3).variance == pytest.approx(0.0160315, rel=1e-5)


def test_ten_thousand():
    best = oc.optimal(10_000, -0.5)
    assert (10_000 * best.variance, best.lifted_from) == (pytest.approx(0.41163, abs=5e-6), None)


def test_the_weights_do_on_plain_samples_what_is_stated(gpd):
    best, trials = oc.optimal(1000, -0.5), 1200
    errors = best.combination(gpd(-0.5, trials, 1000)) + 0.5
    assert abs(errors.mean()) < 4 * np.sqrt(best.variance / trials)
    assert np.mean(errors**2) == pytest.approx(
        best.variance, abs=4 * np.std(errors**2) / trials**0.5
    )


def test_the_basis_grows_and_says_when_it_cannot(monkeypatch):
    least = oc.optimal(200, 1).variance
    monkeypatch.setattr(routes, "_ORDERS", (5, 12))
    assert oc.optimal(200, 1).variance == pytest.approx(least, rel=1e-6)
    monkeypatch.setattr(routes, "_ORDERS", (5,))
    with pytest.warns(UserWarning, match="had not settled"):
        short = oc.optimal(200, 1)
    assert 1e-6 < short.variance / least - 1 < short.error


def test_cvxpy_solves_in_the_smooth_basis_too():
    assert oc.optimal(200, 0, solver="cvxpy").variance == pytest.approx(oc.optimal(200, 0).variance)


def test_minimax_is_certified_by_the_dense_covariances():
    best = oc.minimax(45, (-1, 1))
    assert (best.route, best.lifted_from) == ("smooth", None)
    dense = oc.best_average(45, best.least_favourable)
    assert dense.route == "dense"
    assert best.efficiency_bound == pytest.approx(1 / dense.relative_variance, abs=best.error)
    curve = oc.compare([best.combination], 45, np.linspace(-1, 1, 21))["efficiency"]
    assert curve.min() > best.efficiency_bound - 1e-5 > 0.89


def test_the_best_average_has_the_mean_that_it_states():
    best = oc.best_average(200, {-0.5: 1, 0.5: 3})
    efficiency = oc.compare([best.combination], 200, [-0.5, 0.5])["efficiency"]
    assert best.route == "smooth"
    assert best.relative_variance == pytest.approx([0.25, 0.75] @ (1 / efficiency), rel=1e-6)


def test_large_weights_save_pickle_and_lift(tmp_path):
    weights = oc.optimal(120, 0).combination
    copied = pickle.loads(pickle.dumps(weights))
    weights.save(tmp_path / "w.json")
    assert oc.load(tmp_path / "w.json") == copied == weights
    assert weights.lift(130).lifted_from == 120
    with pytest.warns(UserWarning, match="solved at 100"):
        assert copied.lift(1500).lifted_from == 100


def test_a_tail_keeps_its_lifted_weights():
    for name, base in (("minimax:-1:1", 40), ("optimal:0@30", 30)):
        assert build_combination(identify_for_tail(name, 500), 500).lifted_from == base
    assert oc.estimate(np.arange(12) ** 1.5, combination="optimal:0@500").combination.n == 12
    assert str(identify_for_tail("optimal:0", 500)) == "optimal:0@100"
    dense = oc.minimum_variance(oc.exact_covariance(65, 0)).combination
    assert build_combination(identify_for_tail("optimal:0", 65), 65) == dense
