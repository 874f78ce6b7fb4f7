"""Tables that are easily read wrongly, and the warnings that must and must not come."""

import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from optcomb.reader.read import read

VALUES = np.round(np.random.default_rng(0).gamma(2, 9, 40) + 1, 1)
DAYS = pd.date_range("2011-02-20", periods=40)
HOURS = pd.date_range("2011-02-20", periods=40, freq="h")
YEARS = pd.date_range("1971", periods=40, freq="YS")


def rows(form, dates=DAYS, values=VALUES):
    pairs = enumerate(zip(dates, values, strict=True))
    return [form.format(t=t, v=v, i=i) for i, (t, v) in pairs]


def table(lines, column=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(io.StringIO("\n".join(lines)), column, **options)


def check(series, dates=DAYS, values=VALUES, warning=None):
    np.testing.assert_array_equal(series, values)
    assert series.index.tolist() == list(dates)
    assert [warning in note for note in series.attrs["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date Time Half Q", "{t:%m/%d/%Y %I:%M %p} {v}"),
        ("Date,Time,Q", "{t:%Y-%m-%d},{t.hour},{v}"),
        ("Date,Hour Beginning,Q", "{t:%Y-%m-%d},{t.hour},{v}"),
        ("STN,YYYYMMDD,H,Q", "260,{t:%Y%m%d},{t.hour},{v}"),
        ("Date;Time;Q", "{t:%Y-%m-%d;%H.%M};{v}"),
        ("Date,Time,Q", "{t:%Y%m%d,%H%M%S},{v}"),
        ("Date,Time,Q", "{t:%d/%m/%Y 0:00,%H:%M},{v}"),
        ("Year,Month,Day,Hour,Q", "{t:%Y,%m,%d,%H%M},{v}"),
        ("Date,Q", "{t:%Y%m%d:%H%M},{v}"),
    ],
)
def test_times_of_day(header, form):
    check(table([header, *rows(form, HOURS)]), HOURS)


def test_a_named_half_of_the_day_and_a_zone():
    lines = ["D,T,M,Q", *rows("{t:%Y-%m-%d,%I:%M,%p},{v}", HOURS)]
    check(table(lines, time="D,T,M"), HOURS)
    lines = ["Data;Hora UTC;Q", *rows("{t:%Y/%m/%d;%H%M} UTC;{v}", HOURS)]
    check(table(lines), HOURS.tz_localize("UTC"))


def test_a_sparse_time_is_found():
    dates = pd.date_range("1850", periods=130, freq="YS").tolist()
    lines = [f"{t:%Y-%m-%d}\t{'07:45' * (i == 77)}\t{i}.5" for i, t in enumerate(dates)]
    dates[77] += pd.Timedelta("7h45min")
    check(table(["peak_dt\tpeak_tm\tpeak_va", *lines]), dates, np.arange(130) + 0.5)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Month,Date,Q", "{t:%Y-%m},{t:%Y-%m-%d},{v}"),
        ("Year,Month,Date,Q", "{t:%Y},{t.month},{t.day},{v}"),
        ("WY,Year,Month,Day,Q", "2012,{t:%Y},{t.month},{t.day},{v}"),
        ("Date,H,Q", "{t:%Y-%m-%d},{t.month},{v}"),
        ("Start,End,Q", "{t:%Y-%m-%d},{t:%Y-%m}-28,{v}"),
    ],
)
def test_the_right_columns_give_the_day(header, form):
    check(table([header, *rows(form)], "Q"))


def test_a_water_year_waits_for_the_user():
    lines = ["Water Year,Month,Day,Q", *rows("{t:%Y,%m,%d},{v}")]
    assert "--time" in table(lines).attrs["date_problem"]
    check(table(lines, time="1,2,3"))


def test_a_short_year_may_come_first():
    lines = ["Date,Q", *rows("{t:%y.%m.%d},{v}")]
    assert "%y/%m/%d" in table(lines).attrs["date_problem"]
    check(table(lines, date_format="%y/%m/%d"))


