"""The table's standard errors against the scatter over seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc

SEEDS = 200
SPREAD = 1 / np.sqrt(2 * SEEDS)  # the relative standard error of a standard deviation


def over_seeds(estimator, n, **options):
    return pd.concat(oc.compare([estimator], n, 0, rng=seed, **options) for seed in range(SEEDS))


@pytest.fixture(scope="module")
def biased():
    """The bias is twice the spread, so that the errors of sd and rmse are far apart."""
    return over_seeds(lambda x: np.log(x.mean(axis=-1)) - 0.25, 5, samples=500)


@pytest.fixture(scope="module")
def sampled():
    """With 21 elementals and 200 samples, each of the paper's bounds is off by a tenth."""
    return over_seeds("linear", 8, method="sample", samples=200)


@pytest.mark.parametrize("column", ["bias", "sd", "rmse", "efficiency"])
def test_each_standard_error_is_the_scatter(biased, sampled, column):
    for table in (biased, sampled):
        reported = np.sqrt(np.mean(table[f"{column}_se"] ** 2))
        assert reported == pytest.approx(table[column].std(), rel=4 * SPREAD)


def test_the_sample_method_measures_against_the_true_minimum_on_average(sampled):
    least = sampled["efficiency"] * sampled["rmse"] ** 2
    assert least.sem() < 0.01 * least.mean()
    assert least.mean() == pytest.approx(oc.optimal(8, 0).variance, abs=4 * least.sem())


@pytest.mark.parametrize("options", [{"xi": 0.2}, {"parent": stats.t(4), "total": 40}])
def test_the_paired_standard_error_is_the_scatter(options):
    rows = pd.concat(
        oc.compare(["linear", "pwm"], 10, baseline="pwm", samples=400, rng=seed, **options)[:1]
        for seed in range(SEEDS)
    )
    reported = np.sqrt(np.mean(rows["mse_ratio_se"] ** 2))
    assert reported == pytest.approx(rows["mse_ratio"].std(), rel=4 * SPREAD)
