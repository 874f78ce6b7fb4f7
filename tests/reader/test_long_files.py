"""Files too long for a sample to show everything, random layouts, archives and limits."""

import gzip
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from optcomb.reader import body
from optcomb.reader import file as file_module
from optcomb.reader.read import read
from optcomb.reader.text import text_from
from optcomb.support import limits

COUNT = 6000
DAYS = pd.date_range("1950", periods=COUNT)
VALUES = np.round(np.random.default_rng(0).gamma(2, 9, COUNT), 2)
ROWS = [f"{day},{value},A" for day, value in zip(DAYS.strftime("%Y-%m-%d"), VALUES, strict=True)]
SMALL = b"date,flow\n2011-03-01,1.5\n2011-03-02,2.5\n"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_BYTES", 30_000)


def quietly(text, column=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(
            io.BytesIO(text if isinstance(text, bytes) else text.encode()), column, **options
        )


def with_row(row, delimiter=",", rows=ROWS):
    """A long file with this row on a line that no sample holds, and that line's number."""
    lines = ["date,flow,flag", *rows]
    text = text_from("\n".join([*lines, ""]).encode(), "")
    sampled = {*text.sample(1, len(lines)), *text.sample(2, len(lines))}
    line = next(n for n in range(4000, 5000) if not sampled & {n - 1, n, n + 1})
    lines[line - 1] = row.replace("DAY", lines[line - 1][:10])
    return "\n".join(lines).replace(",", delimiter).replace("·", ","), line


@pytest.mark.parametrize(
    ("row", "delimiter", "message"),
    [
        ("DAY,oops,A", ",", "'oops' is not a number"),
        ("DAY,>0.1,A", ",", "'>0.1' is not a number"),
        ("DAY,True,A", ",", "'True' is not a number"),
        ("DAY,1_000,A", ",", "'1_000' is not a number"),
        ("DAY,0x10,A", ",", "'0x10' is not a number"),
        ("DAY,1e-,A", ",", "'1e-' is not a number"),
        ("DAY,inf,A", ",", "infinite"),
        ("DAY,1e999,A", ",", "infinite"),
        ("DAY,1,302.5,A", ",", "4 fields"),
        ("DAY,1,302.5,", ",", "4 fields"),
        ("DAY,2·5,A", ";", "decimal point"),
        ("DAY,1,302.5,A", " ", "4 fields"),
        ("302.5,A", " ", "2 fields"),
        ("DAY,A", " ", "'A' is not a number"),
        ('DAY,1.5,"A', ",", "quote"),
        ("Total 1960,5000.5,", ",", "summary"),
        ("date,stage,flow", ",", "second table.*--lines"),
        ("DAY;1.5;A", ",", "one delimiter"),
        ("DAY,1.5,ADAY,2.5,A", ",", "5 fields"),
    ],
)
def test_a_deep_fault_is_refused_with_its_line(row, delimiter, message):
    text, line = with_row(row, delimiter)
    with pytest.raises(ValueError, match=f"line {line}: .*{message}"):
        quietly(text, "flow")


@pytest.mark.parametrize(
    ("row", "value", "warning"),
    [
        ("DAY,  n/A ,A", np.nan, None),
        ("DAY", np.nan, None),
        ('DAY,"1·302.5",A', 1302.5, None),
        ("DAY,−0.30000000000000004,A,checked", -0.30000000000000004, None),
        ('DAY,7.5,"two\nlines"', 7.5, None),
        ('DAY,7.5,5" gauge', 7.5, None),
        ("DAY 00:00:00.000000,7.5,A", 7.5, None),
        ('# a "note\n\n,,\nDAY,7.5,A', 7.5, None),
        ("DAY,<0.1,A", 0, "too small to measure"),
        ("DAY,7.5E,A", 7.5, "flags: 1 E"),
        ("DAY,-9999,A", np.nan, "--keep -9999"),
        ("#DAY,9.5,A\nDAY,7.5,A", 7.5, "as a comment"),
        ("Second station\nDAY,7.5,A", 7.5, "neither a date nor a value"),
    ],
)
def test_a_deep_oddity_is_read(row, value, warning):
    text, line = with_row(row)
    series, expected = quietly(text), VALUES.copy()
    expected[line - 2] = value
    np.testing.assert_array_equal(series, expected)
    assert (series.index == DAYS).all()
    assert [warning in note for note in series.attrs["warnings"]] == [True] * bool(warning)


def test_what_the_sample_cannot_settle_is_settled_by_the_whole():
    whole = [f"{row[:10]},{2 * i}," for i, row in enumerate(ROWS)]
    text, line = with_row("DAY,1.302,", ";", whole)
    with pytest.raises(ValueError, match=f"line {line}: '1.302' is ambiguous"):
        quietly(text)
    with pytest.raises(ValueError, match="several numeric columns"):
        quietly(with_row("DAY,5,7.5", ";", whole)[0])
    early = [f"01/02/{1000 + i},1.5,A" for i in range(COUNT)]
    assert quietly(with_row("02/13/2000,1.5,A", rows=early)[0]).index[0] == pd.Timestamp(
        "1000-01-02"
    )
    text, line = with_row("1960-02-30,1.5,A")
    assert f"'1960-02-30' (the file, line {line})" in quietly(text).attrs["date_problem"]


def test_a_long_preamble_and_a_long_gap_at_each_end():
    gaps = [row if 2500 <= i < 3000 else f"{row[:10]},," for i, row in enumerate(ROWS)]
    series = quietly("\n".join(["# a note"] * 3000 + ["date,flow,flag", *gaps, "End"]))
    assert (series.name, series.count(), series.attrs["lines"]) == ("flow", 500, (3002, 9001))


@pytest.mark.parametrize("seed", range(150))
def test_random_layouts_are_read_back(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    count, delimiter = pick(20, 20, 45, 700), pick(",", ", ", ";", "\t", "|", " ", "   ")
    spaced, mark = delimiter[0] == " ", "." if "," in delimiter else pick(".", ",")
    values = np.round(rng.gamma(1, pick(3, 900), count) - pick(0, 2), pick(0, 1, 2, 5))
    values[rng.random(count) < pick(0, 0.2)] = np.nan
    gap = pick("NA", "NaN", "-", "MM", "-99999", "NA" if spaced else "")
    dates = pd.date_range(pick("1814-01-10", "2011-12-10"), periods=count, freq="D")[:: pick(1, -1)]
    forms = pick(
        {},
        {"date": pick("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y")},
        {"Datum": "%d.%m.%Y", "Zeit": pick("%H:%M", "--:--")},
        {"Year": "%Y", "Month": "%m", "Day": "%d"},
        {"YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"},
    )
    flow = [gap if np.isnan(v) else f"{v:.10g}".replace(".", mark) for v in values]
    others = {
        "site": ["09506000"] * count,
        "stage": [f"{v:.2f}".replace(".", mark) for v in rng.random(count)],
        "flag": [pick("A", "P", "A" if spaced else "") for _ in range(count)],
        "place": [pick("York", f'"Leeds{delimiter}Crown Point"') for _ in range(count)],
    }
    parts = [{name: dates.strftime(form) for name, form in forms.items()}, {"flow": flow}]
    parts += [{name: cells} for name, cells in others.items() if rng.random() < 0.4]
    columns = {k: v for i in rng.permutation(len(parts)) for k, v in parts[i].items()}
    above = pick([], ["# made up", "#"], ["Daily flows at Tornwick, 1970 to 2020", ""])
    below = pick([], ["", "Provisional figures; use with care"], ["# end"])
    rows = [delimiter.join(row) for row in zip(*columns.values(), strict=True)]
    text = pick("\n", "\r\n").join([*above, delimiter.join(columns), *rows, *below])
    data = pick(bytes, gzip.compress)(text.encode(pick("utf-8", "utf-8-sig", "utf-16")))

    series = quietly(data, pick("flow", list(columns).index("flow") + 1), keep=[99, 9.9, 99.9, 999])
    np.testing.assert_array_equal(series, values, err_msg=text[:400])
    assert series.index.tolist() == list(dates if forms else range(count)), text[:400]
    assert (series.name, series.attrs["lines"]) == (
        "flow",
        (len(above) + 2, len(above) + 1 + count),
    )


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def test_archives():
    assert quietly(zipped(**{"a/flow.txt": SMALL, "__MACOSX/._flow.txt": b"x"})).sum() == 4
    with pytest.raises(ValueError, match=r"holds 2 files \('a', 'b'\); unpack"):
        quietly(zipped(a=SMALL, b=SMALL))
    for damaged in (gzip.compress(SMALL)[:-6], zipped(a=SMALL)[:-6]):
        with pytest.raises(ValueError, match="not a readable archive"):
            quietly(damaged)


def test_the_limits_hold_for_the_unpacked_size(tmp_path, monkeypatch):
    with (big := tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="1,024 MiB"):
        read(big)
    with pytest.raises(ValueError, match="10,000,000 rows"):
        quietly(gzip.compress(b"1\n" * 10_010_001, 1))
    monkeypatch.setattr(limits, "MAX_DATA_BYTES", 2**20)
    monkeypatch.setattr(file_module, "_READ_AT_ONCE", 16)
    assert quietly(gzip.compress(SMALL)).sum() == 4
    for pack in (bytes, gzip.compress, lambda data: zipped(a=data)):
        with pytest.raises(ValueError, match="limit of 1 MiB"):
            quietly(pack(b"1.5\n" * 300_000))


def test_a_deep_point_among_decimal_commas():
    rows = [row.replace(".", "·") for row in ROWS]
    text, line = with_row("DAY,1.302,A", ";", rows)
    assert quietly(text).iloc[line - 2] == 1302
    with pytest.raises(
        ValueError, match=f"line {line}: '1.5' is not a number with a decimal comma"
    ):
        quietly(with_row("DAY,1.5,A", ";", rows)[0])