def test_a_choice_between_dates_is_told():
    lines = ["Inception,Loss Date,Paid", *rows("{t:%Y-%m-%d},2012-03-{t:%d},{v}")]
    check(table(lines), warning="others in 2 'Loss Date'; choose with --time")
    check(table(lines, time="Inception"))


@pytest.mark.parametrize("place", [0, 20, 40])
@pytest.mark.parametrize("delimiter", ";\t ")
def test_a_row_with_another_delimiter_is_not_lost(place, delimiter):
    lines = rows("{t:%Y-%m-%d},{v}")
    lines.insert(place, f"2011-05-01{delimiter}500.5")
    with pytest.raises(ValueError, match=f"line {place + 2}: .*one delimiter"):
        table(["Date,Q", *lines])


def test_a_garbled_row_is_named():
    lines = rows("{t:%Y-%m-%d},{v}")
    lines.insert(20, "2011-05-01=500.5")
    check(table(["Date,Q", *lines]), warning="line 22: skipped '2011-05-01=500.5'")


def test_files_end_to_end():
    head = ["#YY MM DD hh mm WSPD", "#yr mo dy hr mn m/s"]
    lines = rows("{t:%Y %m %d %H %M} {v}")
    check(table([*head, *lines[:25], *head, *lines[25:]]), warning="line 28: the header comes")
    with pytest.raises(ValueError, match="second table"):
        table([*head, *lines, *head, *lines], "WSPD")


def test_a_commented_header_in_a_new_order():
    first, second = rows("{t:%Y-%m-%d} {v} 1.5")[:25], rows("{t:%Y-%m-%d} 1.5 {v}")[25:]
    with pytest.raises(ValueError, match=r"line 27: .*'Q' in another column"):
        table(["# Date Q H", *first, "# Date H Q", *second], "Q")


def test_a_skipped_block_is_said_to_be_like_the_data():
    old = ["YYYY MM DD hh WSPD", *rows("{t:%Y %m %d %H} {v}")[:9]]
    new = ["YYYY MM DD hh mm WSPD", *rows("{t:%Y %m %d %H %M} {v}")]
    check(table([*old, *new], "WSPD"), warning="line 2: took '2011' as a title, though")
    check(table([*new, *old], "WSPD"), warning="line 43: took '2011' as a footer, though")


@pytest.mark.parametrize(
    ("form", "dates", "order", "warning"),
    [
        ("{t:%Y%m%d}", DAYS, "mixed", "column 2 'what' tells them apart"),
        ("{t:%Y}", YEARS, "in turn", "column 2 'what' tells them apart"),
        ("{t:%Y-%m-%d}", DAYS[::-1], "in turn", "line 42: the dates start again"),
    ],
)
def test_several_records_in_one_table(form, dates, order, warning):
    one, two = rows(form + ",TMAX,{v}", dates), rows(form + ",PRCP,{v}", dates, VALUES + 0.01)
    lines = sorted(one + two) if order == "mixed" else one + two
    (note,) = table(["year,what,x" if dates is YEARS else "date,what,x", *lines]).attrs["warnings"]
    assert warning in note


def test_claims_that_share_dates_are_one_record():
    dates, perils = DAYS[:20].repeat(2), np.random.default_rng(0).choice(["fire", "flood"], 40)
    lines = map(",".join, zip(rows("C{i},{t:%Y-%m-%d},{v}", dates), perils, strict=True))
    check(table(["claim,date,paid,peril", *lines]), dates)


@pytest.mark.parametrize(
    ("place", "row", "warning"),
    [
        (0, f"All,{VALUES.sum():.1f}", "line 2: the first value is the sum"),
        (20, "Subtotal,500.5", "line 22: the largest value is labelled 'Subtotal'"),
    ],
)
def test_totals_above_and_among_the_rows(place, row, warning):
    lines = rows("claim {i},{v}")
    lines.insert(place, row)
    (note,) = table(["name,paid", *lines]).attrs["warnings"]
    assert warning in note


