"""Dates that stray from the rest, and a stated length that is checked against the rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VALUES = stats.gumbel_r.rvs(100, 20, 120, random_state=0)
YEARLY = pd.Series(VALUES[:40], pd.RangeIndex(1981, 2021, name="year"))


@pytest.mark.parametrize("slip", [1099, 1909, 2109])
def test_a_mistyped_year_is_named(slip):
    with pytest.warns(UserWarning, match=rf"a date far from all the others \({slip}-01-01\)"):
        oc.fit(YEARLY.rename({YEARLY.idxmin(): slip}), trend="shift")


def test_a_mistyped_day_is_named(gpd):
    days = pd.date_range("2001", periods=3000)
    daily = pd.Series(gpd(0, 3000), days).rename({days[900]: pd.Timestamp("2013-06-20")})
    with pytest.warns(UserWarning, match=r"far from all the others \(2013-06-20\)"):
        oc.fit(daily)


def test_a_length_that_agrees_with_annual_maxima_changes_nothing():
    gappy = YEARLY.drop([1990, 1991, 2000])
    for years in (37, 40):
        assert (
            oc.fit(gappy, years=years).return_levels(100).equals(oc.fit(gappy).return_levels(100))
        )
    assert oc.fit(gappy, years=80).family == "gpd"
    with pytest.raises(ValueError, match="37 rows are not 80 annual maxima"):
        oc.fit(gappy, family="gev", years=80)


def test_undated_months_are_not_years():
    with pytest.raises(ValueError, match="120 rows are not 10 annual maxima; give their dates"):
        oc.fit(VALUES, family="gev", years=10)


def test_a_stated_length_shows_that_a_gauge_was_closed():
    years, random = np.repeat([*range(1961, 1981), *range(2001, 2021)], 3), np.random.default_rng(0)
    dates = pd.to_datetime(years.astype(str)) + pd.to_timedelta(random.integers(365, size=120), "D")
    peaks = pd.Series(VALUES, dates)
    for stated in (None, 60):
        with pytest.raises(ValueError, match=r"no event is listed in 20 .* give years=40"):
            oc.estimate(peaks, family="gev", years=stated)
    with pytest.warns(UserWarning, match=r"taken to have been closed .*\(1981 to 2000\)"):
        fit = oc.estimate(peaks, family="gev", years=40)
    assert fit.xi == oc.estimate(VALUES.reshape(40, 3).max(axis=1), family="gev").xi


@pytest.mark.parametrize(("years", "warned"), [(1, True), (8.5, False), (80, True)])
def test_a_length_that_the_readings_contradict_gets_a_warning(gpd, years, warned):
    daily = pd.Series(gpd(0, 3000), pd.date_range("2001", periods=3000))
    fit = oc.estimate(daily, top=39, years=years)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.return_levels(10)
    assert any("its rows cover 8.214" in str(each.message) for each in caught) == warned
