import datetime
import io
import warnings

import numpy as np
import pandas as pd
import pytest

from optcomb.reader.read import read


def table(text, column=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(io.StringIO(text), column, **options)


def dated(*dates, **options):
    return table("when;x\n" + "".join(f"{d};{i}.5\n" for i, d in enumerate(dates)), **options)


def stamps(*texts):
    return [pd.Timestamp(text) for text in texts]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y"),
        *("%d-%m-%Y", "%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%b-%d"),
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%f", "%Y%m%d%H", "%Y%m%d%H%M%S", "%Y%m%dT%H%M"),
        *("%Y%m%d %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y, %H:%M", "%Y-%m-%d %H", "%Y-%m"),
    ],
)
def test_forms_agree_with_strptime(form):
    microseconds = np.random.default_rng(0).integers(0, 600 * 365 * 86_400 * 10**6, 60).tolist()
    start = datetime.datetime(1650, 1, 1)
    texts = [f"{start + datetime.timedelta(microseconds=m):{form}}" for m in microseconds]
    expected = [datetime.datetime.strptime(text, form) for text in texts]
    assert dated(*texts).index.tolist() == expected
    assert dated(*texts, date_format=form).index.tolist() == expected


@pytest.mark.parametrize(
    ("dates", "options", "expected"),
    [
        (["2011-03-01 23:00", "2011-03-02"], {}, ["2011-03-01 23:00", "2011-03-02"]),
        (["2011-03-01 23:00", "2011-03-01 24:00"], {}, ["2011-03-01 23:00", "2011-03-02"]),
        (["1936-03-00", "1890-00-00"], {}, ["1936-03-01", "1890-01-01"]),
        (["01.03.55", "01.03.11"], {}, ["1955-03-01", "2011-03-01"]),
        (["1 Mär 2011", "2 mei 2011"], {}, ["2011-03-01", "2011-05-02"]),
        (["1/2/2011", "1/3/2011"], {"date_format": "%m/%d/%Y"}, ["2011-01-02", "2011-01-03"]),
        (
            ["1-2-55 06:30", "1-3-55"],
            {"date_format": "%d/%m/%y"},
            ["1955-02-01 06:30", "1955-03-01"],
        ),
        (
            ["40603", "40603.25"],
            {"date_format": "excel", "time": 1},
            ["2011-03-01", "2011-03-01 06:00"],
        ),
        (["1.2.2011", "1.3.2011"], {"date_format": "%m.%d.%Y"}, ["2011-01-02", "2011-01-03"]),
        (
            ["1 2 55 06:30", "1 3 55"],
            {"date_format": "%d %m %y", "time": 1},
            ["1955-02-01 06:30", "1955-03-01"],
        ),
        (["0", "86400"], {"date_format": "unix", "time": 1}, ["1970-01-01T00Z", "1970-01-02T00Z"]),
        (
            ["2011-060", "2011-061"],
            {"date_format": "%Y-%j", "time": "when"},
            ["2011-03-01", "2011-03-02"],
        ),
    ],
)
def test_dates(dates, options, expected):
    assert dated(*dates, **options).index.tolist() == stamps(*expected)


def test_a_sorted_record_of_two_digit_years_may_span_more_than_a_century():
    years = range(1890, 2020)
    assert dated(*(f"15.06.{year % 100:02d}" for year in years)).index.year.tolist() == [*years]


def test_one_zone_stays_and_mixed_zones_become_utc():
    one = dated("2011-03-13 01:00-05:00", "2011-03-13 02:00-05:00").index
    assert (one.hour.tolist(), one[0]) == ([1, 2], pd.Timestamp("2011-03-13 06:00Z"))
    mixed = dated("2011-03-13 01:00-05:00", "2011-03-13 03:00-04:00").index
    assert (mixed.hour.tolist(), str(mixed.tz)) == ([6, 7], "UTC")
    usgs = table("datetime\ttz_cd\tq\n2011-11-06 01:30\tEDT\t5\n2011-11-06 01:30\tEST\t5\n")
    assert usgs.index.tolist() == stamps("2011-11-06 05:30Z", "2011-11-06 06:30Z")
    assert not usgs.attrs["warnings"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (
            ["1/2/2011", "1/3/2011"],
            "'1/2/2011' .*line 2.*two ways.*--date-format %d/%m/%Y or %m/%d/%Y",
        ),
        (["11-03-01", "11-03-25"], "two ways.*--date-format .* or %y/%m/%d"),
        (["13/2/2011", "14/2/2011", "2/15/2011"], "'2/15/2011' .*line 4. is not a date"),
        (["2011-02-28", "2011-02-29", "2011-03-01"], "'2011-02-29' .*line 3. is not a date"),
        (["2011-02-28", "2011-03", "2011-03-02"], "'2011-03' .*line 3. is not a date"),
        (["2011-02-28", "", "2011-03-02"], "a row has a value and no date .*line 3.; fill"),
        (["2011-02-28 25:00", "2011-03-01 10:00"], "line 2"),
        (["2011-02-28 10:00Z", "2011-03-01 10:00"], "line 3.*no time zone"),
        (["01 Foo 2011", "02 Foo 2011"], "known form.*--date-format"),
    ],
)
def test_doubtful_dates_are_named_and_the_values_kept(dates, message):
    text = "when;x\n" + "".join(f"{d};1.{i}\n" for i, d in enumerate(dates))
    with pytest.warns(UserWarning, match=message) as caught:
        series = read(io.StringIO(text))
    problem = series.attrs["date_problem"]
    assert (problem[0].islower(), problem.count("; ")) == (True, 1)
    assert series.attrs["warnings"] == (f"The dates were not used, as {problem}",)
    assert series.attrs["warnings"] == (str(caught[0].message),)
    assert series.index.equals(pd.RangeIndex(len(dates)))
    assert series.notna().all()


