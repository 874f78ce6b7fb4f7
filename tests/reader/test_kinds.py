"""Kinds of ordinary file: wide tables, flags, traces, side notes, units and models' calendars."""

import calendar
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.reader.read import read, read_columns, read_groups
from optcomb.support.messages import speaking

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2003", "2004-12-31", name="date")
RAIN = pd.Series(RNG.gamma(2, 5, len(DAYS)).round(1) + 1, DAYS, name="rain").round(1)
MONTHLY = pd.Series(RNG.gamma(4, 9, 120).round(1), pd.date_range("1991", periods=120, freq="MS"))
SUMMERS = MONTHLY[MONTHLY.index.month.isin([6, 7, 8])]
HOURLY = pd.Series(RAIN.to_numpy()[:240], pd.date_range("2003-01-20", periods=240, freq="h"))
ROMAN = "- I II III IV V VI VII VIII IX X XI XII"
NORTHERN = "- jän feb mar apr maj jun jul aug sep okt nov des"
FRENCH = "- janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
ROWS = [f"{day:%Y-%m-%d},{value}" for day, value in RAIN.items()]


def table(text, column=None, **options):
    text = text if isinstance(text, str) else "\n".join(text)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(io.StringIO(text), column, **options)


def same(series, expected):
    assert series.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(series, expected)


def pivoted(series, rows, part, name=str):
    keys = [pd.Index(series.index.strftime(form), name=key) for key, form in rows.items()]
    return series.set_axis([*keys, getattr(series.index, part)]).unstack().rename(columns=name)


@pytest.mark.parametrize(
    ("series", "rows", "part", "name"),
    [
        (MONTHLY, {"Year": "%Y"}, "month", calendar.month_name.__getitem__),
        (MONTHLY, {"Jahr": "%Y"}, "month", lambda m: f"P_{calendar.month_abbr[m]} (mm)"),
        (MONTHLY, {"year": "%Y"}, "month", str),
        (MONTHLY, {"year": "%Y"}, "month", " JFMAMJJASOND".__getitem__),
        (MONTHLY, {"Rok": "%Y"}, "month", ROMAN.split().__getitem__),
        (MONTHLY, {"年": "%Y"}, "month", "{}月".format),
        (MONTHLY, {"Année": "%Y"}, "month", FRENCH.split().__getitem__),
        (MONTHLY, {"År": "%Y"}, "month", NORTHERN.split().__getitem__),
        (MONTHLY, {"": "%Y"}, "month", calendar.month_abbr.__getitem__),
        (RAIN, {"date": "%Y-%m-01"}, "day", lambda d: f"{d}{'st' if d == 1 else 'th'}"),
        (MONTHLY, {"year": "%Y"}, "month", "M{:02d}".format),
        (SUMMERS, {"yr": "%Y"}, "month", calendar.month_abbr.__getitem__),
        (RAIN, {"year": "%Y", "month": "%m"}, "day", str),
        (RAIN, {"year": "%Y", "month": "%m"}, "day", "Day {}".format),
        (RAIN, {"year": "%Y", "month": "%m"}, "day", "Chuva{:02d}".format),
        (RAIN, {"month": "%Y-%m"}, "day", "VALUE{}".format),
        (RAIN, {"year": "%Y", "day": "%d"}, "month", calendar.month_abbr.__getitem__),
        (HOURLY, {"date": "%d.%m.%Y"}, "hour", "h{}".format),
        (HOURLY, {"date": "%Y-%m-%d"}, "hour", "{:02d}:00".format),
    ],
)
@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ",", "na_rep": "-9999"}, {"sep": "\t", "na_rep": "NA"}]
)
def test_a_column_for_each_month_day_or_hour(series, rows, part, name, style):
    wide = pivoted(series, rows, part, name)
    found = table(wide.assign(total=wide.sum(axis=1).round(1)).to_csv(**style))
    same(found, series)
    (note,) = (note for note in found.attrs["warnings"] if "-9999" not in note)
    assert "as one record" in note


def test_a_wide_table_still_gives_one_column_or_a_record_for_each_label():
    wide = pivoted(MONTHLY, {"year": "%Y"}, "month", calendar.month_abbr.__getitem__)
    assert table(wide.to_csv(), "mar").tolist() == wide["Mar"].tolist()
    assert list(read_columns(io.StringIO(wide.to_csv()))) == list(wide)
    both = pd.concat({"a": wide, "b": 2 * wide}, names=["site"])
    same(read_groups(io.StringIO(both.to_csv()), "site")["b"], 2 * MONTHLY)
    same(table(wide.to_csv() + "Mean" + ",5.5" * 12), MONTHLY)


