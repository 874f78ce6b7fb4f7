"""The bracket's standard errors where training matters most: few samples for each weight."""

import numpy as np
import pytest

import optcomb as oc

SEEDS = 300


@pytest.fixture(scope="module")
def runs():
    return [oc.bracket(12, 0, train=100, test=1000, rng=seed) for seed in range(SEEDS)]


@pytest.mark.parametrize(("bound", "shortfall"), [("lower", 0.12), ("upper", 0.24)])
def test_each_standard_error_comes_near_the_scatter(runs, bound, shortfall):
    """The terms for training are from normal theory, and log-spacings are not normal.

    With 55 weights from 100 samples they fall short by these shares, over 1,500 other seeds.
    Without those terms the shortfalls would be 0.4 and 0.8.
    """
    values, errors = (np.array([getattr(b, key) for b in runs]) for key in (bound, f"{bound}_se"))
    ratio, noise = np.sqrt(np.mean(errors**2)) / values.std(ddof=1), 4 / np.sqrt(2 * SEEDS)
    assert (1 - shortfall) * (1 - noise) < ratio < 1 + noise
