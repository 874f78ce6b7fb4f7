import datetime
import io
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optcomb.reader import read as reader

VALUES = [1234.5, 7.25, -3.0]
DAYS = "".join(f"2020-01-0{day},{day}.5\n" for day in range(1, 5))


def named(content):
    stream = io.BytesIO(content)
    stream.name = "data"
    return stream


def read(content, **hints):
    content = content.encode() if isinstance(content, str) else content
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return reader.read(named(content), **hints)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("flow\n1234.5\n7.25\n-3\n", "flow"),
        ("1234.5\r\n7.25\r\n-3", None),
        ("flow\r1.2345E3\r+7.25\r−3.\r", "flow"),
        ("\n\nflow\n\n 1234.5 \n \n7.25\n-3\n\n", "flow"),
        ("River Nidd\nflow\n1234.5\n7.25\n-3\n", "flow"),
        ("flow\n(m3/s)\n1234.5\n7.25\n-3\n", "flow"),
        ("# made by a logger\n# flow\n1234.5\n# a note\n7.25\n-3\n", "flow"),
        ("flow\n1234,5\n7,25\n-3\n", "flow"),
        ("flow\n1234,5\n7,25\n-3,0\n", "flow"),
        ("flow\n1,234.5\n7.25\n-3\n", "flow"),
        ("flow\n1 234,5\n7,25\n-3\n", "flow"),
        ("flow\n1'234.5\n7.25\n-3\n", "flow"),
        ('date,flow\n2020-01-01,"1,234.5"\n2020-01-02,7.25\n2020-01-03,-3\n', "flow"),
        ("Datum;Abfluss\n01.02.2020;1.234,5\n02.02.2020;7,25\n03.02.2020;-3\n", "Abfluss"),
        ("sep=;\nd;flow\na;1234,5\nb;7,25\nc;-3\n", "flow"),
        ("sep=,\nflow\n1234.5\n7.25\n-3\n", "flow"),
        ("1/2/2020\t1234.5\n1/3/2020\t7.25\n1/4/2020\t-3\n", None),
        ("date   flow\n2020-01-01  1234,5\n2020-01-02  7,25\n2020-01-03  -3,0\n", "flow"),
        ("date,flow\n20200101,1234.5\n20200102,7.25\n20200103,-3\n", "flow"),
        (",flow\n0,1234.5\n1,7.25\n2,-3\n", "flow"),
        ('"flow"\n"1" 1234.5\n"2" 7.25\n"3" -3\n', "flow"),
        ("Nidd, 1970 to 1980\n,\ndate,flow\n1 Jan 1970,1234.5\n,\n,7.25\n3 Jan 1970,-3,\n", "flow"),
        ("station,27001\ndate,flow\n2020-01-01,1234.5\n2020-01-02,7.25\n2020-01-03,-3\n", "flow"),
        ("date,flow\n,m3/s\n2020-01-01,1234.5\n2020-01-02,7.25\n2020-01-03,-3\n", "flow"),
        ("date,2020\n2020-01-01,1234.5\n2020-01-02,7.25\n2020-01-03,-3\n", "2020"),
        (",0\n2020-01-01,1234.5\n2020-01-02,7.25\n2020-01-03,-3\n", "0"),
        ("d,flow\n2020-01-01,1234.5\n#2020-01-02,9\n2020-01-03,7.25\n2020-01-04,-3\n", "flow"),
        ("d,flow\n2020-01-01,1234.5\n2020-01-03,7.25,estimated\n2020-01-04,-3\n", "flow"),
        ("d\tq\n20d\t14n\n2020-01-01\t1234.5\n2020-01-02\t7.25\n2020-01-03\t-3\n", "q"),
        ("Station,27001\n\nevent,flow\na,1234.5\nb,7.25\nc,-3\n", "flow"),
        ('note,flow\n"two\nlines",1234.5\n"a, b",7.25\n,-3\n', "flow"),
    ],
)
def test_ways_of_writing_one_column(text, name):
    column = read(text)
    assert (column.values.tolist(), column.name) == (VALUES, name)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    content = "jour;Débit\r\n1;1\u00a0234,5\r\n2;7,25\r\n3;-3\r\n".encode(encoding)
    column = read(content, column="DÉBIT")
    assert (column.values.tolist(), column.name) == (VALUES, "Débit")


