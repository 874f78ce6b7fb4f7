import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brute

import optcomb as oc
from optcomb.estimators.build import build_censored
from optcomb.validator.least_mse import _verdict

RANGE = (-0.5, 0.5)


def scipy_samples(family, xi, n, count):
    parent = stats.genpareto(xi, 7, 3) if family == "gpd" else stats.genextreme(-xi, 7, 3)
    return parent.rvs((count, n), random_state=np.random.default_rng(1))


def by_hand(combination, x):
    """The estimates from A and the offset alone."""
    x, (I, J) = -np.sort(-x), np.nonzero(combination.A)
    return combination.offset + np.log(x[:, I] - x[:, J]) @ combination.A[I, J]


@pytest.fixture(scope="module")
def small():
    return oc.least_mse(6, RANGE, max_bias=0.05, samples=4000)


@pytest.mark.parametrize(
    ("family", "n", "rival", "prototype"),
    [("gpd", 10, "zhang-stephens", 0.49), ("gev", 15, "pwm", 0.82)],
)
def test_an_independent_simulation_confirms_the_ratio(family, n, rival, prototype):
    best = oc.least_mse(n, RANGE, against=rival, family=family, samples=16_000)
    assert (best.verdict, best.against) == ("beaten", rival)
    assert best.worst_ratio < prototype + 0.03
    assert abs(best.trained_ratio - best.worst_ratio) < 5 * best.worst_ratio_se < 0.06
    for row in best.table.iloc[[0, 3, 6, -1]].itertuples():  # the second is between grid points
        x = scipy_samples(family, row.xi, n, 16_000)
        errors = by_hand(best.combination, x) - row.xi
        theirs = (oc.estimator(rival, n, family=family)(x) - row.xi) ** 2
        ratio = np.mean(errors**2) / theirs.mean()
        se = stats.sem(errors**2 - ratio * theirs) / theirs.mean()
        assert row.ratio_se == pytest.approx(se, rel=0.2)
        assert row.ratio == pytest.approx(ratio, abs=4 * np.sqrt(2) * se)
        assert row.bias == pytest.approx(errors.mean(), abs=4 * stats.sem(errors))
        assert ratio < best.worst_ratio + 4 * se


def test_the_limit_on_the_bias_holds_and_binds(small):
    assert 0.049 < small.worst_bias <= 0.05
    errors = [by_hand(small.combination, scipy_samples("gpd", xi, 6, 10**5)) - xi for xi in RANGE]
    for error, bias in zip(errors, (0.05, -0.05), strict=True):  # towards the middle of the range
        assert error.mean() == pytest.approx(bias, abs=4 * stats.sem(error))


def test_with_almost_no_bias_the_answer_is_the_unbiased_minimax():
    best = oc.least_mse(6, (-2, 2), max_bias=1e-4)
    expected = 1 / oc.minimax(6, (-2, 2)).worst_efficiency
    assert best.worst_ratio == pytest.approx(expected, abs=4 * best.worst_ratio_se)
    assert best.verdict == "not beaten"


def test_the_gevs_reference_is_that_of_compare():
    best = oc.least_mse(8, RANGE, family="gev", samples=8000)
    rows = oc.compare([best.combination], 8, RANGE, family="gev")
    ours = best.table.iloc[[0, -1]]
    np.testing.assert_allclose(
        ours["ratio"], 1 / rows["efficiency"], atol=4 * ours["ratio_se"].max()
    )


def test_a_rise_between_grid_points_is_found_and_removed(monkeypatch):
    fine = oc.least_mse(5, (-5, 5), samples=2000)
    monkeypatch.setattr("optcomb.solver.least_mse._GRID_STEP", 100)  # seven points
    coarse = oc.least_mse(5, (-5, 5), samples=2000)
    assert len(coarse.table) > 13
    assert coarse.trained_ratio == pytest.approx(fine.trained_ratio, rel=0.006)


def test_a_users_function_serves_as_the_same_rival_by_name():
    pwm = oc.estimator("pwm", 6)
    own = oc.least_mse(6, RANGE, against=lambda x: pwm(x), samples=1000)
    named = oc.least_mse(6, RANGE, against="pwm", samples=1000)
    assert own.worst_ratio == pytest.approx(named.worst_ratio, rel=1e-5)


def test_an_unbiased_rival_has_its_exact_variance():
    table = oc.least_mse(6, RANGE, against="linear", samples=1000).table
    exact = oc.compare(["linear"], 6, table["xi"])["rmse"]
    np.testing.assert_allclose(table["reference_rmse"], exact)


