from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from optcomb.basis.gpd import simulated_gaps, simulated_points
from optcomb.basis.grid import grid
from optcomb.basis.spacings import log_spacings
from optcomb.covariance.samples import Purpose, Stream, as_seed
from optcomb.validator.scoring import power_sums, summarise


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


def test_every_block_has_numbers_of_its_own():
    streams = [Stream(5, 20_000, 0, purpose, k) for purpose in Purpose for k in (0, 1)]
    firsts = [block.exponentials()[0, 0] for stream in streams for block in stream]
    assert len(set(firsts)) == len(firsts) == len(Purpose) * 2 * 3
    assert sum(block.count for block in streams[0]) == 20_000
    assert streams[0][1].exponentials()[0, 0] == firsts[1]


def test_seeds():
    assert as_seed(np.random.default_rng(1)) == as_seed(np.random.default_rng(1))
    assert as_seed(None) != as_seed(None)
    for bad in (-1, 0.5, "1", True):
        with pytest.raises(ValueError, match="seed"):
            as_seed(bad)


def test_error_summary_matches_scipy():
    errors = np.random.default_rng(0).exponential(size=999)
    result = summarise(power_sums(errors[:400]) + power_sums(np.append(errors[400:], np.nan)))
    assert result.bias_se == pytest.approx(stats.sem(errors))
    assert result.variance == pytest.approx(errors.var(ddof=1))
    assert result.variance_se == pytest.approx(stats.sem((errors - errors.mean()) ** 2))
    assert result.mse_se == pytest.approx(stats.sem(errors**2))
