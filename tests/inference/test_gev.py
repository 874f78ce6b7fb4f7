from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import optcomb as oc
from optcomb.inference.gev import _summaries
from optcomb.inference.parts import draws_of
from optcomb.inference.quantities import parts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def gev(xi, *shape, seed=0):
    return stats.genextreme.rvs(-xi, 10, 2, shape, random_state=np.random.default_rng(seed))


def variates(x, xi, location, scale):
    return -np.log(-stats.genextreme.logcdf(x, -xi, location, scale))


@pytest.mark.parametrize("xi", [-1.5, -0.3, 0.2, 2])
def test_the_fit_makes_the_datas_l_moments_a_gumbels(xi):
    x = gev(xi, 15)
    fit = oc.estimate(x, family="gev")
    assert fit.xi == pytest.approx(oc.combination("minimax:-1:1", 15, family="gev")(x))
    assert (fit.family, fit.threshold, fit.exceedances, fit.years) == ("gev", None, 15, 15)
    assert fit.distribution.args == (-fit.xi,)
    y = -np.log(-fit.distribution.logcdf(x))
    np.testing.assert_allclose(stats.lmoment(y, [1, 2]), [np.euler_gamma, np.log(2)], rtol=1e-5)


def test_each_draw_gives_the_data_its_own_samples_l_moments():
    x = gev(0.1, 15)
    parts = parts_of(oc.estimate(x, family="gev"))
    parts = replace(parts, shape=replace(parts.shape, every_draw=True))
    draws, (spreads, means) = draws_of(parts), _summaries(parts.shape.table, 0)
    y = variates(x[:, None], draws.shape[0, :50], draws.location[0, :50], draws.scale[0, :50])
    np.testing.assert_allclose(stats.lmoment(y, [1, 2]), [means[:50], spreads[:50] / 15], atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "xi"), [(6, 0.5), (15, -0.6)])
def test_intervals_and_the_test_of_fit_hold(n, xi):
    trials = 700
    table = oc.estimate_many(gev(xi, trials, n), family="gev", periods=[2, 100], level=0.8)
    misses = [table["lower"] > xi, table["upper"] < xi, table["p_value"] < 0.1]
    for period in (2, 100):
        truth = stats.genextreme.isf(1 / period, -xi, 10, 2)
        misses += [table[f"lower_{period}"] > truth, table[f"upper_{period}"] < truth]
    np.testing.assert_allclose(np.mean(misses, axis=1), 0.1, atol=3.5 * (0.09 / trials) ** 0.5)


def test_rounded_maxima_are_tested_at_the_stated_rate():
    p = oc.estimate_many(np.round(gev(0.1, 600, 15) * 2) / 2, family="gev")["p_value"]
    assert p.mean() == pytest.approx(0.5, abs=3 * (12 * 600) ** -0.5)


def test_a_year_exceeds_the_level_with_a_chance_of_one_over_the_period():
    fit = oc.estimate(gev(0.1, 15), family="gev")
    draws, levels = draws_of(parts_of(fit)), fit.return_levels([1.5, 100])
    for row in levels.itertuples():
        chances = stats.genextreme.sf(row.predictive, -draws.shape, draws.location, draws.scale)
        assert chances.mean() * row.period == pytest.approx(1, rel=1e-5)
    assert fit.return_periods(levels["return_level"])["period"].tolist() == pytest.approx(
        [1.5, 100], rel=0.01
    )
    np.testing.assert_allclose(fit.quantiles(0.99).values[0, 1:], levels.values[1, 1:], rtol=1e-6)
    assert fit.return_periods(-1e3)["period"][0] == pytest.approx(1)


@pytest.mark.parametrize("factor", [-1, 1e-200, 1e200])
def test_levels_follow_the_units_and_the_direction(factor):
    x = gev(0.1, 15)
    expected = oc.estimate(x, family="gev").return_levels(50).iloc[0]
    found = oc.estimate(factor * x, family="gev", lower_tail=factor < 0).return_levels(50).iloc[0]
    np.testing.assert_allclose(np.sort(found[1:] / factor), np.sort(expected[1:]), rtol=1e-6)


def test_readings_give_each_water_years_extreme():
    days = pd.date_range("2000-01-01", "2016-09-30")
    flow = pd.Series(gev(0.1, len(days)), days)
    flow["2005-01":"2005-06"] = np.nan
    fit = oc.estimate(flow, family="gev", year_start=10, prior=stats.norm(0.1, 0.1))
    expected = flow.resample("YE-SEP").max().drop(["2000-09-30", "2005-09-30"])
    assert fit.peaks.tolist() == expected.tolist()
    assert "2 years were under 80% observed (2000, 2005)" in fit.warnings[0]
    assert fit.upper - fit.lower < 2 * 1.96 * 0.1
    assert 0 < fit.trend_p_value < 1
    assert len(oc.plot_diagnostics(fit).axes) == 2
    for plot in (oc.plot_fit, oc.plot_return_levels):
        assert "15 annual maxima" in plot(fit, Figure().subplots()).get_title()


def test_warnings():
    x = gev(0, 15)
    for data, message in [
        (np.append(x, 50 + x), "A GEV fits these extremes poorly"),
        (x.clip(max=np.sort(x)[-3]), "occurs 3 times"),
        (pd.Series(x + np.arange(15), pd.period_range("2001", periods=15, freq="Y")), "a trend"),
    ]:
        assert message in " ".join(oc.estimate(data, family="gev").warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({name: 5}, f"{name}= is for the GPD") for name in ("threshold", "top", "cap")),
        ({"years": 5}, "the 15 rows are not 5 annual maxima"),
        ({"separation": "5D"}, "separation= is for the GPD"),
        ({"threshold": "auto"}, "threshold= is for the GPD"),
        ({"combination": "linear"}, "linear"),
        ({"combination": oc.combination("linear", 5)}, "for the GPD, and would be biased"),
        ({"family": "gpd", "year_start": 10}, "give family='gev'"),
        ({"family": "gpd", "threshold": "auto"}, "yearly extremes, give family='gev'"),
        ({"family": "gumbel"}, "'gpd' or 'gev'"),
        ({"year_start": 13}, "at most 12"),
    ],
)
def test_refusals(options, message):
    yearly = pd.Series(gev(0, 15), pd.period_range("2001", periods=15, freq="Y"))
    with pytest.raises(ValueError, match=message):
        oc.estimate(yearly, **{"family": "gev"} | options)


def test_a_period_must_exceed_a_year():
    with pytest.raises(ValueError, match="ask for more than 1"):
        oc.estimate(gev(0, 15), family="gev").return_levels(1)


def test_a_probability_that_rounds_away_is_refused():
    with pytest.raises(ValueError, match="too near zero"):
        oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], family="gev").quantiles(1e-20)
