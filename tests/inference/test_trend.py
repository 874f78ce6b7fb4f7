import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.trend_test import trend_tests
from optcomb.records.column import as_column
from optcomb.records.record import Record


def trend_test(record, places, timed):
    return trend_tests([record], [places], timed)[0]


def p_value(series, top):
    history = Record(as_column(series, False))
    return trend_test(history, np.sort(np.argsort(history.values)[-top:]), True)[0]


def test_sizes_alone_give_spearmans_test(gpd):
    series = pd.Series(
        gpd(0, 40) + np.arange(40) / 30, pd.date_range("1981", periods=40, freq="YS")
    )
    found = trend_test(Record(as_column(series, False)), np.arange(40), False)[0]
    score = stats.spearmanr(np.arange(40), series).statistic * 39**0.5
    assert found == pytest.approx(2 * stats.norm.sf(abs(score)), rel=1e-3)


@pytest.mark.parametrize("kind", ["wet seasons missed", "two steps", "events"])
def test_a_stationary_record_is_rejected_at_the_stated_rate(kind):
    random, trials = np.random.default_rng(0), 300
    times = pd.date_range("2001", "2012-12-31", freq="3D")
    if kind == "wet seasons missed":
        times = times[(times.year > 2006) | (times.month > 3)]
    if kind == "two steps":
        times = times[:730].append(pd.date_range(times[730], times[-1], freq="D"))
    spans = np.where(times.year > 2006, 1 / 3, 1) if kind == "two steps" else 1
    found = []
    for _ in range(trials):
        if kind == "events":
            times = pd.Timestamp("2001") + pd.to_timedelta(np.sort(random.random(80)) * 4e3, "D")
        values = random.gumbel(size=len(times)) + np.log(spans) + 2 * (times.month <= 3)
        found.append(p_value(pd.Series(values, times), 60))
    for size in (0.05, 0.5):
        noise = 3 * (size * (1 - size) / trials) ** 0.5
        assert size * 0.85 - noise < np.mean(np.less(found, size)) < size + noise


def test_a_trend_is_warned_of_with_its_size(gpd):
    years = pd.date_range("1951", periods=70, freq="YS")
    series = pd.Series(0.01 * gpd(-0.2, 70) + 0.02 * np.arange(70), years)
    with pytest.warns(UserWarning, match=r"20 of the 20 events .* rise by about 0\.2 a decade"):
        assert oc.estimate(series, top=20).trend_p_value < 1e-4
    with pytest.warns(UserWarning, match=r"fall by about 0\.2 a decade"):
        oc.estimate(-series, top=20, lower_tail=True)
    assert oc.estimate(series.to_numpy(), top=20).trend_p_value is None


YEARS = pd.RangeIndex(1981, 2021, name="year")


def maxima(seed=0, count=None):
    shape = (40,) if count is None else (40, count)
    return stats.genextreme.rvs(-0.1, 100, 20, shape, random_state=seed)


def test_one_year_of_tides_gets_no_trend_from_its_seasons(gpd):
    hours = pd.date_range("2020", periods=2920, freq="3h")
    tide = pd.Series(gpd(0, 2920) + np.linspace(0, 9, 2920), hours)
    fit = oc.estimate(tide, top=19, separation=0)
    assert fit.trend_p_value is None
    assert not any("trend" in text for text in fit.warnings)


