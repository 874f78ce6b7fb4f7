import numpy as np
import pytest
from scipy import stats

from optcomb.reproduction.classical_intervals import resample_counts, resampled_mle


@pytest.mark.parametrize(("xi", "k"), [(-0.3, 60), (0.2, 30), (1, 500)])
def test_resampled_fits_are_those_of_each_resample_alone(gpd, xi, k):
    y = np.sort(gpd(xi, k))
    counts = resample_counts(np.random.default_rng(0), k, 4)
    samples = [np.repeat(y, row.astype(int)) for row in counts]
    expected = np.array([stats.genpareto.fit(sample, floc=0) for sample in samples])
    np.testing.assert_allclose(resampled_mle(y, counts), expected.T[::2], atol=0.03)