def test_missing_values_keep_their_places():
    text = "day,flow\na,NA\nb,1\nc,\nd,#N/A\ne,-\nf,-999.0\ng,M\nh,2\ni\n"
    values = read(text, missing=("-999", "m")).values
    np.testing.assert_array_equal(values, [np.nan, 1, *[np.nan] * 5, 2, np.nan])


@pytest.mark.parametrize(
    ("text", "hints", "expected"),
    [
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"delimiter": ",", "column": "2"}, [5, 25]),
        ("x\n1,234\n567\n", {"decimal": "."}, [1234, 567]),
        ("x\n1.234\n567\n", {"decimal": ","}, [1234, 567]),
        ("x\n1.234\n5.678\n", {}, [1.234, 5.678]),
        ("d;x\na;1.234\nb;5.678\n", {}, [1.234, 5.678]),
        ('"flow"\t"stage"\n"2"\t12.5\t0.0\n"5"\t130.2\t0.1\n', {"column": "flow"}, [12.5, 130.2]),
        ("a,b\n1,5\n2,25\n", {"column": "B"}, [5, 25]),
        ("a,Peak Flow\n1,5\n2,25\n", {"column": "peak_flow"}, [5, 25]),
        ("month,2019,2020\nJan,1,5\nFeb,2,25\n", {"column": "2020"}, [5, 25]),
        ("year,27001\n1990,5\n1991,25\n", {"column": "2"}, [5, 25]),
        ("file,id,x\nstation,id,27001\n2020-01-01,5\n2020-01-02,25\n", {}, [5, 25]),
        ("Title\nflow\n1\n2\n", {"column": "flow"}, [1, 2]),
        ("д,поток\n1,5\n".encode("cp1251"), {"encoding": "cp1251", "column": "поток"}, [5]),
    ],
)
def test_hints_settle_doubts(text, hints, expected):
    assert read(text, **hints).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flow\n1\n\n2\noops\n3\n", "line 5: 'oops' is not a number"),
        ("flow\noops\n1\n2\n", "line 2: 'oops'"),
        ("peak flow\nabout 5\n1\n2\n", "line 2: 'about 5'"),
        (">0.1\n1\n2\n", "line 1: '>0.1'"),
        ("date,flow\n2020-01-01,oops\n2020-01-02,1\n2020-01-03,2\n", "line 2: 'oops'"),
        ("2020-01-01,oops\n2020-01-02,1\n2020-01-03,2\n", "line 1: 'oops'"),
        ("flow\n1\n∞\n2\n", "line 3"),
        ("flow\n1\ninf\n2\n", "line 3.*infinite"),
        ("flow\n1\n1e999\n2\n", "line 3.*infinite"),
        ("flow\n1\n1_000\n2\n", "line 3"),
        ("d;flow\na;1.5\nb;2,5\nc;3.5\n", "line 3.*decimal point"),
        ("a,b,c\n1,2,x\n3,4,y\n", "several numeric columns: 1 'a', 2 'b'.*--column"),
        ("1,5\n2,25\n", "ambiguous.*--decimal.*--delimiter"),
        ("x\n1,234\n567\n", "line 2.*ambiguous.*1234 or 1.234"),
        ("d;x\na;1.234\nb;567\n", "ambiguous"),
        ("d,flow\na,1.5\nb,1,234.5\nc,2.5\n", "line 3: its 3 fields"),
        ("d,flow\na,1\nb,2\nTotal,3\n", "line 4: 'Total'"),
        ('d,flow\na,1\n"b,2\nc,3\nd,4\n', "line 3.*quote"),
        ("d,flow\n" + DAYS + "Gesamt,660.8\n", "line 6: 'Gesamt' looks like a summary"),
        ("d,flow\n" + DAYS + "\n,660.8\n", "line 7: '660.8' looks like a summary"),
        ("d,flow\n" + DAYS + "Total,9\nMax,5\nMin,1\nCount,4\n", "line 6: 'Total'"),
        ("d,flow\na,1\nb,2\nc,4\nAnnual total,7\n", "line 5: 'Annual total'"),
        ("flow\tstage\n2\t12.5\t0.0\n5\t130.2\t0.1\n", "line 2.*name each column"),
        ("d,flow,flag\na,1.5,A\nb,1,302.0,A\nc,2.5,B\nd,3.5,A\n", "line 3: its 4 fields"),
        ("d,flow,flag\na,1.5,\nb,1,302.0,\nc,2.5,\nd,3.5,\n", "line 3: its 4 fields"),
        ("site,flow\nA,1.5\nLeeds, Crown Pt,7.9\nB,2.5\n", "line 3: its 3 fields"),
        ("flow\t\tstage\n1.5\t\t2\n123456.75\t3\n2.5\t\t4\n", "line 3.*do not line up"),
        ("year,flow\n1990,12.5 cfs\n1991,7.5 cfs\n", "'year', looks like a label"),
        ("n,flow\n1,NA\n2,NA\n3,NA\n4,NA\n", "looks like a label.*missing"),
        ("Nidd peaks\n1990,12\n1991,130\n1992,7\n", "ambiguous"),
        ("d;flow\na;125\nb;1,302\n", "ambiguous"),
        ("12O.5\n1\n2\n", "line 1: '12O.5'"),
        ("1.5,2.5,3.5\n", "one to a line"),
        ("flow\nNA\nNA\n", "missing"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0....", "not a readable workbook"),
        (b"PK\x03\x04 broken", "not a readable"),
        (b"\x89PNG\r\n\x00\x00\x01", "not a text file"),
    ],
)
def test_doubts_and_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_unknown_and_repeated_names():
    with pytest.raises(ValueError, match=r"no column 'c'.*1 'a', 2 'b'"):
        read("a,b\n1,2\n", column="c")
    with pytest.raises(ValueError, match="columns 1 and 2"):
        read("a,a\n1,2\n", column="a")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2\n\nday,flow\n" + DAYS.encode(), "line 1: took '1' as a title"),
        (b"0\n1.5\n2.5\n3.25\n4.5\n5.5\n", "line 1: took 0 as a value"),
        (b"flow\n1\n2\n3\n4\n5\n15\n", "line 7: the last value is the sum"),
    ],
)
def test_guesses_are_announced(content, message):
    with pytest.warns(UserWarning, match=message):
        reader.read(named(content))


