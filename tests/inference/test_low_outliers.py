import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRUTH = stats.genextreme(-0.1, 100, 40)


def record(low=()):
    """Forty even quantiles in a jumbled order, with the lowest replaced by these."""
    values = TRUTH.ppf((np.arange(40) + 0.5) / 40)
    values[: len(low)] = low
    order = np.random.default_rng(0).permutation(40)
    return pd.Series(values[order], pd.RangeIndex(1981, 2021, name="year"))


def level(fit):
    return fit.return_levels(100)["return_level"][0]


@pytest.mark.parametrize(("low", "within"), [([0], 0.06), ([-20], 0.06), ([0] * 14, 0.25)])
def test_dry_years_leave_the_level_alone(low, within):
    clean, fit = oc.fit(record(), prior=None), oc.fit(record(low), prior=None)
    assert (clean.low_outliers, clean.floor) == (0, None)
    assert (fit.low_outliers, fit.floor, fit.exceedances, fit.years) == (len(low), low[0], 40, 40)
    assert level(fit) == pytest.approx(level(clean), rel=within)
    assert fit.distribution.isf(0.01) == pytest.approx(level(fit), rel=0.03)


def test_only_their_rank_counts():
    one, other = (oc.fit(record([low]), floor=30) for low in (0, 29))
    assert (one.xi, one.scale, one.p_value) == (other.xi, other.scale, other.p_value)
    assert one.return_levels(100).equals(other.return_levels(100))


def test_estimate_only_warns():
    with pytest.warns(UserWarning, match=r"year \(0\) is a low outlier.*floor='auto'"):
        fit = oc.estimate(record([0]), family="gev")
    assert (fit.low_outliers, fit.combination.unbiased) == (0, True)
    assert oc.fit(record([0]), floor=None, prior=None).xi == fit.xi


def test_a_dry_year_still_counts_once_a_trend_has_moved_it():
    assert oc.fit(record([0]) * np.linspace(1, 2, 40), trend="shift").low_outliers == 1


def test_intervals_and_the_test_of_fit_hold_with_many_dry_years():
    trials = 700
    x = np.sort(TRUTH.rvs((trials, 40), random_state=0))
    x[:, :14] = -1e3
    table = oc.estimate_many(x, family="gev", floor=-1e3, periods=100, level=0.8)
    assert table["low_outliers"].eq(14).all()
    assert table["xi"].mean() == pytest.approx(0.1, abs=0.01 + 3 * table["xi"].sem())
    truth = TRUTH.isf(0.01)
    misses = [table["lower"] > 0.1, table["upper"] < 0.1, table["p_value"] < 0.1]
    misses += [table["lower_100"] > truth, table["upper_100"] < truth]
    np.testing.assert_allclose(np.mean(misses, axis=1), 0.1, atol=3.5 * (0.09 / trials) ** 0.5)


@pytest.mark.parametrize("xi", [-0.3, 0.3, 1.5])
def test_few_clean_samples_are_accused(xi):
    table = oc.estimate_many(
        stats.genextreme.rvs(-xi, size=(1500, 40), random_state=0), family="gev"
    )
    accused = table["warnings"].map(lambda found: any("low outlier" in text for text in found))
    assert 0.005 < accused.mean() <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floor": 230}, "floor 230 leaves too few maxima: 2 of the 40"),
        ({"floor": "low"}, "one number, 'auto' or None"),
        ({"floor": 5, "top": 10}, "floor= is for annual maxima"),
        ({"floor": 5, "combination": "optimal:0"}, "cannot be combined with combination="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        oc.fit(record(), **options)


def test_a_row_among_the_dry_years_gets_a_warning():
    fit = oc.fit(record([0] * 14), prior=None)  # 65% of the years have a flood
    for table, inside, beyond in (
        (fit.return_levels, 1.5, 1.6),
        (fit.quantiles, 0.3, 0.4),
        (fit.return_periods, 10, 150),
    ):
        with pytest.warns(UserWarning, match="among the low outliers, which are 14 of the 40"):
            table([beyond, inside])
        with warnings.catch_warnings(action="error"):
            table(beyond)


def test_dry_years_do_not_hold_a_trend_at_zero():
    floods = record([0] * 14)
    floods[floods > 0] += np.arange(40)[floods > 0]
    wet = floods[floods > 0]
    expected = stats.theilslopes(wet, wet.index).slope
    assert oc.fit(floods, trend="shift").trend.slope == pytest.approx(expected)


@pytest.mark.parametrize("floor", ["auto", 1])
@pytest.mark.parametrize("kind", ["shift", "scale"])
def test_low_outliers_are_found_as_observed_and_stay_out_of_the_slope(kind, floor):
    floods = record() + 100
    floods.iloc[-8:] = np.linspace(0.1, 0.9, 8)
    fit, wet = oc.fit(floods, trend=kind, floor=floor), floods.iloc[:-8]
    expected = stats.theilslopes(wet if kind == "shift" else np.log(wet), wet.index).slope
    assert (fit.low_outliers, fit.trend.slope) == (8, pytest.approx(expected))
    assert fit.trend.lower < 0 < fit.trend.upper
    assert "0.1 in 2013; 0.2142857143 in 2014" in str(fit)


def test_dry_years_that_are_crowded_with_no_gap_above_them_are_found():
    dry, wet = np.geomspace(20, 900, 16), stats.expon.ppf((np.arange(33) + 0.5) / 33, 900, 15_000)
    floods = np.random.default_rng(0).permutation(np.append(dry, wet))
    fit, by_hand = (oc.fit(floods, family="gev", floor=floor) for floor in ("auto", 900))
    assert 12 <= fit.low_outliers <= 18
    assert level(fit) == pytest.approx(level(by_hand), rel=0.1)
    with pytest.warns(UserWarning, match="poorly .* floor= uses only their rank"):
        assert level(oc.fit(floods, family="gev", floor=None)) > 2 * level(fit)


@pytest.mark.parametrize("trend", [None, "shift"])
def test_a_layer_among_the_dry_years_gets_a_warning(trend):
    with pytest.warns(UserWarning, match="layer from 0 to 50 lies among the low outliers"):
        oc.fit(record([0] * 8), trend=trend).layer(0, 50)
