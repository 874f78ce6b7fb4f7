import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, exprel, logsumexp

import optcomb as oc
from optcomb.basis.combination import evaluate
from optcomb.basis.gpd import simulated_gaps
from optcomb.covariance.samples import Block
from optcomb.reproduction.context import Context
from optcomb.reproduction.estimators import bound_on_every_estimator
from optcomb.validator.bound import (
    information_bound,
    information_bounds,
    scores,
    weighted_exponentials,
)

OFFSETS = np.arange(-4, 5)


def derivatives(values, step):
    """The first three, at the middle of nine evenly spaced rows."""
    coefficients = np.polynomial.polynomial.polyfit(OFFSETS, values, 8)
    return np.array([coefficients[r] * math.factorial(r) / step**r for r in (1, 2, 3)])


def log_likelihood_over_scale(gaps, xi):
    """The GPD's density integrated over its scale, on a plain grid above the least scale."""
    y, below_top = np.cumsum(gaps[::-1])[::-1], np.append(0, np.cumsum(gaps[:-1]))
    t = np.arange(math.log(gaps.min()) - 130, math.log(y[0]) + 25, 0.4 / len(y) ** 0.5)[:, None]
    sigma = np.exp(t) + max(-xi, 0) * y[0]
    if abs(xi) < 1e-12:
        log_f = -y / sigma
    else:
        room = np.exp(t) + (xi * y if xi > 0 else -xi * below_top)
        log_f = -(1 + 1 / xi) * np.log(room / sigma)
    return logsumexp((log_f - np.log(sigma)).sum(axis=1) + (t - np.log(sigma))[:, 0])


def scores_by_differences(gaps, xi):
    step = 0.01 * (1 + abs(xi)) / len(gaps) ** 0.5
    logs = np.array([log_likelihood_over_scale(gaps, xi + step * j) for j in OFFSETS])
    return derivatives(np.exp(logs - logs[4]), step)


def bound_for_three_points(xi):
    """(J⁻¹)₁₁ from the density of the one ratio z, with no simulation and no optimum."""
    logit, t = np.arange(-100, 100, 0.4)[:, None], np.arange(-25, 80, 0.25)
    z, rest, s = expit(logit), expit(-logit), np.logaddexp(0, t)

    def density(xi):  # of logit z: 2 z (1 − z) E y f(zy), where y has the quantile 1 − exp(−s)
        y = s * exprel(xi * s)
        f = np.exp(-z * y) if xi == 0 else (rest + z * np.exp(xi * s)) ** (-1 - 1 / xi)
        return (2 * z * rest * f) @ (y * np.exp(-s) * expit(t)) * 0.25 * 0.4

    chances = np.array([density(xi + 0.004 * j) for j in OFFSETS])
    assert chances.sum(axis=1) == pytest.approx(1, abs=1e-6)
    slopes = derivatives(chances, 0.004)
    return np.linalg.inv(slopes / chances[4] @ slopes.T)[0, 0]


@pytest.mark.parametrize("xi", [-3, -1, -0.5, -0.2, 0, 0.03, 1, 3])
@pytest.mark.parametrize("n", [3, 4, 37])
def test_scores_are_the_derivatives_of_the_integral_over_scale(n, xi):
    gaps = simulated_gaps(weighted_exponentials(Block(n, 5, 0, (n,)))[0], xi)
    expected = np.transpose([scores_by_differences(sample, xi) for sample in gaps.values.T])
    sizes = np.abs(expected).max(axis=1, keepdims=True)
    np.testing.assert_allclose(scores(gaps, xi) / sizes, expected / sizes, atol=2e-4)


@pytest.mark.parametrize("xi", [-3, -0.5, 0, 3])
def test_the_integral_has_settled_at_the_largest_size(xi):
    gaps = simulated_gaps(weighted_exponentials(Block(1000, 60, 0, (0,)))[0], xi)
    finer = scores(gaps, xi, tolerance=1e-8)
    assert (np.abs(scores(gaps, xi) - finer).max(axis=1) < 1e-4 * finer.std(axis=1)).all()


