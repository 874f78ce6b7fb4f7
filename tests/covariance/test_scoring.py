import numpy as np
import pytest
from scipy import stats

from optcomb.covariance.scoring import power_sums, summarise


def test_error_summary_matches_scipy():
    errors = np.random.default_rng(0).exponential(size=999)
    result = summarise(power_sums(errors[:400]) + power_sums(np.append(errors[400:], np.nan)))
    assert result.bias_se == pytest.approx(stats.sem(errors))
    assert result.variance == pytest.approx(errors.var(ddof=1))
    assert result.variance_se == pytest.approx(stats.sem((errors - errors.mean()) ** 2))
    assert result.mse_se == pytest.approx(stats.sem(errors**2))