def test_columns_in_the_order_of_the_alphabet():
    months = pivoted(MONTHLY, {"year": "%Y"}, "month", calendar.month_abbr.__getitem__)
    same(table(months.sort_index(axis=1).to_csv()), MONTHLY)
    days = pivoted(RAIN, {"year": "%Y", "month": "%m"}, "day", "d{}".format)
    same(table(days.sort_index(axis=1).to_csv()), RAIN)


def test_days_that_a_month_lacks_may_hold_zeros():
    wide = pivoted(RAIN, {"year": "%Y", "month": "%m"}, "day").fillna(0)
    same(table(wide.to_csv()), RAIN)
    wide.loc[("2003", "02"), "30"] = 5.5
    assert "is not a date" in table(wide.to_csv()).attrs["date_problem"]


def test_a_sign_may_be_both_a_gap_and_a_footnote():
    np.testing.assert_array_equal(table("x\n1.5\n*\n2.5*", missing="*"), [1.5, np.nan, 2.5])


@pytest.mark.parametrize("label", ["{0}-{2:02d}", "{0}/{1}", "{0}-{1}"])
def test_a_row_of_months_may_name_both_its_years(label):
    winters = MONTHLY["1991-07":"2000-06"]
    names = [*calendar.month_abbr[7:], *calendar.month_abbr[1:7]]
    rows = [
        ",".join([label.format(year, year + 1, (year + 1) % 100), *map(str, row)])
        for year, row in enumerate(winters.to_numpy().reshape(-1, 12), start=1991)
    ]
    same(table([",".join(["Season", *names]), *rows]), winters)


def test_a_wide_table_may_end_in_its_means_and_extremes():
    frame = pivoted(MONTHLY, {"Year": "%Y"}, "month", calendar.month_abbr.__getitem__)
    series = table(
        pd.concat([frame, frame.agg(["mean", "max"]).rename({"mean": "Mittel"})])
        .rename_axis("Year")
        .to_csv()
    )
    same(series, MONTHLY)
    assert "took 'Mittel' as a footer" in series.attrs["warnings"][0]


@pytest.mark.parametrize("pad", ["x", "none!"])
def test_any_mark_may_pad_a_month_but_not_a_real_day(pad):
    frame = pivoted(RAIN, {"year": "%Y", "month": "%m"}, "day")
    same(table(frame.to_csv(na_rep=pad)), RAIN)
    frame.iloc[5, 5] = np.nan
    with pytest.raises(ValueError, match=r"line 7: .* if it marks a gap"):
        table(frame.to_csv(na_rep=pad))


@pytest.mark.parametrize("flag", ["Ae", " est", "***"])
def test_longer_flags(flag):
    same(table(["date,rain", *(row + flag * (i % 5 == 1) for i, row in enumerate(ROWS))]), RAIN)


def test_traces_made_into_gaps_get_a_warning():
    series = table(["date,rain", *ROWS[:-1], "2004-12-31,Trace"], missing="Trace")
    assert "shortens the record" in series.attrs["warnings"][0]
    series = table(["date,rain,flag", *(f"{row}," for row in ROWS[:99]), "2003-04-10,,T"])
    assert "write 0" in series.attrs["warnings"][0]


@pytest.mark.parametrize(
    "names",
    [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "januari februari maart april mei juni juli augustus september oktober november december",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "gennaio febbraio marzo aprile maggio giugno luglio agosto sett ottobre nov dicembre",
    ],
)
def test_months_are_told_from_words_that_start_like_them(names):
    wide = pivoted(MONTHLY, {"year": "%Y"}, "month", lambda m: names.split()[m - 1])
    same(table(wide.assign(Decade=199, General=2.5, Marseille=1.5).to_csv()), MONTHLY)


@pytest.mark.parametrize("form", ["%YM%m", "%Y %b", "%Y-%b", "%m-%Y"])
def test_more_ways_to_write_a_month(form):
    same(table(MONTHLY.rename("rain").rename_axis("date").to_csv(date_format=form)), MONTHLY)


def test_a_row_of_months_may_start_in_october():
    names = [calendar.month_abbr[(m + 9) % 12 + 1] for m in range(12)]
    wide = pd.DataFrame(MONTHLY.to_numpy()[9:-3].reshape(9, 12), range(1992, 2001), names)
    same(table(wide.to_csv(index_label="Water Year")), MONTHLY[9:-3])


