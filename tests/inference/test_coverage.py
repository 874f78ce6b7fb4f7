"""Intervals at the extremes: the highest level, and far more points than are simulated."""

import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.interval import ErrorTable


def test_each_side_of_the_highest_level_misses_as_often_as_it_should(gpd):
    """An interval misses ξ just when the estimate is further out than one with a bound at ξ."""
    fit = oc.estimate(gpd(0.5, 15), level=0.999, combination="linear")
    tail, trials = 0.0005, 200_000
    se = np.sqrt(1 / 40 + 1 / (trials * tail))  # of the logarithm of a count
    above = np.mean(fit.combination(gpd(fit.lower, trials, 15)) > fit.xi)
    below = np.mean(fit.combination(gpd(fit.upper, trials, 15)) < fit.xi)
    assert np.log([above, below]) == pytest.approx(np.log(tail), abs=3.5 * se)


@pytest.mark.parametrize("n", [3, 40, 100])
@pytest.mark.parametrize("level", [0.95, 0.995, 0.999])
def test_no_seed_is_likely_to_miss_half_as_often_again_as_promised(n, level):
    """Past the k-th most extreme of m samples lies a probability that is Beta(k, m + 1 − k)."""
    samples = ErrorTable(oc.combination("linear", n), level, 0, None).stream.samples
    tail = (1 - level) / 2
    beyond = samples * tail
    assert stats.beta.sf(1.5 * tail, beyond, samples + 1 - beyond) < 0.005


def test_coverage_at_a_thousand_points(gpd):
    n, trials, level = 1000, 1500, 0.7
    fit = oc.estimate(gpd(0.2, n), level=level, combination="linear")
    errors = fit.combination(gpd(fit.xi, trials, n, seed=1)) - fit.xi
    # Over so short an interval the errors hardly change with ξ, so it just moves with the estimate.
    covered = np.mean((fit.lower + errors <= fit.xi) & (fit.xi <= fit.upper + errors))
    se = np.sqrt(level * (1 - level) * (1 / trials + 1 / 8000))
    assert covered == pytest.approx(level, abs=3.5 * se)


def test_the_interval_at_three_thousand_points_follows_the_exact_variance(gpd):
    """The estimate is normal by then. 8,000 samples give its width to about 1%."""
    fit = oc.estimate(gpd(0.2, 3000), combination="linear")
    sd = oc.compare(["linear"], 3000, fit.xi)["sd"][0]
    assert fit.se == pytest.approx(sd, rel=0.04)
    assert fit.upper - fit.lower == pytest.approx(2 * stats.norm.ppf(0.975) * sd, rel=0.04)