def test_workbooks():
    day = datetime.date(2020, 1, 1)
    rows = [["River Nidd"], [], [None, "Date", "Flow"], [None, day, 1234.5], [None, day, "7.25"]]
    rows += [[None, day, -3]]
    column = read(workbook(notes=[["nothing here"]], data=rows))
    assert (column.values.tolist(), column.name) == (VALUES, "Flow")
    two = workbook(first=[[1], [2]], second=rows)
    assert read(two, sheet="FIRST").values.tolist() == [1, 2]
    assert read(two, column="flow").values.tolist() == VALUES
    with pytest.raises(ValueError, match=r"'first', 'second'.*--sheet"):
        read(two)
    with pytest.raises(ValueError, match=r"row 3: the formula =A2 has no saved result"):
        read(workbook(data=[["x"], [1], ["=A2"], [2]]))


cells = st.sampled_from(
    [
        "",
        "1",
        "2020",
        "2.5",
        "1,5",
        "NA",
        "x",
        "a b",
        "2020-01-01",
        "# c",
        '"',
        "(mm)",
        "²",
        "Total",
    ]
)


@settings(max_examples=300)
@given(
    st.lists(st.lists(cells, max_size=4), max_size=8),
    st.sampled_from(",;\t "),
    st.sampled_from([None, "x", "2", "2020"]),
)
def test_any_table_gives_numbers_or_one_line_of_refusal(rows, delimiter, column):
    try:
        outcome = read("\n".join(map(delimiter.join, rows)), column=column).values
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "data" in outcome
        assert "\n" not in outcome
    else:
        assert len(outcome) <= len(rows)
        assert not np.isinf(outcome).any()
