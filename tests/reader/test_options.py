"""--lines, --keep, repeated rows, several records, workbooks' empty cells, and bad arguments."""

import datetime
import io
import sys
import warnings

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

from optcomb.cli.source import read_data, read_table
from optcomb.reader.read import read
from optcomb.reader.workbook import read_sheets

TWO = (
    "date,flow\n2011-03-01,1.5\n2011-03-02,2.5\nTotal,4\n\ndate,stage\n2011-03-01,7\n2011-03-02,8\n"
)
LOSSES = [3.5, 1.25, 8.5, 2.5, 4.75, 6.5, 1.5, 5.25, 7.5]


def quietly(text, column=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(io.StringIO(text), column, **options)


@pytest.mark.parametrize(
    ("lines", "name", "values", "span"),
    [
        ((None, 3), "flow", [1.5, 2.5], (2, 3)),
        ((2, 3), "flow", [1.5, 2.5], (2, 3)),
        ((3, 3), "flow", [2.5], (3, 3)),
        ((6, None), "stage", [7, 8], (7, 8)),
        ((7, 99), "stage", [7, 8], (7, 8)),
    ],
)
def test_lines_choose_a_table_and_its_header_is_still_found(lines, name, values, span):
    series = quietly(TWO, lines=lines)
    assert (series.name, series.tolist(), series.attrs["lines"]) == (name, values, span)
    assert not series.attrs["warnings"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code,value\n1,5\n2,6\n\nn,flow\n" + "3,1.5\n" * 9, "line 2: .* like the data"),
        ("date,flow\n2011-03-01,1.5\n2011-03-02,2.5\nRejected\n1990,1991\n", "line 5.*footer"),
        ("flow\n1.5\n2.5\n\nSource unknown\n", "line 5.*footer"),
        ("flow\n" + "".join(f"{v}\n" for v in LOSSES * 2), "repeated rows"),
        ("date,flow\n1/2/2011,1.5\n1/3/2011,2\n1/2/2011,1.5\n", "line 4 repeats line 2"),
        (",date,flow\n0,2011-03-01,1.5\n1,2011-03-02,2\n2,2011-03-01,1.5\n", "line 4 repeats"),
        (
            "date,id,flow\n" + "".join(f"2011-03-{d},{s},1\n" for s in "ab" for d in range(1, 30)),
            "line 31: the dates start again.*--by",
        ),
    ],
)
def test_nothing_doubtful_passes_in_silence(text, message):
    assert pd.Series(quietly(text, "flow").attrs["warnings"]).str.contains(message).any()


@pytest.mark.parametrize(
    "text",
    [
        "date,loss\n" + "".join(f"2011-03-0{1 + i // 3},{v}\n" for i, v in enumerate(LOSSES)),
        "date,claim,loss\n2011-03-01,a,500\n2011-03-01,b,500\n2011-03-02,c,70\n",
        "year,loss\n1990,500\n1990,500\n1991,70\n",
        "loss\n0\n0\n1.5\n0\n1.5\n",
    ],
)
def test_equal_dates_or_values_are_not_repeated_rows(text):
    assert quietly(text).attrs["warnings"] == ()


