import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.basis.combination import evaluate_simulated
from optcomb.basis.family import family_named
from optcomb.basis.gev import gumbels
from optcomb.covariance.samples import Block

GEV = family_named("gev")


@pytest.mark.parametrize("xi", [-1, 0, 0.5])
def test_points_are_sorted_gev_samples_and_gaps_are_theirs(xi):
    z = Block(6, 4000, 0, ()).exponentials()
    x = GEV.points(z, xi, 2.0)
    chances = stats.genextreme.cdf(x, -xi, loc=2)
    np.testing.assert_allclose(chances, stats.gumbel_r.cdf(gumbels(z).T), rtol=1e-7)
    for rank, column in enumerate(chances.T):
        assert stats.kstest(column, stats.beta(6 - rank, rank + 1).cdf).pvalue > 1e-3
    for gaps in (GEV.gaps(z, xi).values, -np.diff(GEV.points(z, xi)).T):
        scales = gaps / -np.diff(x).T
        np.testing.assert_allclose(scales / scales[0], 1, rtol=1e-6)


@pytest.mark.parametrize("xi", [-50, 50])
def test_the_extremes_of_xi_are_unbiased_too(xi):
    estimates = GEV.simulated_elementals(GEV.gaps(Block(12, 4000, 0, ()).exponentials(), xi))
    assert np.all(np.abs(estimates.mean(axis=1) - xi) < 4 * stats.sem(estimates, axis=1))


@pytest.mark.parametrize(
    ("n", "xi", "share"), [(65, 0, 1e-16), (300, -1, 2e-3), (300, 1, 2e-3), (90, 50, 2e-3)]
)
def test_a_few_lags_stand_for_all(n, xi, share):
    gaps = GEV.gaps(Block(n, 100, 0, ()).exponentials(), xi)
    c = oc.combination("minimax:-1:1", n, family="gev")
    exact = c.weights @ GEV.elementals(gaps)
    for quick in (evaluate_simulated(c, gaps), c.weights @ GEV.simulated_elementals(gaps)):
        assert np.mean((quick - exact) ** 2) < share * exact.var()
