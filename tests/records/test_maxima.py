from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from optcomb.records.column import as_column
from optcomb.records.maxima import annual_maxima, maxima, select_maxima, year_extremes
from optcomb.records.record import Record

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