@pytest.mark.filterwarnings("ignore::UserWarning")
class TestAFittedTrend:
    @pytest.mark.parametrize("kind", ["shift", "scale"])
    def test_the_slope_is_scipys_even_with_ties_in_the_covariate(self, kind):
        z = pd.Series(np.arange(40) // 5 / 4, YEARS.rename(None), name="warming")
        flood = pd.Series(maxima() + 20 * z.to_numpy(), YEARS)
        trend = oc.fit(flood, trend=kind, covariate=z).trend
        y = flood if kind == "shift" else np.log(flood)
        expected = stats.theilslopes(y, z)
        assert trend.slope == pytest.approx(expected.slope)
        width = expected.high_slope - expected.low_slope
        assert (trend.lower, trend.upper) == pytest.approx(expected[2:], abs=0.02 * width)
        assert trend.p_value == pytest.approx(stats.kendalltau(z, y).pvalue, rel=0.1)
        assert (trend.covariate, trend.first, trend.last) == ("warming", 0, 1.75)

    @pytest.mark.parametrize("family", ["gpd", "gev"])
    def test_adding_a_trend_moves_the_levels_by_just_that(self, gpd, family):
        days = pd.date_range("2001", "2012-12-31", freq="5D")
        steady, change = pd.Series(1 + gpd(0.1, len(days)), days), days.year - 2006.5
        for kind, moved, expected in [
            ("shift", steady + 0.3 * change, lambda level: level + 0.3 * 13.5),
            ("scale", steady * np.exp(0.02 * change), lambda level: level * np.exp(0.02 * 13.5)),
        ]:
            before, after = (oc.fit(x, family=family, trend=kind) for x in (steady, moved))
            assert after.xi == pytest.approx(before.xi, abs=1e-6)
            assert after.peaks.equals(moved[after.peaks.index])
            levels = [fit.return_levels(50, at=2020).values[0, 1:5] for fit in (before, after)]
            np.testing.assert_allclose(levels[1], expected(levels[0]), rtol=1e-5)
            assert after.return_levels(50)["at"].tolist() == [2012]

    def test_the_last_years_level_is_missed_as_often_as_it_should_be(self):
        trials = 600
        floods = pd.DataFrame(maxima(count=trials) + np.arange(40)[:, None], YEARS)
        table = oc.estimate_many(floods, family="gev", trend="shift", periods=[2, 100], level=0.8)
        misses = [table["slope_lower"] > 1, table["slope_upper"] < 1]
        for period in (2, 100):
            truth = stats.genextreme.isf(1 / period, -0.1, 100 + 39, 20)
            misses += [table[f"lower_{period}"] > truth, table[f"upper_{period}"] < truth]
        np.testing.assert_allclose(np.mean(misses, axis=1), 0.1, atol=3.5 * (0.09 / trials) ** 0.5)
        fit = oc.estimate(floods[0], family="gev", trend="shift", level=0.8)
        assert table["upper_100"][0] == pytest.approx(fit.return_levels(100)["upper"][0])

    def test_a_probability_ratio_is_that_of_the_periods(self):
        fit = oc.fit(pd.Series(maxima() + np.arange(40), YEARS), trend="shift", prior="gumbel")
        (row,) = fit.probability_ratio(260, at=2020, baseline=1990).itertuples()
        assert np.log(row.ratio) == pytest.approx(30 * fit.trend.slope / fit.scale, rel=0.05)
        then, now = fit.return_periods(260, at=[1990, 2020])["period"]
        assert row.lower < row.ratio == pytest.approx(then / now, rel=0.1)
        assert fit.probability_ratio(260, at=1981).values[0, 1:4].tolist() == [1, 1, 1]

    def test_a_bounded_tail_can_make_the_ratio_infinite(self):
        heat = stats.genextreme.rvs(0.5, 30, 1, 40, random_state=0) + np.arange(40) / 10
        fit = oc.fit(pd.Series(heat, YEARS), trend="shift")
        assert fit.probability_ratio(35)["upper"][0] == np.inf
        with pytest.raises(ValueError, match="beyond the end of the fitted tail at both"):
            fit.probability_ratio(1e3)

    def test_a_lower_tail_mirrors_an_upper_one(self):
        flood = pd.Series(maxima() + np.arange(40), YEARS)
        upper, lower = (
            oc.estimate(sign * flood, family="gev", trend="shift", lower_tail=sign < 0)
            for sign in (1, -1)
        )
        assert lower.trend.slope == pytest.approx(-upper.trend.slope)
        levels = [fit.return_levels(10)["return_level"][0] for fit in (upper, lower)]
        assert levels[1] == pytest.approx(-levels[0], rel=0.01)

    def test_a_dated_covariate_is_averaged_within_each_year(self):
        months = pd.date_range("1975", "2025", freq="MS")
        z = pd.Series(months.year + np.cos(np.pi * months.month / 6), months)
        flood = pd.Series(maxima(), YEARS)
        by_z, by_year = (oc.fit(flood, trend="shift", covariate=c).trend for c in (z, None))
        assert (by_z.slope, by_z.last) == pytest.approx((by_year.slope, 2020))

    def test_a_far_covariate_gets_a_warning(self):
        fit = oc.fit(pd.Series(maxima(), YEARS), trend="shift")
        with pytest.warns(UserWarning, match="2100 of year lies far outside"):
            fit.return_levels(10, at=2100)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"trend": "linear"}, "'shift' or 'scale'"),
            ({"trend": None, "covariate": pd.Series(1.0, YEARS)}, "covariate= is for a trend"),
            ({"covariate": pd.Series(1.0, YEARS)}, "constant over the record"),
            ({"covariate": pd.Series(range(37), YEARS[2:-1])}, r"\(1981 to 1982, 2020\)"),
            ({"covariate": list(range(40))}, "no years or dates"),
            ({"trend": "scale", "floor": None}, "above zero, and those of 1983 are not"),
            ({"cap": 150}, "trend= cannot be combined with cap="),
            ({"historic": oc.Historic([300], 50)}, "trend= cannot be combined with historic="),
        ],
    )
    def test_refusals(self, options, message):
        flood = pd.Series(maxima(), YEARS)
        flood[1983] = 0
        with pytest.raises(ValueError, match=message):
            oc.fit(flood, **{"trend": "shift"} | options)

    def test_a_trend_needs_years_and_at_needs_a_trend(self):
        flood = pd.Series(maxima(), YEARS)
        for call, message in [
            (lambda: oc.fit(maxima(), trend="shift"), "trend= needs dates"),
            (lambda: oc.fit(flood.iloc[:7], trend="shift"), "at least 8 whole years, not 7"),
            (lambda: oc.fit(flood).return_levels(10, at=2000), "at= is .* no trend"),
            (lambda: oc.fit(flood).probability_ratio(200), "no trend"),
            (lambda: oc.estimate_many([flood], at=2000), "at= is .* no trend"),
        ]:
            with pytest.raises(ValueError, match=message):
                call()


