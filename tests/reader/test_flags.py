"""Choosing rows by their flags, and the marks of GHCN-Daily and ZRXP."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from optcomb.cli import cli
from optcomb.reader.read import read, read_columns, read_groups
from optcomb.support.messages import InputError, speaking

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = pd.date_range("2001", "2004-12-31")
LEVELS = np.random.default_rng(5).gumbel(2, 0.1, len(DAYS)).round(3)
BAD = np.isin(np.arange(len(DAYS)), [300, 777, 1203])
SPIKED = np.where(BAD, LEVELS + 3, LEVELS)
CLEAN = np.where(BAD, np.nan, LEVELS)


def table(header, row, good, bad, values=SPIKED):
    flags = np.where(BAD, bad, good)
    rows = (row.format(t=t, v=v, f=f) for t, v, f in zip(DAYS, values, flags, strict=True))
    return "\n".join([header, *rows])


def opened(text, *column, **options):
    series = read(io.StringIO(text), *column, **options)
    assert series.attrs["rows_read"] == len(series) + sum(series.attrs["rows"].values())
    return series


def said(series):
    return "\n".join(series.attrs["warnings"])


GAUGE = table("# Site: made up\n# Column 4 use flag", "{t:%Y/%m/%d %X} {v} {f}", "1", "0")


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        (GAUGE, 3, "4=1"),
        (table("date,level,quality", "{t:%F},{v},{f}", "Good", "Suspect"), None, "quality=Good"),
        (table("date,level,x", "{t:%F},{v},{f}", "", "E"), None, "x="),
        (table("date;QN;level", "{t:%F};{f};{v}", "10", "1"), "level", "QN=10"),
        (table("date,level,n,Use flag", "{t:%F},{v},7,{f}", "1", "0"), 2, "'Use flag=1'"),
    ],
    ids=range(5),
)
def test_a_rare_flag_on_the_largest_values_is_named_with_the_cure(text, column, advice):
    note = said(opened(text, column))
    assert "is on 3 of the 5 largest, and on 3 of all 1,461" in note
    assert note.endswith(f"give --where {advice}")
    key, value = shlex.split(advice)[0].split("=")
    series = opened(text, column, where={key: value})
    np.testing.assert_array_equal(series, CLEAN)
    assert series.attrs["excluded"] == 3
    assert said(series) == "the file: took the rows that --where leaves out as gaps (3 of 1,461)"


def test_the_cure_is_worded_for_python():
    with speaking(command_line=False):
        assert said(opened(GAUGE, 3)).endswith("give where={4: ['1']}")


@pytest.mark.parametrize(
    "text",
    [
        table("date,level,flag", "{t:%F},{v},{f}", "A", "E", LEVELS),  # on ordinary values
        table("date,level,snow", "{t:%F},{v},{f}", "0", "12"),  # a measurement
        table("date,level,flag", "{t:%F},{v},{t:%a}", "", ""),  # none is rare
    ],
    ids=range(3),
)
def test_other_columns_give_no_warning(text):
    assert said(opened(text, "level")) == ""


def test_where_takes_several_values_and_columns_and_numbers_by_their_value():
    rows = ["2001,1.5,G,1", "2002,2.5,s,1.0", "2003,oops,B,1", "2004,4.5,G,0", "2005,5.5,NA,1"]
    text = "\n".join(["year,q,quality,use", *rows])
    series = opened(text, where={"quality": ["G", "S"], 4: 1})
    np.testing.assert_array_equal(series, [1.5, 2.5, np.nan, np.nan, np.nan])
    assert opened(text, "q", where={"quality": ""}).dropna().tolist() == [5.5]
    assert list(read_columns(io.StringIO(text), where={"quality": "G", "use": 1})) == ["q"]
    groups = read_groups(io.StringIO(text), "use", column="q", where={"quality": "G"})
    assert [one.attrs["excluded"] for one in groups.values()] == [2, 1, 0]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"4": "G"}, "no row .* has 'G' in column 4; give --where some of '1', '0'"),
        ({"flag": 1}, "no column 'flag'"),
        ({4: []}, "no row"),
        ({4: [None]}, "where must hold text or numbers"),
        ({4.5: 1}, "each key of where"),
        ("4=1", "where must be like"),
    ],
)
def test_a_faulty_where_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        opened(GAUGE, 3, where=where)


@pytest.mark.parametrize(
    "command",
    [
        "estimate --top 30",
        pytest.param("levels", marks=pytest.mark.slow),
        pytest.param("stability", marks=pytest.mark.slow),
        pytest.param("tail-index", marks=pytest.mark.slow),
    ],
)
def test_every_command_takes_where(command):
    def shapes(text, more=""):
        result = CliRunner().invoke(cli, f"{command} - --column 3 --json {more}", text)
        found = json.loads(result.stdout)
        return [row["xi"] for row in (found if isinstance(found, list) else [found])]

    gaps = table("", "{t:%Y/%m/%d %X} {v}", "", "", CLEAN)
    assert shapes(GAUGE, "--where 4=2,3 --where 4=1") == shapes(gaps) != shapes(GAUGE)
    assert "write COLUMN=VALUE" in CliRunner().invoke(cli, f"{command} --where 4", GAUGE).stderr


RAIN = np.random.default_rng(6).geometric(0.02, len(DAYS)) - 1


def ghcn(station="XX000000001"):
    lines = []
    for month in DAYS.to_period("M").unique():
        own = DAYS.to_period("M") == month
        for element, values in (("TMAX", RAIN - 80), ("PRCP", RAIN + 9000 * BAD), ("SNOW", RAIN)):
            flags = np.where(BAD[own] & (element == "PRCP"), " X0", "T 7")
            days = [f"{v:5d}{f}" for v, f in zip(values[own], flags, strict=True)]
            days += ["-9999   "] * (31 - len(days))
            if element != "SNOW" or month.year > 2002:
                lines.append(f"{station}{month.strftime('%Y%m')}{element}{''.join(days)}")
    return "\n".join(lines)


@pytest.mark.parametrize("saved", [str, lambda text: text.replace("   \n", "\r\n").rstrip()])
def test_ghcn_daily_has_units_and_leaves_out_what_failed_its_checks(saved):
    series = opened(saved(ghcn()), "prcp")
    np.testing.assert_array_equal(series, np.where(BAD, np.nan, RAIN / 10))
    assert (list(series.index), series.attrs["units"]) == (list(DAYS), "mm")
    assert "PRCP that failed a quality check as gaps (values like that: 3" in said(series)
    records = read_columns(io.StringIO(saved(ghcn())))
    assert [one.attrs["units"] for one in records.values()] == ["°C", "mm", "mm"]
    assert (records["TMAX"].tolist(), said(records["TMAX"])) == ([*(RAIN - 80) / 10], "")
    assert records["SNOW"].dropna().tolist() == RAIN[DAYS.year > 2002].tolist()


@pytest.mark.parametrize(
    ("change", "column", "message"),
    [
        (str, None, "3 'TMAX', 4 'PRCP', 5 'SNOW'; choose one with --column"),
        (lambda text: text[:-100], "PRCP", "line 120: this is not a whole month"),
        (lambda text: f"{text}\n{text}", "PRCP", "line 121: this month comes twice"),
        (lambda text: f"{text}\n{ghcn('XX000000002')}", "PRCP", "2 stations.*--by station"),
    ],
)
def test_ghcn_files_that_are_refused(change, column, message):
    with pytest.raises(InputError, match=message):
        opened(change(ghcn()), column)


@pytest.mark.parametrize(
    ("fields", "gap", "row"),
    [
        ("RINVAL-777|*|\n#LAYOUT(timestamp,value,status)|*|", -777.0, "{t:%Y%m%d%H%M%S} {v} 200"),
        ("RINVAL2.5555|*|", 2.5555, "{t:%Y%m%d%H%M%S} {v}"),
        ("", -777, "{t:%Y%m%d%H%M} {v}"),
    ],
)
def test_zrxp_states_its_code_for_a_gap(fields, gap, row):
    header = f"#ZRXPVERSION2300.100|*|SNAMEAmbel am See|*|\n#SANR123|*|CUNITm|*|{fields}"
    series = opened(table(header, row, "", "", np.where(BAD, gap, LEVELS)))
    np.testing.assert_array_equal(series, CLEAN)
    assert (list(series.index), series.attrs["units"], said(series)) == (list(DAYS), "m", "")


@pytest.mark.parametrize(
    ("comment", "row", "name"),
    [
        ("# Site: made up", "{t:%F %X} {v} 1", None),
        ("# Tide gauge data", "{t:%F %X} {v} 1", None),
        ("# Station Ambel level", "{t:%F} 7 {v}", None),
        ("# level, in metres, above datum, daily", "{t:%F},7,{v}", None),
        ("# time level flag", "{t:%F %X} {v} 1", "level"),
        ("# when, n, level", "{t:%F},7,{v}", "level"),
    ],
)
def test_a_comment_is_a_header_only_if_it_fits(comment, row, name):
    text = table(comment, row, "", "")
    assert (opened(text, 3).name, opened(text, 3).tolist()) == (name, SPIKED.tolist())
    if comment.startswith("# level"):
        with pytest.raises(InputError, match="no column 'level'; no header fits"):
            opened(text, "level")