def test_a_day_that_the_calendar_lacks_is_no_gap():
    series = table("Year,Month,Day,q\n2011,2,28,1.5\n2011,2,29,\n2011,2,30,NA\n2011,3,1,\n")
    assert series.index.tolist() == stamps("2011-02-28", "2011-03-01")
    assert not series.attrs["warnings"]


@pytest.mark.parametrize(
    ("time", "options", "expected"),
    [
        (None, {}, "2011-03-01"),
        ("paid", {}, "2012-04-05 00:00"),
        (["paid", "at"], {}, "2012-04-05 06:50"),
        ("paid,at", {"date_format": "%Y-%d-%m"}, "2012-05-04 06:50"),
        ("paid,at", {"date_format": "%Y-%d-%m %H:%M"}, "2012-05-04 06:50"),
        ([5, "b", "c"], {}, "1999-07-08"),
        ("c,b,a", {"date_format": "%d %m %Y"}, "1999-07-08"),
        ("a", {}, "1999"),
    ],
)
def test_the_user_chooses_the_time_columns(time, options, expected):
    text = "lost,x,paid,at,a,b,c\n2011-03-01,1.5,2012-04-05,06:50,1999,7,8\n"
    assert table(text, "x", time=time, **options).index.tolist() == stamps(expected)


@pytest.mark.parametrize("time", [[], "none"])
def test_dates_can_be_left_unread(time):
    series = dated("1/2/2011", "1/3/2011", time=time)
    assert (series.index.tolist(), series.attrs["warnings"]) == ([0, 1], ())


@pytest.mark.parametrize(
    "text",
    [
        "x\n20110301\n20110302\n20110303\n",
        "y,x\n1990,1\n1991,2\n",
        "station,x\n20010101,1\n20010101,2\n20010101,3\n",
        "month,x\n1,5\n2,6\n",
    ],
)
def test_numbers_that_only_resemble_dates(text):
    assert isinstance(table(text, "x").index, pd.RangeIndex)


@pytest.mark.parametrize(
    "form",
    [
        *("%d%m%Y", "%Y%j", "%H:%M %d/%m/%Y", "%I%p on %d %B %Y", "%d/%m/%Y %H.%M", "%c", "%F %T"),
        *("%G-W%V-%u", "%Y %U %w", "%Y %W %w", "%Y年%m月%d日 %H时", "day %j of %Y", "%Y-%d-%m"),
    ],
)
def test_formats_that_are_no_known_form(form):
    seconds = np.random.default_rng(1).integers(0, 600 * 365 * 86_400, 200).tolist()
    texts = [
        f"{datetime.datetime(1650, 1, 1) + datetime.timedelta(seconds=s):{form}}" for s in seconds
    ]
    spelt = form.replace("%F %T", "%Y-%m-%d %H:%M:%S")
    expected = [datetime.datetime.strptime(text, spelt) for text in texts]
    assert dated(*texts, time=1, column=2, date_format=form).index.tolist() == expected


