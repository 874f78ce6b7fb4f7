"""Every row is counted, the order of rows does not matter, and years are never data."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optcomb.cli.source import read_covariate, read_data_and_covariate
from optcomb.reader.read import read, read_columns, read_groups
from optcomb.records.covariate import Covariate
from optcomb.support.messages import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEARS = list(range(1981, 1993))
MAXIMA = np.round(np.random.default_rng(1).gamma(9, 20, (4, 12)), 1)


def source(*lines):
    return io.StringIO("\n".join(lines))


def counted(series):
    assert series.attrs["rows_read"] == len(series) + sum(series.attrs["rows"].values())
    return series.attrs["rows_read"]


ROWS = {
    "value": "{day},{site},{value},1.5",
    "gap": "{day},{site},NA,1.5",
    "symbols": "{day},{site},***,1.5",
    "code": "{day},{site},-9999,1.5",
    "same time": "2001-01-01,{site},{value},1.5",
    "no such day": "2001-02-30,{site},,",
    "commented": "#{day},{site},{value},1.5",
}


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.sampled_from(sorted(ROWS)), max_size=25))
def test_every_row_ends_in_one_count(middle):
    kinds = ["value"] * 10 + middle + ["value"] * 10
    days = pd.date_range("2001", periods=len(kinds)).strftime("%F")
    lines = ["date,site,q,other"] + [
        ROWS[kind].format(day=day, site="ab"[i % 2], value=i + 0.5)
        for i, (kind, day) in enumerate(zip(kinds, days, strict=True))
    ]
    series = read(source(*lines), "q")
    left_out = {"commented out": "commented", "no date and no value": "no such day"}
    assert counted(series) == len(kinds)
    assert series.attrs["rows"] == {r: kinds.count(k) for r, k in left_out.items() if k in kinds}
    assert series.count() == kinds.count("value") + kinds.count("same time")
    assert [counted(one) for one in read_columns(source(*lines)).values()] == [len(kinds)] * 2
    groups = read_groups(source(*lines), "site", column="q").values()
    assert sum(map(counted, groups)) == len(kinds) - kinds.count("commented")


def test_a_wide_table_counts_its_cells():
    header = "year,month," + ",".join(f"d{day}" for day in range(1, 32))
    lengths = pd.date_range("2001", periods=12, freq="MS").days_in_month
    rows = [
        f"2001,{month}," + ",".join([f"{day}.5" for day in range(days)] + [""] * (31 - days))
        for month, days in enumerate(lengths, start=1)
    ]
    series = read(source(header, *rows))
    assert (counted(series), series.attrs["rows"]) == (372, {"no such date": 7})


EVENTS = pd.date_range("1921-03-02", periods=60, freq="131D")
HOURS = pd.date_range("2001-02-27", periods=60, freq="6h")
ANNUAL = pd.date_range("1915", periods=60, freq="YS")
NO_LEAP = pd.date_range("2004-02-01", periods=61).drop("2004-02-29")
LAYOUTS = {
    "iso": ("date,q", "{t:%F},{v}", EVENTS),
    "day first": ("date;q", "{t:%d/%m/%Y};{v}", EVENTS),
    "two-digit years": ("date,q", "{t:%d.%m.%y},{v}", EVENTS),
    "claims": ("year,claim", "{t:%Y},{v}", ANNUAL[:12].repeat(5)),
    "seasons": ("Season,q", "{t:%Y},{v}", ANNUAL),
    "years, no header": ("", "{t:%Y} {v}", ANNUAL),
    "parts, no header": ("", "{t:%Y %m %d} {v}", EVENTS),
    "hours, no header": ("", "{t:%Y %m %d %H} {v}", HOURS),
    "a column of hours": ("date,H,q", "{t:%F},{t.hour},{v}", HOURS),
    "no leap days": ("date,q", "{t:%F},{v}", NO_LEAP),
}


@pytest.mark.parametrize("name", LAYOUTS)
@settings(derandomize=True, deadline=None, max_examples=6)
@given(order=st.permutations(range(60)))
def test_the_order_of_dated_rows_changes_nothing(name, order):
    header, form, times = LAYOUTS[name]
    values = np.round(np.random.default_rng(2).gamma(2, 90, 60), 2)
    values[17] = np.nan
    rows = [form.format(t=t, v=v) for t, v in zip(times, values, strict=True)]
    expected = read(source(header, *rows))
    assert list(expected.index) == list(times)
    assert expected.attrs.get("days_in_year") == (365 if name == "no leap days" else None)
    for places in (order, np.argsort(-values), np.argsort(values)[::-1]):
        series = read(source(header, *(rows[place] for place in places)))
        pd.testing.assert_series_equal(series, expected.iloc[list(places)])
        assert series.attrs == expected.attrs


@pytest.mark.parametrize("form", ["{t:%Y %m %d %H} {v}", "{t:%F},{t.hour},{v}"])
def test_a_shuffled_long_file_keeps_its_hours(form):
    times = pd.date_range("2001", periods=8000, freq="h")
    times = times[np.random.default_rng(0).permutation(len(times))]
    header = "date,H,q" if "," in form else ""
    series = read(source(header, *(form.format(t=t, v=i + 0.5) for i, t in enumerate(times))))
    assert (series.index == times).all()


@pytest.mark.parametrize("name", ["Season", "hydrological year", "", "t", "Jaro"])
def test_a_column_of_years_is_the_dates_and_not_a_site(name):
    table = pd.DataFrame(MAXIMA.T, pd.Index(YEARS, name=name), ["s0", "s1", "s2", "s3"])
    records = read_columns(io.StringIO(table.to_csv()))
    assert list(records) == list(table)
    assert records["s2"].index.year.tolist() == YEARS
    assert bool(records["s2"].attrs["warnings"]) == (name in ("t", "Jaro"))


def test_years_beside_dates_are_not_data_but_values_in_their_range_are():
    rows = [f"{y}-12-01,{y + 1},{1900 + i},{MAXIMA[0, i]}" for i, y in enumerate(YEARS)]
    assert list(read_columns(source("date,wy_end,level,q", *rows))) == ["level", "q"]
    totals = np.random.default_rng(0).integers(1700, 2200, 12)
    rows = [f"{total},{q}" for total, q in zip(totals, MAXIMA[0], strict=True)]
    assert list(read_columns(source("rain,q", *rows))) == ["rain", "q"]


@pytest.mark.parametrize("title", ["", "Annual maxima\n"])
@pytest.mark.parametrize("form", ["{}", "X{}"])
@pytest.mark.parametrize("sites", [["north", "south", "east", "west"], ["17", "32", "5", "41"]])
def test_a_header_of_years_makes_each_row_a_record(title, form, sites):
    table = pd.DataFrame(MAXIMA, pd.Index(sites, name="station"), [*map(form.format, YEARS)])
    text = title + table.to_csv()
    for records in (read_columns(source(text)), read_groups(source(text), "station")):
        assert {key: one.tolist() for key, one in records.items()} == table.T.to_dict("list")
        assert all(one.index.year.tolist() == YEARS for one in records.values())
        assert all(counted(one) == 12 for one in records.values())
    with pytest.raises(InputError, match="each of its rows is a record; fit them all"):
        read(source(text))
    line = 3 + bool(title)
    assert read(source(text), lines=(line, line)).tolist() == MAXIMA[1].tolist()
    assert read(source(text), form.format(1982)).tolist() == MAXIMA[:, 1].tolist()


@pytest.mark.parametrize(
    "cell", ["***", "*", "#####", "/", "-----", "#VALUE!", "#¡DIV/0!", "Err:502"]
)
@pytest.mark.parametrize("rows", [[0], [5], [11], range(1, 9)])
def test_symbols_and_spreadsheet_errors_are_counted_gaps(cell, rows):
    cells = [cell if i in rows else value for i, value in enumerate(MAXIMA[0])]
    series = read(source("year,q", *map("{},{}".format, YEARS, cells)))
    assert series.isna().tolist() == [i in rows for i in range(12)]
    assert f"took {cell!r} as a gap (cells like it: {len(rows)})" in series.attrs["warnings"][0]


def test_a_column_of_symbols_needs_no_name():
    series = read(source("year q", *map("{} {} %".format, YEARS, MAXIMA[0])))
    assert (series.name, series.tolist()) == ("q", MAXIMA[0].tolist())


def test_unusable_dates_have_a_cause_and_a_remedy():
    attrs = read(source("date,q", "01/02/2011,1.5", "03/04/2011,2.5", "05/07/2011,3.5")).attrs
    cause, remedy = attrs["date_error"]
    assert attrs["date_problem"] == f"{cause}; {remedy}"
    assert remedy.startswith("give --date-format")


def test_groups_by_several_columns():
    rows = [f"{m},{s},{y},{y % 7}.5" for m in "ab" for s in (1, 2) for y in YEARS]
    for by in ("model,member", "1, 2", ["model", "member"]):
        records = read_groups(source("model,member,year,q", *rows), by)
        assert list(records) == [("a", "1"), ("a", "2"), ("b", "1"), ("b", "2")]
        assert all(one.index.year.tolist() == YEARS for one in records.values())
    records = read_groups(source('"model,member",n,year,q', *rows), "model,member", column="q")
    assert list(records) == ["a", "b"]
    with pytest.raises(InputError, match="line 3: the row has a value and no label in 'member'"):
        read_groups(source("model,member,year,q", rows[0], "a,,1990,1.5", *rows[1:]), "1,2")


def test_a_covariate_comes_from_a_column_of_standard_input_or_from_a_file(monkeypatch, tmp_path):
    text = "\n".join(["year,rain,warming", *map("{},{},{}".format, YEARS, *MAXIMA[:2])])
    (file := tmp_path / "warming.csv").write_text("1981,0.25\n1982,0.5\n1983,0.5\n1984,0.75\n")

    def both(covariate, **choices):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return read_data_and_covariate("-", choices, covariate)

    rain, warming = both("warming")
    assert (rain.tolist(), warming.tolist()) == tuple(MAXIMA[:2].tolist())
    assert warming.index.equals(rain.index)
    assert both("year", column="rain")[1].tolist() == YEARS
    assert both(str(file), column="rain")[1].index.year.tolist() == YEARS[:4]
    with pytest.raises(InputError, match="'rain' holds the values"):
        both("rain", column="rain")
    for content, message in ((text, "several columns"), ("x\n1.5\n2.5", "no years or dates")):
        file.write_text(content)
        with pytest.raises(InputError, match=message):
            read_covariate(str(file))


@pytest.mark.parametrize(
    ("step", "count", "digits"), [("D", 1500, 5), ("D", 1500, 3), ("h", 9000, 6), ("MS", 90, 2)]
)
@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("header", ["time,q", "decimal_year;q", ""])
def test_decimal_years_mark_the_start_or_the_middle_of_each_step(
    step, count, digits, offset, header
):
    times = pd.date_range("2003", periods=count, freq=step)
    days = times.dayofyear - 1 + (times.hour + offset * (24 if step == "D" else 1)) / 24
    shares = (times.month - 1 + offset) / 12 if step == "MS" else days / (365 + times.is_leap_year)
    rows = [f"{year:.{digits}f},{i % 97}.5" for i, year in enumerate(times.year + shares)]
    rows = [row.replace(",", ";").replace(".", ",") if ";" in header else row for row in rows]
    series = read(source(header, *rows))
    assert (series.index == times).all()
    assert (series.iloc[5], series.attrs["warnings"]) == (5.5, ())


def test_decimal_years_as_numpy_saves_them():
    np.savetxt(text := io.StringIO(), np.column_stack([1990 + np.arange(12) / 12, MAXIMA[0]]))
    series = read(io.StringIO(text.getvalue()))
    assert (series.tolist(), series.index.month.tolist()) == ([*MAXIMA[0]], [*range(1, 13)])


def test_other_numbers_near_2000_are_not_decimal_years():
    levels = (1900 + MAXIMA[0]).round(1)
    assert list(read_columns(source("lake,q", *map("{},{}".format, levels, MAXIMA[1])))) == [
        "lake",
        "q",
    ]
    months = pd.date_range("1990", periods=40, freq="MS")
    lines = ["date,q", *(f"{t:%Y.%m},{i}.5" for i, t in enumerate(months))]
    assert "--date-format, such as %Y.%m" in read(source(*lines)).attrs["date_problem"]
    assert list(read(source(*lines), date_format="%Y.%m").index) == list(months)


def test_the_options_reach_a_covariate_as_far_as_they_fit(tmp_path):
    (data := tmp_path / "peaks.txt").write_text("day|q\n01/02/1981|1,5\n01/02/1982|-1\n", "cp1251")
    given = {"date_format": "%d/%m/%Y", "delimiter": "|", "decimal": ",", "encoding": "cp1251"}
    file = tmp_path / "index.csv"
    for text in ("day|тепло\n01/02/1981|1,250\n01/02/1982|-1", "year,тепло\n1981,1.25\n1982,-1.0"):
        file.write_text(text, "cp1251")
        found = read_data_and_covariate(str(data), given | {"missing": ["-1"]}, str(file))[1]
        np.testing.assert_array_equal(found, [1.25, np.nan])
        assert (found.name, found.index.year.tolist()) == ("тепло", [1981, 1982])


def test_gap_codes_and_stacked_series_in_a_covariate_are_named(tmp_path):
    rows = [*map("{},{}".format, YEARS, MAXIMA[0] / 100), "1993,-999"]
    (file := tmp_path / "index.csv").write_text("\n".join(["year,index", *rows]))
    with pytest.warns(UserWarning, match=r"index\.csv: Skipped 1 value of -999"):
        assert read_covariate(str(file)).isna().tolist() == [False] * 12 + [True]
    assert read_covariate(str(file), {"keep": (-999,)}).min() == -999
    rows = [f"{site},{y},{v}" for site in (0, 1) for y, v in zip(YEARS, MAXIMA[site], strict=True)]
    file.write_text("\n".join(["model,year,index", *(f"m{row}" for row in rows)]))
    with pytest.raises(
        InputError, match="several values for 12 of its 12 dates, such as 1981-01-01"
    ):
        read_covariate(str(file))
    hours = pd.date_range("2001-10-20", periods=300, freq="h", tz="Europe/Oslo").tz_localize(None)
    pd.Series(np.arange(300) + 0.5, hours.rename("time"), name="index").to_csv(file)
    (warning,) = Covariate.checked(read_covariate(str(file))).warnings
    assert "values differ from another at the same time (1 of them)" in warning
