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
        ('<c r="B3" t="e"><f>1/0</f><v>#DIV/0!</v></c>', "row 3: '#DIV/0!' is not a number"),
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