@pytest.mark.parametrize(
    "text",
    [
        pivoted(MONTHLY, {"year": "%Y"}, "month", "s{}".format).to_csv(),
        pivoted(HOURLY, {"date": "%Y-%m-%d"}, "hour", "gauge {}".format).to_csv(),
        pd.DataFrame(np.full((731, 31), 1.5), DAYS, range(1, 32)).to_csv(),
        "year,Marl,Novara,Augsburg\n1990,1.5,2.5,3.5\n1991,1.5,2.5,3.5\n",
    ],
    ids=range(4),
)
def test_sites_are_not_taken_for_months_days_or_hours(text):
    with pytest.raises(ValueError, match="several numeric columns"):
        table(text)


@pytest.mark.parametrize(
    ("form", "flag"),
    [("{}E", "E"), ("{} B", "B"), ("{}M", "M"), ("e{}", "e"), ("{}(P)", "P"), ("{}AE", "AE")],
)
@pytest.mark.parametrize("every", [2, 50])
def test_a_flag_joined_to_a_value(form, flag, every):
    flagged = np.arange(len(RAIN)) % every == 0
    text = RAIN.astype(str).mask(flagged, RAIN.map(form.format)).to_csv()
    same(series := table(text), RAIN)
    assert f"(flags: {flagged.sum()} {flag})" in series.attrs["warnings"][0]
    same(table(text, missing=flag), RAIN.mask(flagged))


@pytest.mark.parametrize("flag", "BM")
def test_a_flag_may_mark_just_the_lowest_values(flag):
    text = RAIN.astype(str).where(RAIN.gt(2), RAIN.astype(str) + flag).to_csv()
    same(table(text), RAIN)


@pytest.mark.parametrize("cells", ["52000 2.5M 7100 940", "1.5K 2.5M 3K", "12 1O 14", "3 4cm 5"])
def test_a_factor_a_slip_or_a_unit_is_no_flag(cells):
    with pytest.raises(ValueError, match=r"is not a (plain )?number"):
        table(["loss", *cells.split()])


@pytest.mark.parametrize(
    ("cell", "limit"), [("Trace", 0), ("T", 0), ("tr", 0), ("<0.1", 0.1), ("< 2", 2), ("<LOD", 0)]
)
@pytest.mark.parametrize("share", [0.1, 0.7])
def test_a_trace_was_observed(cell, limit, share):
    below = np.random.default_rng(1).random(len(RAIN)) < share
    below[[0, -1]] = True
    text = RAIN.astype(str).mask(below, cell).to_csv()
    same(series := table(text), RAIN.mask(below, 0))
    assert (series.attrs["below_limit"], series.attrs["detection_limit"]) == (below.sum(), limit)
    same(gaps := table(text, missing=cell), RAIN.mask(below))
    assert "below_limit" not in gaps.attrs


def test_values_below_a_limit_go_to_the_bottom_of_their_own_record():
    rows = ["site;x", "a;<0,5", "a;-3,5", "a;<1,5", "a;2", "b;T", "b;4", "c;1"]
    a, b, c = read_groups(io.StringIO("\n".join(rows)), "site").values()
    assert (a.tolist(), a.attrs["detection_limit"]) == ([-3.5, -3.5, -3.5, 2], 1.5)
    assert (b.tolist(), b.attrs["below_limit"], "below_limit" in c.attrs) == ([0, 4], 1, False)
    assert table("T\n1.5\n2.5").name == "T"
    assert table("daily rain\nT\n1.5\n2.5").tolist() == [0, 1.5, 2.5]


@pytest.mark.parametrize("column", [2, "rain", None])
def test_a_small_table_above_and_notes_beside(column):
    above = ["From,Height,Latitude", *(f"199{y}-01-01,25.0,54.2" for y in range(6)), ""]
    rows = [ROWS[0] + ",G,,Checked", ROWS[1] + ",G,,Height: 25", *(r + ",G" for r in ROWS[2:])]
    same(table([*above, "date,rain,quality,,Notes:", *rows], column), RAIN)


@pytest.mark.parametrize(
    "footer", [["", "Printed by the port, 2021"], ["Source: the port,2021"], ["", "Copyright,2021"]]
)
def test_a_source_line_below(footer):
    same(series := table(["date,rain", *ROWS, *footer]), RAIN)
    assert "as a footer" in series.attrs["warnings"][0]


def test_figures_beside_a_few_rows():
    same(table(["date,rain", ROWS[0], ROWS[1] + ",,Mean,3.5", *ROWS[2:]]), RAIN)