@pytest.mark.parametrize(
    ("cell", "form", "expected"),
    [
        ("01/03/2011 06:50 PM", "%d/%m/%Y %H:%M %p", "2011-03-01 18:50"),
        ("12:10 AM 01/03/2011", "%H:%M %p %d/%m/%Y", "2011-03-01 00:10"),
        ("01/03/2011 18:50 PM", "%d/%m/%Y %H:%M %p", "2011-03-01 18:50"),
        ("01 03 2011 24:00", "%d %m %Y %H:%M", "2011-03-02"),
        ("2011030124", "%Y%m%d%H", "2011-03-02"),
        ("01/03/2011 06:50+0100", "%d/%m/%Y %H:%M%z", "2011-03-01 05:50Z"),
        ("2011-03-01", "%d/%m/%Y", "2011-03-01"),
        ("2011-03-01-06", None, "2011-03-01 06:00"),
        ("2011-03-01-06-50", None, "2011-03-01 06:50"),
        ("20110301-06", None, "2011-03-01 06:00"),
        ("01.03.2011 - 06:50", None, "2011-03-01 06:50"),
    ],
)
def test_times_within_a_date(cell, form, expected):
    assert dated(cell, cell, time=1, column=2, date_format=form).index[0] == pd.Timestamp(expected)


@pytest.mark.parametrize("word", ["today", "now"])
def test_a_word_is_no_date(word):
    series = dated("01 03 2011", word, "03 03 2011", time=1, date_format="%d %m %Y")
    assert f"'{word}' (the file, line 3) is not a date like" in series.attrs["date_problem"]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("%d/%M/%Y", "no month; write it as %m"),
        ("%d/%M", "no hour"),
        ("%Y-%m-%d %H:%m", "each part, once"),
        ("%Y-%m %Hh", "no day"),
        ("%Y-%V", "no weekday"),
    ],
)
def test_a_format_must_make_a_date(form, message):
    with pytest.raises(ValueError, match=message):
        dated("01/03/2011", date_format=form)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y"])
@pytest.mark.parametrize(("step", "count"), [("MS", 30), ("MS", 240), ("QS", 40), ("h", 200)])
def test_only_one_order_gives_a_regular_step(form, step, count):
    dates = pd.date_range("1995-04-01", periods=count, freq=step)
    assert dated(*dates.strftime(f"{form} %H:%M")).index.tolist() == dates.tolist()


@pytest.mark.parametrize("step", ["YS-OCT", "MS"])
def test_both_orders_give_a_regular_step(step):
    dates = pd.date_range("1995", periods=12, freq=step)
    assert "two ways" in dated(*dates.strftime("%d/%m/%Y")).attrs["date_problem"]


def formatted(times, form, date_format=None):
    rows = "".join(f"{time.strftime(form)};{i}.5\n" for i, time in enumerate(times))
    text = io.StringIO("when;x\n" + rows)
    return read(text, "x", time="when", date_format=date_format or form).index


@pytest.mark.parametrize(
    "form", ["%d/%m", "%b %d", "%j", "%m-%d %H:%M", "%Y %U %a", "%Y-W%W %A", "%F %p %I:%M"]
)
def test_formats_agree_with_strptime(form):
    times = pd.date_range("2001", periods=300, freq="25h")
    written = times.strftime(form)
    expected = pd.to_datetime(written, format=form.replace("%F", "%Y-%m-%d"))
    assert formatted(times, form).tolist() == expected.tolist()


def test_dates_without_a_year_cannot_cross_one():
    with pytest.warns(UserWarning, match="'01/01' .* goes back in time"):
        index = formatted(pd.date_range("2001-12", periods=60), "%d/%m")
    assert not isinstance(index, pd.DatetimeIndex)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Etc/GMT+5", "Japan", "EET", "EST5EDT"])
def test_a_zone_by_its_name(zone):
    times = pd.date_range("2020-03", "2020-11-05", freq="h", tz=zone)
    assert (
        formatted(times, f"%F %R {zone}", "%F %R %Z").tolist() == times.tz_convert("UTC").tolist()
    )


def test_an_unknown_zone_is_no_date():
    with pytest.warns(UserWarning, match="is not a date like"):
        formatted(pd.date_range("2020", periods=9), "%F %R Mars/Olympus", "%F %R %Z")


@pytest.mark.parametrize("name", ["year", "water year", "period"])
@pytest.mark.parametrize("form", ["{}/{:02d}", "{}-{:02d}", "{}-{}", "{}/{}", "{}–{:02d}"])
def test_two_years_are_named_for_the_second(name, form):
    years = [2005, 1999, 2000, 2001, 2002, 1987]
    cells = [form.format(y - 1, y % 100 if "02d" in form else y) for y in years]
    series = table(f"{name},flow\n" + "".join(f"{c},{i}.5\n" for i, c in enumerate(cells)))
    assert list(series.index) == stamps(*map(str, years))
    assert series.name == "flow"


def test_months_are_not_taken_for_two_years():
    months = ["2001-02", "2002-03", "2003-04", "2003-05"]
    assert list(dated(*months).index) == stamps(*months)
