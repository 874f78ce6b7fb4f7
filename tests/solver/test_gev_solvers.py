import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.covariance.samples import Block, Purpose


@pytest.mark.parametrize(
    ("n", "xi", "reference"), [(10, -1, 1.55), (10, 1, 2.76), (20, 0, 0.716), (50, -0.5, 0.461)]
)
def test_the_least_variance_meets_the_reference(n, xi, reference):
    best = oc.optimal(n, xi, family="gev")
    assert n * best.variance == pytest.approx(reference, rel=0.02)
    assert 0 < best.variance_se < 0.006 * best.variance


def test_the_variance_is_held_out_and_its_standard_error_is_right():
    """With so few samples, the variance in training is a third too low."""
    runs = [oc.optimal(10, 0, family="gev", samples=80, rng=seed) for seed in range(120)]
    x = stats.gumbel_r.rvs(size=(60_000, 10), random_state=0)
    C = np.cov(oc.elementals(x, family="gev").T)
    truths = np.array([run.combination.weights @ C @ run.combination.weights for run in runs])
    variances, errors = np.array([(run.variance, run.variance_se) for run in runs]).T
    assert variances.mean() == pytest.approx(truths.mean(), rel=0.04)
    assert np.mean([run.multiplier for run in runs]) < 0.8 * truths.mean()
    assert np.std(variances - truths) == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)


@pytest.mark.parametrize(
    ("solver", "goal"), [(oc.optimal, 0), (oc.minimax, (-1, 1)), (oc.best_average, [0, 1])]
)
def test_every_solver_scores_on_another_stream(monkeypatch, solver, goal):
    purposes, exponentials = [], Block.exponentials

    def spy(block):
        purposes.append(block.address[0])
        return exponentials(block)

    monkeypatch.setattr(Block, "exponentials", spy)
    solver(6, goal, family="gev", samples=500)
    assert (set(purposes[:-1]), purposes[-1]) == ({Purpose.TRAINING}, Purpose.HELD_OUT)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_two_solvers_agree(nonnegative):
    C = oc.sample_covariance(24, 0.2, 2000, family="gev")
    first, second = (
        oc.minimum_variance(C, solver, nonnegative=nonnegative) for solver in ("lagrange", "cvxpy")
    )
    assert (C.matrix.shape, first.combination.family, first.combination.n) == ((63, 63), "gev", 24)
    assert first.variance == pytest.approx(second.variance, rel=1e-4)
    assert first.variance_se == pytest.approx(first.variance * np.sqrt(2 / 2000), rel=0.4)
    assert (first.combination.weights.min() >= 0) == nonnegative


@pytest.mark.parametrize("n", [10, 20])
def test_minimax_keeps_its_efficiency(n):
    best = oc.minimax(n, (-1, 1), family="gev")
    assert 0.83 < best.worst_efficiency <= best.efficiency_bound < best.worst_efficiency + 0.015
    assert 0 < best.worst_efficiency_se < 0.01


def test_the_standard_error_of_an_average_is_its_scatter():
    runs = [oc.best_average(8, [-1, 1], family="gev", samples=1000, rng=k) for k in range(80)]
    means, errors = np.array([(run.relative_variance, run.relative_variance_se) for run in runs]).T
    assert means.mean() > 1.02
    assert means.std() == pytest.approx(errors.mean(), rel=0.25)


def test_the_bracket_holds_the_reference():
    b = oc.bracket(10, 0, train=200, test=1000, repeats=60, family="gev")
    assert b.lower < 0.107 < b.upper
    assert (b.exact, b.family, b.combination.family) == (None, "gev", "gev")


def test_the_largest_size_nears_the_cramer_rao_limit():
    b = oc.bracket(2000, 0, train=500, test=500, family="gev")
    assert 2000 * np.sqrt(b.lower * b.upper) == pytest.approx(0.477, rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oc.optimal(10, 0, family="gev", censored=1), "censored= is for the GPD only"),
        (lambda: oc.minimax(10, family="gev", censored=1), "for the GPD only"),
        (lambda: oc.optimal(10, 0, family="gev", samples=14), "singular.*14 elementals"),
        (lambda: oc.optimal(10, 0, samples=1000), "exact, so leave out samples"),
        (lambda: oc.best_average(3, [0], family="gev"), "at least 4"),
        (lambda: oc.bracket(2001, 0, family="gev"), "at most 2,000"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
