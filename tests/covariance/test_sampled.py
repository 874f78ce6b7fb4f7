import tracemalloc

import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.gpd import simulated_points
from optcomb.covariance.samples import Purpose, Stream


def test_streaming_equals_numpy_on_the_same_samples():
    stream = Stream(6, 70_001, 5, Purpose.TRAINING)
    x = np.vstack([simulated_points(block.exponentials(), 0.5) for block in stream])
    covariance = oc.sample_covariance(6, 0.5, samples=70_001, rng=5)
    np.testing.assert_allclose(covariance.matrix, np.cov(oc.elementals(x).T), atol=1e-8)
    assert (covariance.method, covariance.samples, covariance.seed) == ("sample", 70_001, 5)


@pytest.mark.parametrize("xi", [-50, 50])
def test_it_approaches_the_exact_covariance_at_extreme_xi(xi):
    exact = oc.exact_covariance(6, xi).matrix
    sampled = oc.sample_covariance(6, xi, samples=200_000).matrix
    se = xi**2 * np.sqrt(8 / 200_000)  # of the variance of ξ times an exponential
    assert np.abs(sampled - exact).max() < 4 * se


def test_memory_does_not_grow_with_the_samples():
    peaks = []
    for samples in (80_000, 640_000):
        tracemalloc.start()
        oc.sample_covariance(10, 0, samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_refusals():
    with pytest.raises(ValueError, match="at least 172"):
        oc.sample_covariance(20, 0, samples=171)
    with pytest.raises(ValueError, match=r"limited to n = 150.*GB"):
        oc.sample_covariance(2000, 0, samples=10**7)