def test_a_plain_title_needs_no_warning():
    for lines in (["Rain at Tornwick, 2003 to 2004", "date,rain", *ROWS], ["Nidd 1970", "q", "1"]):
        assert table(lines, lines[1].split(",")[-1]).attrs["warnings"] == ()


@pytest.mark.parametrize(
    "name", ["Rain (mm)", "rain [mm/d]", "RAIN_mm", "rain in mm", "rain/mm", '"Rain, daily total"']
)
def test_a_name_without_its_unit(name):
    lines = [f"date,{name},rain flag,wind (m/s)", *(row + ",1,2.5" for row in ROWS)]
    same(table(lines, "rain"), RAIN)
    with pytest.raises(ValueError, match="columns 2 and 3"):
        table([f"date,{name},rain (in)", *(row + ",1" for row in ROWS)], "rain")


@pytest.mark.parametrize("names", ["Oxford,39001A,39002", "39001,39002,0123", "2.11,12.70,A-1"])
@pytest.mark.parametrize("above", [[], ["Daily flows", ""]])
def test_numbers_of_stations_as_names(names, above):
    text = "\n".join([*above, f"date,{names}", *(row + ",1.5,2.5" for row in ROWS)])
    records = read_columns(io.StringIO(text))
    assert list(records) == names.split(",")
    same(records[names.split(",")[0]], RAIN)


def test_many_columns_with_one_fault():
    frame = pd.DataFrame(RNG.gamma(2, 5, (731, 150)).round(2), DAYS).add_prefix("s")
    frame = frame.mask(frame < 1).assign(whole=np.arange(731) * 3)
    for name, record in read_columns(io.StringIO(frame.to_csv())).items():
        same(record, frame[name])
    for fault in ("True", "1_000", "inf"):
        faulty = frame.assign(s7=frame["s7"].astype(object).mask(np.arange(731) == 333, fault))
        records = read_columns(io.StringIO(faulty.to_csv()))
        assert "line 335" in str(records["s7"])
        same(records["s8"], frame["s8"])


@pytest.mark.parametrize("form", ["{}-{:02d}-{:02d} 12:00", "{},{},{}"])
def test_a_calendar_of_360_days(form):
    days = [(y, m, d) for y in range(2001, 2005) for m in range(1, 13) for d in range(1, 31)]
    rows = [f"{form.format(*day)},{RNG.gamma(2, 5):.2f}" for day in days]
    series = table(["year,month,day,pr" if "," in form else "time,pr", *rows])
    assert series.index.day_of_year.tolist() == [1 + k * 365 // 360 for k in range(360)] * 4
    assert series.attrs["days_in_year"] == 360
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert oc.estimate(series, top=20, separation="2D").years == pytest.approx(4)


def test_a_calendar_with_no_leap_day():
    storm = RAIN.drop("2004-02-29")
    storm["2004-02-28":"2004-03-01"] = 200
    assert len(oc.peaks(table(storm.to_csv()), threshold=150, separation="1D")) == 1
    assert table(RAIN.drop("2004-02-29").to_csv()).attrs["days_in_year"] == 365
    for absent in ([], ["2004-02-29", "2004-05-05"]):
        assert "days_in_year" not in table(RAIN.drop(absent).to_csv()).attrs


@pytest.mark.parametrize("hour", [0, 9])
def test_daily_rows_follow_the_clock(hour):
    days = DAYS + pd.Timedelta(hours=hour)
    same(table(RAIN.set_axis(days.tz_localize("Europe/Berlin")).to_csv()), RAIN.set_axis(days))
    hourly = HOURLY.set_axis(pd.date_range("2020-10-20", periods=240, freq="h", tz="Europe/Berlin"))
    same(table(hourly.to_csv()), hourly)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b\n1,2\n3,4\n", {}),
        ("1,5\n2,25\n", {}),
        ("x\n1,234\n567\n", {}),
        ("x\n1\noops\n2\n", {}),
        ("d,x\na,1\nb,2\nTotal,3\n", {}),
        ("x\n1\n", {"sheet": "a"}),
        ("x\n1\n", {"lines": (5, 6)}),
        ("x\n1\n", {"date_format": "%Y"}),
    ],
)
def test_an_error_has_one_remedy_in_the_users_terms(text, options):
    for command_line in (True, False):
        with speaking(command_line), pytest.raises(ValueError, match="; ") as caught:
            table(text, **options)
        message = str(caught.value)
        assert (message.count("; "), "--" in message) == (1, command_line)
        assert ("=" in message) != command_line