def test_a_word_under_a_commented_name():
    values = rows("{v}")
    check(table(["# flow", "Ice", *values]), range(40), warning="took 'Ice' as the column's name")
    check(table(["# flow", "Ice", *values], missing="Ice"), range(41), [np.nan, *VALUES])
    check(table(["# from the logger", "flow", *values]), range(40))


@pytest.mark.parametrize(
    "lines",
    [
        ["a,paid", 'x,"$1,234.50 "', "y,-$7.25", "z,$-3", "w,"],
        ["a;paid", "x;1.234,50 €", "y;-7,25\u00a0€", "z;-3 €", "w;-"],
        ["paid", "£1234.5", "-£7.25", "-3", "NA"],
    ],
)
def test_money(lines):
    check(table(lines), range(4), [1234.5, -7.25, -3, np.nan])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$1", "$2", "€3"], "'€3' is not a number"),
        (["$1", "$2", "3$4"], "'3\\$4' is not a number"),
        (["$1", "$2", "$2.5M"], "2.5M' is not a number"),
        (["1.234 €", "2.500 €"], "ambiguous"),
    ],
)
def test_doubtful_money_is_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        table(["a;paid", *(f"x;{cell}" for cell in cells)])


def test_footnote_signs():
    lines = rows("{t:%Y %m %d} {v}")
    lines[7], lines[30] = lines[7] + "*", lines[30] + "#"
    warning = f"line 9: took '{VALUES[7]}*' as {VALUES[7]} (flags: 1 #, 1 *)"
    check(table(["yyyy mm dd rain", *lines]), warning=warning)
    assert table(["yyyy mm dd rain", *lines], missing=f"{VALUES[7]}*").count() == 39


@pytest.mark.parametrize("column", ["Flow", 2])
@pytest.mark.parametrize("every", [2, 9])
def test_blanks_in_fixed_widths(column, every):
    flows = np.where(np.arange(40) % every, VALUES, np.nan)
    lines = [line.replace("nan", "   ") for line in rows("{t:%Y-%m-%d} {v:6} {i:6}", DAYS, flows)]
    lines[5] = lines[5][:17]
    check(table(["Date         Flow  Stage", *lines], column), values=flows)


def test_names_with_spaces_in_fixed_widths():
    head = ["NAME             DATE     PRCP  TMAX", "---------------- -------- ----- -----"]
    check(table([*head, *rows("  NEW YORK NY US {t:%Y%m%d} {v:<5} {i:<5}")], "PRCP"))
    with pytest.raises(ValueError, match="no header fits"):  # the rows are out of line with it
        table([*head, *rows("NEW YORK NY {t:%Y%m%d} {v:<5} {i:<5}")], "PRCP")


def test_notes_beside_a_table():
    lines = rows("{t:%Y-%m-%d},{v},,,")
    lines[0] = lines[0][:-1] + "Mean,21.2"
    check(table(["Date,Flow,,,", *lines], "Flow"))


def test_an_empty_column_keeps_its_name():
    lines = [",date,x", *rows("{i},{t:%Y-%m-%d},")]
    check(table(lines, "x"), values=np.full(40, np.nan))
    with pytest.raises(ValueError, match="looks like a label"):
        table(lines)


def test_formats_with_a_column_added():
    head = ["site_no\tdatetime\tq\tnote", "15s\t20d\t14n\t"]
    check(table([*head, *rows("09506000\t{t:%Y-%m-%d}\t{v}\t")]))


def test_a_zip_that_lacks_some_bytes():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "\n".join(rows("{v}")))
    with pytest.raises(ValueError, match="not a readable archive"):
        read(io.BytesIO(content.getvalue()[:60] + content.getvalue()[90:]))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_gap_that_pandas_wrote_in_a_single_column(tmp_path, ending):
    values = pd.Series(np.arange(40) * 1.5, name="flow").mask(lambda x: x.index % 7 == 3)
    values.to_csv(tmp_path / "flow.csv", index=False, lineterminator=ending)
    np.testing.assert_array_equal(read(tmp_path / "flow.csv"), values)
