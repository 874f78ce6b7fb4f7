import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from scipy import stats

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def gpd():
    """Plain GPD draws from SciPy, which share nothing with our simulator."""

    def draw(xi, *shape, seed=0):
        return stats.genpareto.rvs(xi, size=shape, random_state=np.random.default_rng(seed))

    return draw


@pytest.fixture
def some_weights():
    """Unit-sum weights of both signs, with no pattern."""

    def make(n, seed=0):
        r = np.random.default_rng(seed).uniform(-0.5, 1.5, (n - 1) * (n - 2) // 2)
        return r / r.sum()

    return make
