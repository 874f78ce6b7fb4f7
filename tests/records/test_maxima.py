from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.records.column import as_column
from optcomb.records.maxima import annual_maxima, maxima, select_maxima, year_extremes
from optcomb.records.record import Record
from optcomb.support.messages import speaking

DAYS = pd.date_range("1990-01-01", "2009-12-31")
FLOW = pd.Series(np.random.default_rng(0).gumbel(50, 10, len(DAYS)), DAYS, name="flow")
# These would be large enough to keep a part of a year at either end of the record.
FLOW[:"1990"] = FLOW[:"1990"].clip(36, 100)
FLOW["2009-10":] = FLOW["2009-10":].clip(36, 90)
PEAKS = np.random.default_rng(1).gumbel(300, 80, 40)


def record(data, lower_tail=False):
    return Record(as_column(data, lower_tail))


def select(data, year_start=1, resolution=None):
    """The sample's tail and warnings, with the years that it has and leaves out."""
    extremes = select_maxima(record(data), year_start, resolution)
    found = annual_maxima(record(data), year_start, None)
    facts = {"years": found.years, "left_out": found.left_out, "warnings": extremes.warnings}
    return SimpleNamespace(**vars(extremes.tail), **facts)


def by_year(values, years):
    return pd.Series(values, pd.to_datetime(np.asarray(years).astype(str)))


@pytest.mark.filterwarnings("ignore:The maxima leave out")
@pytest.mark.parametrize("lower_tail", [False, True])
@pytest.mark.parametrize(("year_start", "rule"), [(1, "Y-DEC"), (10, "Y-SEP"), (3, "Y-FEB")])
def test_each_years_extreme_as_pandas_finds_it(year_start, rule, lower_tail):
    groups = FLOW.groupby(DAYS.to_period(rule))
    expected = (groups.idxmin() if lower_tail else groups.idxmax())[groups.size() > 0.8 * 365]
    shuffled = FLOW.sample(frac=1, random_state=0)
    found = maxima(shuffled, year_start=year_start, lower_tail=lower_tail)
    assert found.equals(FLOW[expected.to_numpy()])
    assert found.name == "flow"
    years, values = year_extremes(record(FLOW, lower_tail), year_start)
    assert years.tolist() == expected.index.year.tolist()
    assert np.abs(values).tolist() == found.tolist()


@pytest.mark.parametrize("blank", [True, False])
def test_years_too_little_observed_are_left_out_and_named(blank):
    gone = DAYS.year.isin([1995, 1996])
    gone |= (DAYS.year == 2000) & (DAYS.day_of_year <= 75)
    gone |= (DAYS.year == 2003) & (DAYS.day_of_year <= 70)
    flow = FLOW.mask((DAYS.year == 2000) & (FLOW > 100), 100)
    flow = flow.mask(gone) if blank else flow[~gone]
    with pytest.warns(UserWarning, match=r"3 years were under 80% observed \(1995 to 1996, 2000"):
        found = maxima(flow)
    assert (len(found), found.attrs["left_out"]) == (17, (1995, 1996, 2000))


def test_a_seasonal_record_keeps_its_years():
    winter = FLOW[DAYS.month.isin([12, 1, 2])]
    cut = select(winter)
    assert (len(cut.points), cut.left_out) == (20, ())
    assert "cuts the season, December to February, in two; give year_start=12" in cut.warnings[0]
    whole = select(winter, 12)
    assert whole.left_out == (1990, 2010)
    assert not any("cuts" in warning for warning in whole.warnings)
    assert select(FLOW[DAYS.month.isin([10, 11, 12])]).warnings == ()
    assert select(FLOW[DAYS.day_of_week < 5]).warnings == ()


def test_maxima_stand_as_they_are():
    for data, years in ((PEAKS, None), (by_year(PEAKS, range(1961, 2001)), [*range(1961, 2001)])):
        found = select(data)
        assert found.points.tolist() == found.recorded.tolist() == sorted(PEAKS)[::-1]
        assert (found.years if years is None else found.years.tolist()) == years
        assert (found.ties, found.warnings, found.left_out) == (0, (), ())
    assert year_extremes(record(PEAKS), 10) is None
    named = pd.Series(PEAKS, pd.Index(range(1961, 2001), name="year"))
    assert select(named, 10).years.tolist() == named.index.tolist()


