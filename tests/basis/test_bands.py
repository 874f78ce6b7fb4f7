import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.basis.bands import Bands, feature_count
from optcomb.basis.family import family_named
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Block


@pytest.mark.parametrize("family", ["gpd", "gev"])
@pytest.mark.parametrize("xi", [-5, -0.5, 0, 0.3, 5])
def test_the_exact_means_make_an_unbiased_combination_unbiased(family, xi):
    bands, A = Bands(family_named(family), 12), oc.combination("minimax:-1:1", 12, family=family).A
    a = A[bands.pairs.I - 1, bands.pairs.J - 1]
    w = np.linalg.lstsq(bands.matrix.toarray().T, a)[0]
    assert w @ bands.exact_means(xi) == pytest.approx(xi, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "parent"), [("gpd", stats.genpareto(0.4)), ("gev", stats.genextreme(-0.4))]
)
def test_a_large_samples_features_have_their_exact_means(family, parent):
    n, count = 150, 2000
    bands = Bands(family_named(family), n)
    x = -np.sort(-parent.rvs((count, n), random_state=0))
    theirs = bands.matrix @ np.log(x[:, bands.pairs.I - 1] - x[:, bands.pairs.J - 1]).T
    ours = bands.features(bands.gaps(bands.steps(Block(n, count, 0, ()).exponentials()), 0.4))
    for features in (theirs, ours):
        errors = features.mean(axis=1) - bands.exact_means(0.4)
        assert np.abs(errors / stats.sem(features, axis=1)).max() < 4.5


@pytest.mark.parametrize("n", [3, 20, 21, 57, 10_001])
def test_weighted_sums_agree_with_plain_subtraction(n):
    bands, random = Bands(family_named("gpd"), n), np.random.default_rng(0)
    assert bands.size == feature_count(n) == np.linalg.matrix_rank(bands.matrix.toarray())
    np.testing.assert_allclose(bands.matrix.sum(axis=1), 0, atol=1e-15)
    pairs, x = bands.pairs, -np.sort(-random.exponential(size=(3, n)))
    a, gaps = random.normal(size=len(pairs.I)), gaps_of(x)
    expected = np.log(x[:, pairs.I - 1] - x[:, pairs.J - 1]) @ a
    for form in (gaps, Gaps(np.log(gaps.values), logged=True)):
        np.testing.assert_allclose(pairs.weighted_sums(a, pairs.merged(form)), expected, rtol=1e-9)