@pytest.mark.parametrize("xi", [-3, -0.5, 0, 2])
def test_an_unbiased_estimator_moves_with_the_first_score_alone(xi):
    z, weights = weighted_exponentials(Block(9, 8000, 0, (0,)))
    gaps = simulated_gaps(z, xi)
    S, errors = scores(gaps, xi), evaluate(oc.combination("linear", 9), gaps) - xi
    terms = np.zeros((8, 8000))
    terms[:, : len(weights)] = weights * np.vstack([np.ones_like(weights), errors, S, errors * S])
    misses = terms.mean(axis=1) - [1, 0, 0, 0, 0, 1, 0, 0]
    assert (np.abs(misses) < 4 * terms.std(axis=1) / 8000**0.5).all()


@pytest.mark.parametrize("xi", [-3, -0.5, 0, 1, 3])
def test_three_points_agree_with_a_direct_integral(xi):
    bound = information_bound(3, xi, samples=16_000)
    assert abs(bound.variance - bound_for_three_points(xi)) < 4 * bound.se < 0.02 * bound.variance
    assert bound.efficiency == pytest.approx(float(bound) / (xi**2 + 2 * math.pi**2 / 3))


@pytest.mark.slow
def test_large_samples_approach_the_cramer_rao_bound_from_above():
    for small, large in zip(
        *(information_bounds(n, [0.5, 3], samples=2000) for n in (75, 300)), strict=True
    ):
        excess = [(b.n - 1) * b.variance / (1 + b.xi) ** 2 - 1 for b in (small, large)]
        assert 0 < excess[1] < min(excess[0] / 2.5, 0.01)


def test_the_efficiencies_at_twenty_points():
    # From a separate program, by plain simulation, and so good to about 0.003.
    expected = {-1: 0.999, -0.5: 0.996, 0: 0.965, 0.5: 0.978, 1: 0.980, 3: 0.988}
    found = {b.xi: b.efficiency for b in information_bounds(20, list(expected), samples=8000)}
    assert found == pytest.approx(expected, abs=0.004)


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_over_seeds_where_the_tails_are_worst():
    runs = [information_bound(10, 0.2, samples=2000, rng=seed) for seed in range(60)]
    values, errors = np.transpose([(run.variance, run.se) for run in runs])
    assert 0.75 < values.std(ddof=1) / errors.mean() < 1.3  # three standard errors of an sd
    long = information_bound(10, 0.2, samples=60_000, rng=60)
    assert abs(values.mean() - long.variance) < 3.5 * math.hypot(long.se, errors.mean() / 60**0.5)
    assert long.efficiency_se / long.efficiency == pytest.approx(long.se / long.variance)


@pytest.mark.slow
def test_the_numbers_depend_on_the_seed_and_not_on_the_workers():
    one = information_bound(70, 0.4, samples=4000, rng=np.random.default_rng(1), jobs=1)
    assert (one.n, one.xi, one.samples) == (70, 0.4, 4000)
    assert information_bound(70, 0.4, samples=4000, rng=one.seed, jobs=2) == one
    assert information_bounds(70, [1, 0.4], samples=4000, rng=one.seed, jobs=2)[1] == one
    assert information_bound(70, 0.4, samples=4000).variance != one.variance
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.variance = 0


@pytest.mark.parametrize(
    ("n", "xi", "options", "message"),
    [
        (2, 0, {}, "at least 3, not 2"),
        (1001, 0, {}, "information bound must be at most 1,000, not 1,001"),
        (20.0, 0, {}, "whole number"),
        (20, 3.01, {}, "from -3 to 3 for the information bound, not 3.01"),
        (20, -60, {}, "from -3 to 3"),
        (20, math.nan, {}, "finite"),
        (20, [0, 1], {}, "one number"),
        (20, 0, {"samples": 1999}, "at least 2,000"),
        (20, 0, {"rng": -1}, "seed"),
        (20, 0, {"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused(n, xi, options, message):
    with pytest.raises(ValueError, match=message):
        information_bound(n, xi, **options)


def test_a_curve_is_refused_before_any_of_it_is_computed():
    with pytest.raises(ValueError, match="from -3 to 3"):
        information_bounds(1000, [0, 4], samples=10**9)


def test_the_report_takes_its_claim_from_its_table(tmp_path):
    section = bound_on_every_estimator(Context(tmp_path, True, 0, 1))
    table = pd.read_csv(tmp_path / "information-bound.csv")
    worst = table.query("n >= 10")["efficiency"].min()
    assert f"{1 - worst:.1%}" in section.finding
    assert (tmp_path / "information-bound.png").exists()
