import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from optcomb.reader import workbook
from optcomb.reader.read import read, read_columns

EPOCHS = [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904]


def saved(rows, cells=(), formats=(), epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for place, value in dict(cells).items():
        book.active[place] = value
    for column, form in dict(formats).items():
        for cell in book.active[column]:
            cell.number_format = form
    book.save(content := io.BytesIO())
    return content


def opened(content):
    return io.BytesIO(content.getvalue())


def edited(content, change):
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for part in source.namelist():
            xml = source.read(part).decode()
            target.writestr(part, change(xml) if "sheets/" in part else xml)
    return opened(copy)


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


@pytest.mark.parametrize("epoch", EPOCHS)
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("hours", [(6, 12, 18, 24), (24,)])
def test_a_time_of_24_hours_ends_the_day(hours, form, epoch):
    days = [datetime.datetime(2011, 3, day) for day in range(1, 6)]
    rows = [[day, hour / 24, hour + 0.5] for day in days for hour in hours]
    series = read(opened(saved([["date", "time", "q"], *rows], formats={"B": form}, epoch=epoch)))
    assert series.index.tolist() == [d + datetime.timedelta(hours=h) for d in days for h in hours]


@pytest.mark.parametrize("epoch", EPOCHS)
@pytest.mark.parametrize("start", ["1850-06-01 06:00", "1900-01-01", "1903-12-29"])
def test_dates_around_and_before_day_zero(start, epoch):
    days = pd.date_range(start, periods=4, freq="2D").to_pydatetime().tolist()
    series = read(opened(saved([["date", "t"], *([day, -1.5] for day in days)], epoch=epoch)))
    assert (series.index.tolist(), series.tolist()) == (days, [-1.5] * 4)


@pytest.mark.parametrize("style", [str, prefixed])
@pytest.mark.parametrize(
    ("cell", "outcome"),
    [
        ('<c r="B3"><f>B2&lt;1</f><v/></c>', "row 3: the formula =B2<1 has no saved result"),
        ('<c s="0" r="B3" t="n"><f>B2</f></c>', "row 3: the formula =B2 has no"),
        ('<c r="B3"><f t="shared" si="0"/><v></v></c>', "row 3: the formula = has no"),
        ('<c r="B3" t="b"><v>1</v></c>', "row 3: 'True' is not a number"),
        ('<c r="B3"><f>B2+6</f><v>7</v></c>', [1, 7, 3]),
        ('<c r="B3" t="str"><f>""</f><v></v></c>', [1, 3]),
        ('<c r="B3" t="e"><v>#N/A</v></c>', [1, 3]),
    ],
)
def test_no_formula_or_error_passes_for_a_gap(cell, outcome, style):
    content = saved([["site", "q"], ["a", 1], ["b", 2], ["c", 3]])
    source = edited(content, lambda xml: style(re.sub('<c r="B3".*?</c>', cell, xml)))
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            read(source)
    else:
        assert read(source).dropna().tolist() == outcome


def test_a_formula_in_another_column_does_no_harm(monkeypatch):
    monkeypatch.setattr(workbook, "_CHUNK", 100)
    rows = [["a", "b"], *([i + 0.5, i * 3] for i in range(30))]
    records = read_columns(opened(saved(rows, {"B20": "=A20"})))
    assert records["a"].sum() == 450
    assert "row 20: the formula" in str(records["b"])


def test_far_cells_do_not_fill_the_memory():
    rows = [["flow"], *([i + 0.5] for i in range(2500))]
    assert read(opened(saved(rows, {"XFD1": "a note"}))).sum() == 2500**2 / 2
    with pytest.raises(ValueError, match=r"more than the limit .* row 1,048,576"):
        read(opened(saved([list(range(50))], {"A1048576": 1})))


@pytest.mark.parametrize("style", [str, prefixed])
def test_an_error_is_a_gap_and_is_counted(style):
    cell = '<c r="B3" t="e"><f>1/0</f><v>#DIV/0!</v></c>'
    content = saved([["site", "q"], ["a", 1], ["b", 2], ["c", 3]])
    source = edited(content, lambda xml: style(re.sub('<c r="B3".*?</c>', cell, xml)))
    with pytest.warns(UserWarning, match=r"row 3: took '#DIV/0!' as a gap \(cells like it: 1\)"):
        assert read(source).fillna(-1).tolist() == [1, -1, 3]


@pytest.mark.parametrize(("first", "last"), [(-40, 100), (0, 100), (-40, 30)])
def test_serial_days_run_through_day_zero(first, last):
    rows = [["date", "q"], *([day, day % 7 + 0.5] for day in range(first, last))]
    index = read(opened(saved(rows, formats={"A": "yyyy-mm-dd"}))).index
    assert index[-first] == pd.Timestamp("1899-12-30")
    assert index.is_monotonic_increasing
    assert index.is_unique
    if last > 61:
        assert (index[-1] - index[0]).days == last - first - 1


def test_a_stray_zero_among_dates_is_reported_and_not_taken_as_1899():
    rows = [["date", "q"], *([day, 1.5] for day in (40000, 40001, 0, 40003, 40004))]
    with pytest.warns(UserWarning, match="dates were not used"):
        assert (
            "row 4" in read(opened(saved(rows, formats={"A": "yyyy-mm-dd"}))).attrs["date_error"][0]
        )


@pytest.mark.parametrize(("value", "form"), [(1e12, "[h]:mm"), (-1e20, "yyyy-mm-dd")])
def test_a_time_out_of_range_gives_one_line_that_names_the_file(value, form, tmp_path, capfd):
    rows = [["t", "q"], [1, 1.5], [value, 2.5], [3, 3.5]]
    (file := tmp_path / "huge.xlsx").write_bytes(saved(rows, formats={"A": form}).getvalue())
    try:
        messages = read(file, "q").attrs["warnings"]  # some releases of calamine give a number
    except ValueError as error:
        messages = [str(error)]
    assert messages
    assert all("huge.xlsx" in message and "\n" not in message for message in messages)
    assert capfd.readouterr().err == ""


def test_an_xls_workbook():
    xlwt = pytest.importorskip("xlwt")
    book, days = xlwt.Workbook(), pd.date_range("2011-03-01", periods=20)
    book.add_sheet("notes").write(0, 0, "Made-up flows")
    sheet, as_date = book.add_sheet("flows"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet.write(0, 0, "date")
    sheet.write(0, 1, "flow")
    for row, day in enumerate(days, start=1):
        sheet.write(row, 0, day.to_pydatetime(), as_date)
        sheet.write(row, 1, row + 0.125)
    book.save(content := io.BytesIO())
    flow = read(opened(content))
    assert (flow.index.tolist(), flow.tolist()) == (list(days), [i + 0.125 for i in range(1, 21)])
    with pytest.raises(ValueError, match="has no sheet 'other'"):
        read(opened(content), sheet="other")
    with pytest.raises(ValueError, match="the file is"):
        read(io.BytesIO(content.getvalue()[:700]))
