import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.trend import trend_test
from optcomb.records.column import as_column
from optcomb.records.record import Record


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
