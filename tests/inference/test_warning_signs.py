import warnings

import numpy as np
import pytest
from scipy import stats

import optcomb as oc


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return " ".join(str(warning.message) for warning in caught)


def test_a_period_beyond_the_record(gpd):
    x = gpd(-0.2, 99)
    assert said(lambda: oc.estimate(x, 0, years=30).return_levels([2, 100])) == ""
    assert "1,000 years is 33 times" in said(lambda: oc.estimate(x, 0, years=30).return_levels(1e3))
    short = said(lambda: oc.estimate(x, 0, years=0.5).return_levels(100))
    assert "under a year (183 days), and a period of 100 years is 200 times" in short


def test_a_level_below_zero(gpd):
    x = gpd(0, 30)
    low = x.max() + 0.1 - x
    for shift, expected in ((0, True), (-1, False), (1e4, False)):
        fit = oc.estimate(low + shift, lower_tail=True, years=30)
        assert ("below zero" in said(lambda fit=fit: fit.return_levels(100))) == expected


def test_a_wide_interval_says_what_would_narrow_it(gpd):
    x = gpd(0.5, 15) + 1e6
    assert "narrow with a prior" in said(lambda: oc.estimate(x, years=15).return_levels(100))
    fit = oc.estimate(x, years=15, prior=stats.norm(0.3, 0.1))
    assert said(lambda: fit.return_levels(100)) == ""
    with pytest.warns(UserWarning, match="carry a warning"):
        table = oc.estimate_many(np.array([x]), probabilities=0.999)
    assert "0.999 quantile is too wide" in table["warnings"][0][0]