@pytest.mark.filterwarnings("ignore:The maxima leave out")
def test_water_years_peaks_are_one_row_a_year():
    peaks = maxima(FLOW, year_start=10)
    assert peaks.index.year.has_duplicates
    found = select(peaks)
    assert (len(found.points), found.warnings) == (len(peaks), ())
    assert select(peaks, 10).years.tolist() == [*range(1991, 2010)]
    labelled = select(by_year(peaks.to_numpy(), peaks.index.year))
    assert len(labelled.points) == len(peaks)
    assert "some share a year" in labelled.warnings[0]
    years, values = year_extremes(record(peaks), 1)
    assert dict(zip(years, values, strict=True)) == peaks.groupby(peaks.index.year).max().to_dict()
    assert record(peaks).yearly
    assert not record(FLOW).yearly


def test_a_list_of_events():
    events = FLOW.nlargest(200).sort_index()
    assert maxima(events).equals(maxima(FLOW))
    assert select(events["1990-09-01":]).left_out == (1990,)
    assert "no event is listed in 1 of" in select(events[events.index.year != 1999]).warnings[0]
    with pytest.raises(ValueError, match=r"no event is listed in \d+ of .*family='gpd'"):
        select(FLOW.nlargest(18))


def test_ties_are_spread_over_their_cell_even_the_lowest():
    found = select([1, 1, 1, 2, 3, 3, 4, 7], resolution=1)
    assert found.points == pytest.approx([7, 4, 3 + 1 / 6, 3 - 1 / 6, 2, 1.25, 1, 0.75])
    assert (found.recorded.tolist(), found.ties) == ([7, 4, 3, 3, 2, 1, 1, 1], 3)
    assert select(np.round(PEAKS, -1)).resolution == pytest.approx(10)


@pytest.mark.parametrize(
    ("data", "year_start", "message"),
    [
        ([1, 2, 3], 1, "too few maxima: 3 of the 4 needed; give more years"),
        (FLOW[:1200], 1, r"3 of the 4 needed, as 1 year was under 80% observed \(1993\)"),
        (FLOW.to_numpy(), 1, "no dates, so all 7,305 values count as yearly maxima"),
        (
            pd.Series(range(2001), pd.RangeIndex(1, 2002, name="year")),
            1,
            "2,001 maxima are more than",
        ),
        (FLOW.clip(upper=60), 1, "constant: all 20 equal 60"),
        (PEAKS, 10, "year_start= needs dates"),
    ],
)
def test_refusals(data, year_start, message):
    with pytest.raises(ValueError, match=message):
        select(data, year_start)
    year_extremes(record(data), year_start)


def test_the_start_is_a_month():
    for bad in (0, 13, 1.5, "10"):
        with pytest.raises(ValueError, match="month in which a year starts"):
            maxima(FLOW, year_start=bad)


def test_historic_floods_are_named():
    years = [1851, 1883, 1904, *range(1961, 2001)]
    (warning,) = record(by_year([910, 1040, 880, *PEAKS], years)).warnings
    assert "(1851, 1883, 1904)" in warning
    assert record(by_year([310, 240, 380, *PEAKS], years)).warnings == ()
    assert record(by_year([910, 1040, 880, *PEAKS], years), lower_tail=True).warnings == ()
    block = [1901, 1902, 1903, *years[3:]]
    assert record(by_year([910, 1040, 880, *PEAKS], block)).warnings == ()
    assert "(1904)" in record(pd.concat([by_year([400], [1904]), FLOW])).warnings[0]


def test_the_warning_about_historic_floods_says_how_to_use_them():
    floods = record(by_year([910, 1040, 880, *PEAKS], [1851, 1883, 1904, *range(1961, 2001)]))
    assert "in 1961, and give them with historic=" in floods.warnings[0]
    with speaking(command_line=True):
        assert "--from 1961, and give them with --historic" in floods.warnings[0]


def snowmelt(step, peak_month=5):
    """Thirty years of a river whose floods all come in one month."""
    times = pd.date_range("1991", "2020-12-31", freq=step)
    base = np.random.default_rng(2).uniform(5, 30, len(times))
    return pd.Series(np.where(times.month == peak_month, 10 * base, base), times)


