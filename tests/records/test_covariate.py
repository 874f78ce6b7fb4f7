"""A covariate passes the checks of a record, and is averaged over the years of the maxima."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.RangeIndex(1981, 2021, name="year")
FLOODS = pd.Series(stats.gumbel_r.rvs(100, 20, 40, random_state=0) + np.arange(40), YEARS)
MONTHS = pd.date_range("1980", "2020-12", freq="MS")
SEA = pd.Series(0.02 * (MONTHS.year - 1980) - 2 * np.cos(np.pi * (MONTHS.month - 1) / 6), MONTHS)


def fit(covariate, floods=FLOODS, **options):
    return oc.fit(floods, trend="shift", covariate=covariate, floor=None, **options)


def test_a_whole_covariate_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert fit(SEA).trend.last == pytest.approx(0.8)


@pytest.mark.parametrize("decimal", [False, True])
def test_a_year_that_is_mostly_missing_is_named_counted_and_left_out(decimal):
    short = SEA[:"2020-02"]
    if decimal:
        short = short.set_axis(short.index.year + (short.index.month - 0.5) / 12)
    with pytest.warns(UserWarning, match="covariate is incomplete in 2020 .* left out"):
        found = fit(short)
    assert found.return_levels(100).equals(fit(short, FLOODS.loc[:2019]).return_levels(100))
    assert found.rows == {"used": 39, "in a year of incomplete covariate": 1}


def test_a_year_that_lacks_a_month_is_named_and_kept():
    with pytest.warns(UserWarning, match="incomplete in 1990, where its mean"):
        assert fit(SEA.drop(pd.Timestamp("1990-04"))).exceedances == 40


def test_a_covariate_that_is_constant_within_years_needs_no_whole_year():
    assert fit(SEA.groupby(MONTHS.year).transform("mean")[:"2020-02"]).exceedances == 40


def test_gap_codes_and_stacked_series_are_named():
    coded = SEA.mask(MONTHS == "1990-04", -9999)
    assert any("In the covariate: Skipped 1 value of -9999" in text for text in fit(coded).warnings)
    with pytest.warns(UserWarning, match="several stacked series"):
        fit(pd.concat([SEA, SEA + 1]))


def test_it_is_averaged_over_a_files_own_water_years():
    noisy = pd.Series(np.random.default_rng(0).normal(size=len(MONTHS)), MONTHS)
    peaks = FLOODS.set_axis(pd.to_datetime([f"{y - y % 2}-{12 if y % 2 else 2}-15" for y in YEARS]))
    peaks.attrs.update(annual_maxima=True, year_start=10)
    by_water_year = noisy.groupby(MONTHS.year + (MONTHS.month >= 10)).mean()[YEARS]
    expected = stats.theilslopes(FLOODS, by_water_year).slope
    assert fit(noisy, peaks).trend.slope == pytest.approx(expected)


def test_a_yearly_covariate_keeps_its_year_whichever_end_it_is_stamped_at():
    noisy = pd.Series(np.random.default_rng(0).normal(size=len(MONTHS)), MONTHS)
    slopes = {fit(noisy.resample(rule).mean(), year_start=10).trend.slope for rule in ("YS", "YE")}
    assert len(slopes) == 1
