from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from optcomb.basis.gpd import simulated_gaps, simulated_points
from optcomb.basis.grid import grid
from optcomb.basis.spacings import log_spacings
from optcomb.covariance.samples import Purpose, Stream


def exponentials(n, count):
    return np.hstack([block.exponentials() for block in Stream(n, count, 0, Purpose.TRAINING)])


def elementals(z, xi):
    return grid(len(z)) @ log_spacings(simulated_gaps(z, xi))


@pytest.mark.parametrize("xi", [-1, 0, 2])
def test_order_statistics_have_their_beta_laws(xi):
    x = simulated_points(exponentials(6, 5000), xi, location=3.0)
    for rank in (1, 3, 6):
        tail = stats.genpareto.sf(x[:, rank - 1], xi, loc=3)
        assert stats.kstest(tail, stats.beta(rank, 7 - rank).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("xi", "stretch"), [(-50, 1), (-10, 1), (1e-9, 1), (0.5, 1), (50, 1), (50, 20), (-50, 20)]
)
def test_log_spacings_match_high_precision_arithmetic(xi, stretch):
    z = exponentials(7, 4) * stretch
    assert simulated_gaps(z, xi).logged == (stretch > 1)
    with localcontext(prec=80):
        logs = []
        for column in z.T:
            X = [(Decimal(xi) * sum(map(Decimal, column[m:]))).exp() for m in range(7)]
            logs.append([float(abs(X[i] - X[j]).ln()) for i in range(7) for j in range(i + 1, 7)])
    np.testing.assert_allclose(elementals(z, xi), grid(7) @ np.array(logs).T, atol=1e-10)


def test_the_simulator_is_continuous_through_zero():
    z = exponentials(10, 100)
    for xi in (1e-10, -1e-10, 1e-300, -5e-324):
        np.testing.assert_allclose(elementals(z, xi), elementals(z, 0), atol=1e-8)


@pytest.mark.parametrize("xi", [-50, *range(-10, 11), 50])
def test_the_fifteen_elementals_at_seven_are_unbiased(xi):
    e = elementals(exponentials(7, 50_000), xi)
    assert np.all(np.abs(e.mean(axis=1) - xi) < 4 * e.std(axis=1) / np.sqrt(50_000))
