"""The automatic threshold, and automatic declustering of dated readings."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import optcomb as oc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def daily(values):
    return pd.Series(values, pd.date_range("2001", periods=len(values)))


def automatic(data, **options):
    return oc.estimate(data, "auto", combination="linear", **options)


@pytest.mark.parametrize(
    ("size", "years", "count"),
    [(25, None, 10), (100, None, 20), (2500, None, 150), (100, 11, 33), (30, 40, 29)],
)
def test_a_list_gives_a_share_of_its_values_and_three_a_year(gpd, size, years, count):
    x = gpd(0.1, size)
    fit = automatic(x, years=years)
    assert (fit.exceedances, fit.thresholds) == (count, (np.sort(x)[-count - 1],))
    assert automatic(-x, years=years, lower_tail=True, rng=5).threshold == -fit.threshold


@pytest.mark.parametrize(("days", "count"), [(1461, 30), (4018, 33)])
def test_readings_give_three_events_a_year_and_at_least_thirty(gpd, days, count):
    flow = daily(gpd(0.1, days))
    fit = automatic(flow, separation="auto")
    assert fit.exceedances == count
    # The threshold is the next event's peak.
    assert len(oc.peaks(flow, fit.threshold - 1e-9, separation=fit.separation)) == count + 1


def test_a_slow_river_stays_within_its_top_tenth():
    noise = np.random.default_rng(0).normal(size=7300)
    flow = daily(signal.lfilter([1], [1, -1.94, 0.9409], noise))
    fit = automatic(flow, separation="auto")
    assert fit.exceedances < 30
    assert np.mean(flow > fit.threshold) <= 0.1
    assert fit.exceedances >= len(oc.peaks(flow, flow.quantile(0.9), separation="5D"))


def test_a_dry_river_keeps_its_threshold_off_the_dry_days(gpd):
    flow = np.zeros(7300)
    flow[::365] = 1 + gpd(0.1, 20)
    assert automatic(daily(flow), separation="auto").exceedances == 20


def test_the_choice_is_one_threshold_like_any_other(gpd):
    x = gpd(0.1, 60)
    fit = automatic(x, years=4)
    given = oc.estimate(x, fit.threshold, years=4, combination="linear")
    assert (fit.xi, fit.upper, fit.scale) == (given.xi, given.upper, given.scale)
    assert fit.return_levels(100).equals(given.return_levels(100))
    assert (fit.automatic_threshold, given.automatic_threshold) == (True, False)

    table = oc.stability(x, [10], combination="linear")
    assert table.attrs["choice"] == {"threshold": fit.threshold, "exceedances": fit.exceedances}
    (mark,) = [line for line in oc.plot_stability(table).lines if "automatic" in line.get_label()]
    assert mark.get_xdata()[0] == fit.exceedances


def test_too_few_to_choose_from(gpd):
    with pytest.raises(ValueError, match="too few values to choose a threshold: at most 14"):
        oc.estimate(gpd(0, 15), "auto")
    with pytest.raises(ValueError, match="too few events to choose a threshold"):
        oc.estimate(gpd(0, 100), "auto", separation=10)


def test_at_most_a_quarter_of_the_exceedances_are_capped(gpd):
    x = gpd(0.5, 60)
    cap = np.sort(x)[-6:-4].mean()
    fit = automatic(x.clip(max=cap), cap=cap)
    assert (fit.censored, fit.exceedances) == (5, 20)


def test_a_wet_season_is_not_one_event(gpd):
    wet = np.arange(7300) % 1460 < 120
    rain = daily(gpd(0.1, 7300) * np.where(wet, 10, 1))
    assert oc.peaks(rain.to_numpy(), 20).attrs["separation"] > 5
    assert oc.peaks(rain, 20).attrs["separation"] == pd.Timedelta("5D")


@pytest.mark.parametrize("step", ["1D", "6h"])
def test_one_unbroken_run_is_one_event(gpd, step):
    flow = np.full(3650, 5.0)
    flow[100::300] = 20 + gpd(0, 12)
    flow[1850:1870] = 300 - np.abs(np.arange(20) - 8.3)
    peaks = oc.peaks(pd.Series(flow, pd.date_range("2001", periods=3650, freq=step)), top=10)
    assert (len(peaks), np.sum(peaks > 100)) == (10, 1)