def without(flow, months, year=2006):
    return flow.mask((flow.index.year == year) & flow.index.month.isin(months))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("step", ["D", "MS", "ME", "W"])
@pytest.mark.parametrize("flood", [5, 12])
def test_gaps_are_weighed_by_when_the_maxima_come(step, flood):
    flow = snowmelt(step, flood)
    flow[flow.index.year == 2006] *= 0.5  # so that it is not kept for its size
    quiet = (flood + np.arange(1, 8)) % 12 + 1
    for tidy in (pd.Series.copy, pd.Series.dropna):
        assert maxima(tidy(without(flow, [flood]))).attrs["left_out"] == (2006,)
        assert maxima(tidy(without(flow, quiet))).equals(maxima(flow))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_uneven_readings_are_weighed_by_the_season_too():
    flow = snowmelt("D").rolling(5, min_periods=1).mean()
    flow += 8 * np.sin(np.arange(len(flow)) / 20)
    flow[flow.index.year == 2006] *= 0.5
    random = np.random.default_rng(0)
    flow.index += pd.to_timedelta(random.uniform(0, 1, len(flow)), "D")
    flow = flow[random.random(len(flow)) < 0.4]
    assert record(flow).may_cluster
    assert record(flow).calendar.coverage is None
    assert maxima(without(flow, [5, 6]).dropna()).attrs["left_out"] == (2006,)
    assert maxima(without(flow, [9, 10, 11, 12]).dropna()).attrs["left_out"] == ()


def test_an_incomplete_year_is_kept_if_its_maximum_is_large_anyway():
    flow = FLOW.mask(DAYS.year == 2000, FLOW / 2).mask((DAYS.year == 2000) & (DAYS.month > 3))
    others = FLOW.groupby(DAYS.year).max().drop(2000)
    flow["2000-02-10"] = others.quantile(0.8)
    with pytest.warns(UserWarning, match=r"kept if their maximum is large anyway \(2000\)"):
        assert maxima(flow)["2000-02-10"] == flow["2000-02-10"]
    flow["2000-02-10"] = others.quantile(0.7)
    with pytest.warns(UserWarning, match="leave out"):
        assert maxima(flow).attrs["left_out"] == (2000,)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_min_coverage_sets_the_share():
    days = DAYS.day_of_year
    gone = (DAYS.year == 1995) | (DAYS.year == 2000) & (days > 183) | (DAYS == "2003-05-05")
    flow = FLOW.mask(DAYS.year.isin([2000, 2003]), FLOW / 2).mask(gone)
    left_out = {0: (1995,), 0.45: (1995,), 0.55: (1995, 2000), 1: (1995, 2000, 2003)}
    for share, years in left_out.items():
        assert maxima(flow, min_coverage=share).attrs["left_out"] == years
        assert oc.estimate(flow, family="gev", min_coverage=share).years == 20 - len(years)
    with pytest.raises(ValueError, match="share from 0 to 1"):
        maxima(flow, min_coverage=80)


@pytest.mark.filterwarnings("error")
def test_a_list_of_snowmelt_peaks_is_not_a_poorly_observed_series():
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 28, 40), "D")
    greatest = pd.Series(PEAKS, pd.to_datetime([f"{y}-06-07" for y in range(1981, 2021)]) + days)
    second = 0.9 * greatest[3::7].shift(12, "D")
    assert maxima(pd.concat([greatest, second])).equals(greatest)


@pytest.mark.filterwarnings("error")
def test_rows_that_a_file_calls_annual_maxima_stand_as_they_are():
    years = [*range(1961, 1971), *range(1980, 2010, 3)]
    dates = [f"{y - 1}-11-15" if i % 2 else f"{y}-0{1 + i % 7}-15" for i, y in enumerate(years)]
    peaks = pd.Series(PEAKS[:20], pd.to_datetime(dates))
    peaks.attrs.update(annual_maxima=True, year_start=10)
    assert maxima(peaks).equals(peaks)
    assert year_extremes(record(peaks), 1)[0].tolist() == years
    crowded = FLOW.nlargest(30)
    crowded.attrs["annual_maxima"] = True
    assert (record(crowded).yearly, len(maxima(crowded))) == (True, 30)