def test_slips_in_the_options_of_a_trend_are_named():
    series = pd.Series(np.random.default_rng(0).gumbel(size=30), range(1991, 2021))
    with pytest.raises(ValueError, match=r"index has no name.*rename_axis\('year'\)"):
        oc.fit(series, family="gev", trend="shift")
    with pytest.raises(ValueError, match="no dates; leave it out"):
        oc.fit(series.reset_index(drop=True), family="gev", trend="shift")
    series = series.rename_axis("year")
    with pytest.raises(ValueError, match="not a name such as 'warming'"):
        oc.fit(series, trend="shift", covariate="warming")
    with pytest.raises(ValueError, match="none are asked for; give periods"):
        oc.estimate_many({"a": series}, family="gev", trend="shift", at=2000)
    with pytest.raises(ValueError, match=r"^a probability ratio needs a trend"):
        oc.fit(series).probability_ratio(3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("slope", [0, 0.1, 0.3])
def test_the_slopes_interval_holds_for_rounded_maxima(slope):
    trials = 500
    floods = pd.DataFrame(
        (maxima(count=trials) + slope * np.arange(40)[:, None]) / 20, YEARS
    ).round()
    table = oc.estimate_many(20 * floods, family="gev", trend="shift", level=0.8)
    misses = np.mean([table["slope_lower"] > slope, table["slope_upper"] < slope], axis=1)
    assert np.all((misses > 0.04) & (misses < 0.1 + 3 * (0.09 / trials) ** 0.5))
