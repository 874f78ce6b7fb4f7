import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.combination import evaluate
from optcomb.basis.family import family_named
from optcomb.inference.interval import ErrorTable, simulated_weights, xi_at


def share_covered(table, estimates, n, xi):
    lower, upper, _ = table.intervals(estimates, n)
    return np.mean((lower <= xi) & (xi <= upper))


@pytest.mark.parametrize(("n", "level"), [(3, 0.95), (5, 0.95), (20, 0.95), (10, 0.5), (200, 0.95)])
def test_coverage_on_plain_draws(gpd, n, level):
    weights, trials = oc.combination("minimax:-1:1@40", n), 2500
    table = ErrorTable(simulated_weights(weights), level, 0, None)
    se = np.sqrt(level * (1 - level) * (1 / trials + 1 / table.stream.samples))
    for xi in (-2, -0.6, 0, 0.4, 2) if n < 200 else (0, 0.4):
        covered = share_covered(table, weights(gpd(xi, trials, n)), n, xi)
        assert covered == pytest.approx(level, abs=3.5 * se)


def test_each_bound_puts_the_estimate_at_its_quantile(gpd):
    fit, trials = oc.estimate(gpd(0, 15), level=0.9), 100_000
    se = np.sqrt(0.05 * 0.95 * (1 / trials + 1 / 50_000))
    for bound, share in ((fit.upper, 0.05), (fit.lower, 0.95)):
        below = np.mean(fit.combination(gpd(bound, trials, 15)) < fit.xi)
        assert below == pytest.approx(share, abs=4 * se)


def test_an_interval_does_not_depend_on_those_before_it():
    weights = oc.combination("linear", 6)
    used, fresh = (ErrorTable(weights, 0.95, 0, None) for _ in range(2))
    used.intervals(np.array([3.0]), 6)
    in_a_batch = used.intervals(np.array([-2, 0.1, 0.2]), 6)[:, 1]
    assert in_a_batch.tolist() == fresh.intervals(np.array([0.1]), 6)[:, 0].tolist()


def test_a_bound_may_lie_past_the_range_of_the_covariances():
    fit = oc.estimate([0, 1, 1e4 + 0.123456789])
    assert 50 < fit.upper < np.inf


def test_weights_that_cannot_bound_xi_say_so():
    with pytest.warns(UserWarning, match="cannot bound"):
        fit = oc.estimate([0, 1.1, 3.7, 9.3], combination=oc.Combination([2, 2, -3]))
    assert np.isinf(fit.upper)


@pytest.mark.parametrize("family", ["gpd", "gev"])
@pytest.mark.parametrize("node", [-7, -6, 0, 6])
def test_a_tables_errors_are_those_of_double_precision(family, node):
    table, xi = (
        ErrorTable(oc.combination("minimax:-1:1", 30, family=family), 0.95, 0, 1),
        xi_at(node),
    )
    expected = evaluate(table.weights, family_named(family).gaps(table.exponentials(8000), xi))
    np.testing.assert_allclose(xi + table.errors(node), expected, rtol=0, atol=1e-4)


def test_biased_weights_keep_their_intervals_and_say_that_they_are_biased(gpd, tmp_path):
    name, trials = "least-mse:-0.5:0.5", 2000
    with pytest.warns(UserWarning, match="The estimate is biased"):
        fit = oc.estimate(gpd(0.4, 8), combination=name)
    assert fit.xi == pytest.approx(oc.estimator(name, 8)(gpd(0.4, 8)))
    fit.combination.save(tmp_path / "biased.json")
    with pytest.warns(UserWarning, match="carry a warning"):
        table = oc.estimate_many(gpd(0.4, trials, 8), combination=tmp_path / "biased.json")
    assert table["xi"].mean() < 0.4 - 10 * table["xi"].sem()
    for missed in (table["lower"] > 0.4, table["upper"] < 0.4):
        assert missed.mean() == pytest.approx(0.025, abs=3.5 * (0.025 / trials) ** 0.5)
    with pytest.raises(ValueError, match="this combination= cannot be pooled"):
        oc.pool(gpd(0.4, 5, 8), combination=name)