def test_keep():
    text = "loss\n" + "".join(f"{v}\n" for v in [*LOSSES, 9999])
    assert quietly(text).max() == 8.5
    kept = quietly(text, keep=9999)
    assert (kept.max(), kept.attrs["keep"], kept.attrs["warnings"]) == (9999, (9999,), ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lines": (5, 2)}, "first comes before"),
        ({"lines": (0, None)}, "from 1"),
        ({"lines": "2:5"}, r"\(first, last\)"),
        ({"lines": (50, None)}, "no numbers within --lines; choose from its 2 lines"),
        ({"column": 1.5}, "column must be"),
        ({"column": 0}, "no column '0'"),
        ({"time": "day"}, "no column 'day'"),
        ({"time": [1, 1]}, "twice"),
        ({"date_format": "dd/mm/yyyy"}, "%d/%m/%Y"),
        ({"date_format": "%Q"}, "not a format"),
        ({"delimiter": "tab"}, "one character"),
        ({"decimal": ";"}, "decimal must be"),
        ({"sheet": "a"}, "not a workbook"),
        ({"keep": "many"}, "keep"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        quietly("date,flow\n2011-03-01,1.5\n", **options)


def test_sources_that_cannot_be_read(tmp_path, monkeypatch):
    (loop := tmp_path / "loop").symlink_to(loop)
    for source in (tmp_path, tmp_path / "absent", loop):
        with pytest.raises(ValueError, match=r"cannot read .*check the path"):
            read(source)
    with pytest.raises(ValueError, match="a file name or an open file"):
        read([1.5])
    monkeypatch.setattr(sys, "stdin", None)
    for file in (None, "-"):
        with pytest.raises(ValueError, match="standard input is closed"):
            read_data(file, {})


def test_a_record_for_each_label(tmp_path):
    rows = [
        f"{site},2011-03-{day:02d},{value}"
        for day in range(1, 31)
        for site, value in (("09506000", 99 if day == 9 else day / 9), ("01013500", 69 + day))
    ]
    (file := tmp_path / "sites.csv").write_text("\n".join(["site,date,flow", *rows]))
    records = read_table(str(file), choices := {"column": None, "top": 5}, by="site")
    assert choices == {"top": 5}
    assert [(label, s.count(), len(s.attrs["warnings"])) for label, s in records.items()] == [
        ("09506000", 29, 1),
        ("01013500", 30, 0),
    ]
    assert records["01013500"].loc["2011-03-30"] == 99
    file.write_text("year,loss\n1990,1.5\n1991,2.5\n1990,3.5\n")
    assert {k: s.tolist() for k, s in read_table(str(file), {}, "year").items()} == {
        "1990": [1.5, 3.5],
        "1991": [2.5],
    }
    file.write_text("site,loss\na,1.5\n,2.5\na,3.5\n")
    with pytest.raises(ValueError, match="line 3: the row has a value and no label"):
        read_table(str(file), {}, "site")


def test_sites_with_a_header_each(tmp_path):
    site = "# Site {0}\nsite_no\tdatetime\t{1}_00060\t{1}_00060_cd\n15s\t20d\t14n\t10s\n"
    site += "{0}\t2011-03-01\t{2}\tA\n{0}\t2011-03-02\t7\tA\n{0}\t2011-03-03\t8\tA\n"
    (file := tmp_path / "sites.rdb").write_text(site.format("01", 57, 1) + site.format("02", 68, 2))
    records = read_table(str(file), {}, "site_no")
    assert {k: s.tolist() for k, s in records.items()} == {"01": [1, 7, 8], "02": [2, 7, 8]}
    with pytest.raises(ValueError, match=r"line 8: .*second table.*--by"):
        read(file, 3)
    file.write_text(site.format("01", 57, 1) + site.format("02", 68, 2).replace("00060", "00065"))
    with pytest.raises(ValueError, match=r"line 8: .*--lines"):
        read_table(str(file), {}, "site_no")


def test_a_record_for_each_column(tmp_path):
    rows = [f"{i},2011,3,{i + 1},{i}.5,{'oops' if i == 2 else 7},x,{i}" for i in range(5)]
    (file := tmp_path / "wide.csv").write_text("\n".join([",Year,Month,Day,a,b,note,a", *rows]))
    records = read_table(str(file), {})
    assert list(records) == ["a (column 5)", "b", "a (column 8)"]
    assert records["a (column 5)"].loc["2011-03-05"] == 4.5
    assert isinstance(records["b"], ValueError)
    assert "line 4: 'oops'" in str(records["b"])


def test_a_workbook_costs_nothing_for_its_formatted_empty_cells():
    book = openpyxl.Workbook()
    sheet, notes = book.active, book.create_sheet("notes")
    sheet.append(["day", "at", "flow"])
    for row, value in enumerate([1.234, 567, 1e-7], start=2):
        sheet.append([datetime.date(2011, 3, row), datetime.time(6, 50), value])
        sheet[f"XFD{row}"].font = Font(bold=True)
    sheet["A1048576"].font = notes["A1048576"].font = Font(bold=True)
    book.save(saved := io.BytesIO())
    assert sum(len(text.content) for text in read_sheets(saved.getvalue(), "").values()) < 200
    series = read(io.BytesIO(saved.getvalue()))
    assert series.tolist() == [1.234, 567, 1e-7]
    assert series.index.tolist() == pd.date_range("2011-03-02 06:50", periods=3).tolist()