def test_the_name_stands_for_the_default_solution_and_loses_outside_its_range():
    named = oc.estimator("least-mse:-0.5:0.5", 6)
    assert named == oc.least_mse(6, RANGE).combination
    table = oc.compare([named.name, "minimax"], 6, [0, 3])
    assert table["method"].tolist() == ["sample", "sample", "exact", "exact"]
    assert table["rmse"][0] < table["rmse"][2]
    assert table["rmse"][1] > table["rmse"][3]


def test_a_large_sample_uses_few_spacings_and_is_scored_as_it_is_called():
    best = oc.least_mse(40, (0, 0.5), samples=4000)
    c, x = best.combination, scipy_samples("gpd", 0.5, 40, 4000)
    assert np.count_nonzero(c.A) < 600
    np.testing.assert_allclose(c(x), by_hand(c, x), atol=1e-9)
    np.testing.assert_allclose(c(1e6 * x - 3), c(x), atol=1e-7)
    squares = (c(x) - 0.5) ** 2
    assert best.table["rmse"].iloc[-1] ** 2 == pytest.approx(
        squares.mean(), abs=6 * stats.sem(squares)
    )
    assert best.worst_ratio < 1.15


def test_biased_weights_are_values_that_refuse_what_needs_elementals(small, tmp_path):
    c, linear = small.combination, oc.combination("linear", 6)
    assert (c.unbiased, linear.unbiased, linear.offset) == (False, True, 0)
    c.save(tmp_path / "w.json")
    assert {c, oc.load(tmp_path / "w.json"), pickle.loads(pickle.dumps(c)), c.lift(6)} == {c}
    assert c != linear
    assert linear != c
    for attribute in ("R", "weights"):
        with pytest.raises(ValueError, match="are biased"):
            getattr(c, attribute)
    with pytest.raises(ValueError, match="only samples of 6 points"):
        oc.compare([c], 7)
    with pytest.raises(ValueError, match="censored"):
        build_censored(c, 6, 1)


def test_the_frontier_falls_from_the_unbiased_minimax(small):
    table = oc.frontier(6, RANGE, max_bias=[None, 0.05, 0.2], samples=4000)
    assert table["max_bias"].tolist() == [0.05, 0.2, np.inf]
    assert table["worst_ratio"].is_monotonic_decreasing
    assert table["worst_ratio"][0] == small.worst_ratio
    minimax, *classical = table.attrs["marks"]
    assert [mark["estimator"] for mark in classical] == ["zhang-stephens", "pwm", "mle"]
    assert minimax["worst_ratio"] == pytest.approx(1 / oc.minimax(6, RANGE).worst_efficiency, 1e-4)
    assert minimax["worst_ratio"] > table["worst_ratio"][0]


def test_the_default_limits_lie_below_the_unlimited_bias():
    table = oc.frontier(5, RANGE, marks=[], family="gev", samples=500)
    assert len(table) >= 5
    assert table["max_bias"].iloc[-2] < table["worst_bias"].iloc[-1] < table["max_bias"].iloc[-1]


def test_an_unfinished_solve_is_refused(monkeypatch):
    solve = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda *a, **k: solve(*a, **k, max_iter=2))
    with pytest.raises(ValueError, match="short of its bound"):
        oc.least_mse(6, RANGE, samples=500)


