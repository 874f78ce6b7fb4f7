"""The choices that `fit` makes."""

import numpy as np
import pandas as pd
import pytest

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def readings(gpd):
    return pd.Series(gpd(0.1, 3653), pd.date_range("2001", periods=3653))


@pytest.fixture
def yearly():
    values = np.random.default_rng(0).gumbel(100, 30, 30)
    return pd.Series(values, pd.RangeIndex(1991, 2021, name="year"))


def choices(fit):
    return fit.family, fit.prior, fit.automatic_threshold, fit.separation is not None


def test_each_kind_of_record(readings, yearly):
    assert choices(oc.fit(readings)) == ("gpd", "broad", True, True)
    assert choices(oc.fit(yearly)) == ("gev", "broad", False, False)
    assert choices(oc.fit(readings[readings > 4.5])) == ("gpd", None, True, False)
    assert choices(oc.fit(yearly.to_numpy())) == ("gpd", None, True, False)


def test_it_is_estimate_with_those_choices(readings):
    expected = oc.estimate(readings, "auto", separation="auto", prior="rain").return_levels(100)
    assert oc.fit(readings, prior="rain").return_levels(100).equals(expected)


@pytest.mark.parametrize(
    "options", [{"top": 30}, {"threshold": 6}, {"family": "gpd"}, {"lower_tail": True}]
)
def test_no_prior_is_chosen_beside_these(readings, options):
    assert oc.fit(readings, **options).prior is None


@pytest.mark.parametrize("options", [{"top": 10}, {"years": 3}, {"combination": "linear"}])
def test_an_option_of_the_gpd_keeps_yearly_rows_with_it(yearly, options):
    assert choices(oc.fit(yearly, **options))[:2] == ("gpd", None)


def test_the_distribution_gives_the_levels(readings, yearly):
    for fit in (oc.fit(readings), oc.fit(yearly), oc.fit(readings, prior=None)):
        (row,) = fit.return_levels(100).itertuples()
        plain = fit.distribution.isf(1 / (100 * fit.rate))
        assert plain == pytest.approx(row.return_level, abs=(row.return_level - row.lower) / 4)


def test_the_broad_prior_says_when_it_pulls_a_heavy_tail_down(readings, gpd):
    claims = pd.Series(gpd(0.7, len(readings)), readings.index)
    with pytest.warns(UserWarning, match="not meant for insurance claims or financial returns"):
        fit = oc.fit(claims)
    assert not any("claims" in text for text in fit.without_prior.warnings)
    assert not any("claims" in text for text in oc.fit(readings).warnings)


def test_a_fit_whose_events_are_rarer_than_the_usual_periods_still_prints(gpd):
    assert "\n          1000 " in str(oc.estimate(gpd(0, 9), 0, years=2000))