def test_rare_failures_of_the_rival_are_left_out_with_a_warning():
    def rarely(x):  # fails when the sample comes in ascending order and ends high
        return np.where((np.diff(x) > 0).all(-1) & (x[..., -1] > 2 * x[..., 3]), np.nan, 2.0)

    with pytest.warns(UserWarning, match="failed on up to"):
        best = oc.least_mse(6, (0, 0.1), against=rarely, samples=20_000)
    assert 0 < best.worst_ratio_se < best.worst_ratio


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xi_range": (0.5, -0.5)}, "reversed"),
        ({"xi_range": (0.2, 0.2)}, "empty"),
        ({"xi_range": (0, 1, 2)}, "two numbers"),
        ({"xi_range": (0, 20)}, "from -5 to 5"),
        ({"max_bias": 1e-9}, "the least that can is 0.0001"),
        ({"max_bias": -1}, "cannot be met"),
        ({"max_bias": np.nan}, "finite"),
        ({"samples": 10}, "at least 200"),
        ({"against": "nonesuch"}, "unknown name"),
        ({"against": ["pwm", "mle"]}, "one estimator"),
        ({"against": lambda x: 1 / 0}, "failed on every"),
        ({"against": lambda x: np.log(x[..., 0] - x[..., 1])}, r"failed on [45]\d\.?\d?% of"),
        ({"against": lambda x: 0 * x[..., 0]}, "error of 0 at xi = 0,"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        oc.least_mse(6, **{"samples": 500} | options)


def test_the_verdict_comes_from_samples_that_were_not_trained_on():
    seen = []
    oc.least_mse(5, RANGE, against=lambda x: seen.append(x) or x.std(-1), samples=300)
    # Every ξ shares its random numbers, and so the order of its samples' values.
    orders = [x.argsort().tobytes() for x in seen if x.shape == (300, 5)]
    assert (len(set(orders[:7])), len(set(orders[-13:])), len(set(orders))) == (1, 1, 2)
    few = oc.least_mse(14, RANGE, against="linear", samples=200)  # 90 weights overfit them
    assert few.worst_ratio > 1.3 * few.trained_ratio


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ([0.5, 0.79], "beaten"),
        ([0.5, 0.81], "undecided"),
        ([0.5, 1.19], "undecided"),
        ([0.5, 1.21], "not beaten"),
    ],
)
def test_the_verdicts_margin_is_two_standard_errors(ratios, verdict):
    assert _verdict(pd.DataFrame({"ratio": ratios, "ratio_se": 0.1})) == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "n", "rival", "clipped", "tuned"),
    [
        ("gpd", 10, "zhang-stephens", 0.47, 0.49),
        ("gpd", 20, "zhang-stephens", 0.72, 0.66),
        ("gpd", 50, "zhang-stephens", 0.83, 0.78),
        ("gev", 15, "pwm", 0.73, 0.76),
        ("gev", 30, "pwm", 0.80, 0.86),
    ],
)
def test_the_control_matches_an_independent_prototype(family, n, rival, clipped, tuned):
    best = oc.least_mse(n, RANGE, against=rival, family=family)
    assert (best.clipped_ratio, best.tuned_rival_ratio) == pytest.approx((clipped, tuned), abs=0.03)


def test_the_control_is_the_best_line_that_a_search_on_scipys_samples_finds():
    best, xi = oc.least_mse(8, RANGE, against="pwm", samples=8000), np.linspace(*RANGE, 7)[:, None]
    x = np.array([scipy_samples("gpd", value, 8, 8000) for value in xi])
    rival = oc.estimator("pwm", 8)(x)

    def worst(estimates):
        return np.max(((estimates.clip(*RANGE) - xi) ** 2).mean(1) / ((rival - xi) ** 2).mean(1))

    least = brute(
        lambda v: worst(v[0] + v[1] * rival), [(-0.2, 0.2), (0, 1)], Ns=8, full_output=True
    )[1]
    assert best.tuned_rival_ratio == pytest.approx(least, abs=6 * best.tuned_rival_ratio_se)
    assert best.clipped_ratio == pytest.approx(
        worst(best.combination(x)), abs=6 * best.clipped_ratio_se
    )
    table = oc.frontier(8, RANGE, max_bias=[None], against="pwm", marks=["pwm"], samples=8000)
    assert table["tuned_rival_ratio"][0] == best.tuned_rival_ratio
    (mark,) = table.attrs["marks"]
    assert mark["tuned_rival_ratio"] == pytest.approx(least, abs=5 * mark["tuned_rival_ratio_se"])


def test_with_no_rival_there_is_no_control(small):
    assert (small.tuned_rival_ratio, small.clipped_ratio < small.worst_ratio) == (None, True)


def test_from_A_takes_an_offset(small):
    gev = oc.combination("minimax:-1:1", 9, family="gev")
    for c in (small.combination, oc.combination("linear", 6), gev):
        again = oc.Combination.from_A(c.A, offset=c.offset, family=c.family)
        x = scipy_samples("gpd", 0, c.n, 3)
        assert (again.unbiased, again.family) == (c.unbiased, c.family)
        np.testing.assert_allclose(again(x), c(x), atol=1e-6)
    np.testing.assert_allclose(oc.Combination.from_A(gev.A, offset=0.1)(x), gev(x) + 0.1)
    with pytest.raises(ValueError, match="give offset=0"):
        oc.Combination.from_A(small.combination.A)
    with pytest.raises(ValueError, match="finite"):
        oc.Combination.from_A(gev.A, offset=np.nan)
