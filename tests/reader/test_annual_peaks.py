"""Made-up annual maxima in the formats of USGS, the NRFA and NOAA Atlas 14."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from optcomb.reader.read import read, read_columns, read_groups
from optcomb.support.messages import InputError, speaking

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLOWS = np.random.default_rng(3).integers(400, 4000, 12).tolist()
# One in each water year from 1981 to 1992. Some calendar years have two, and others none.
DATES = [f"{y - 1}-11-20" if y % 3 == 0 else f"{y}-04-07" for y in range(1981, 1993)]
PEAKS = [(date, flow, "") for date, flow in zip(DATES, FLOWS, strict=True)]


def watstore(stations, titled=True):
    lines = []
    for station, peaks in stations.items():
        if titled:
            lines += [f"Z{station:<31}USGS", f"H{station:<15}4000000900000001717001SW07000000"]
            lines += [f"N{station:<15}CREEK {station[-1]}", f"Y{station:<15}"]
        for date, flow, codes, *since in peaks:
            cells = f"{date.replace('-', ''):<8}{flow:>7}{codes.replace(',', ''):<12}{7.25:8.2f}"
            lines.append(f"3{station:<15}{cells}" + "".join(f"{year:>8}" for year in since))
    return "\n".join(lines)


def rdb(stations, delimiter="\t"):
    lines = ["#  peak_va  Annual peak streamflow value in cfs"]
    lines += [f"#  USGS {station} CREEK {station[-1]}" for station in stations]
    rows = [["agency_cd", "site_no", "peak_dt", "peak_tm", "peak_va", "peak_cd", "gage_ht"]]
    rows = [[*rows[0], "year_last_pk"], ["5s", "15s", "10d", "6s", "8s", "33s", "8s", "4s"]]
    for station, peaks in stations.items():
        rows += [["USGS", station, d, "", str(q), c, "7.25", *map(str, y)] for d, q, c, *y in peaks]
    return "\n".join(lines + [delimiter.join(row) for row in rows])


def nrfa(rows, rejected=()):
    lines = ["[STATION NUMBER]", "99999", "[END]", "[AM Details]", "Year Type,Water Year,Oct"]
    lines += ["[End]", "[AM Rejected]", *rejected, "[END]", "[AM Values]"]
    return "\n".join([*lines, *(f"{day},{flow:9.3f},   -9.999" for day, flow in rows), "[END]"])


def atlas(stations, year="1 (January - December)"):
    lines = [f"1-d, Annual Maximum, WaterYear={year}, Units in Inches"]
    for station, depths in stations.items():
        lines.append(f"{station}, PLACE {station[-1]}      , XX,  30.0000,  -95.0000, 20")
        lines += [*(f"03/07/{1981 + i}   {depth:5.2f}" for i, depth in enumerate(depths)), ""]
    return "\n".join(lines)


def opened(text, *column, **options):
    series = read(io.StringIO(text), *column, **options)
    assert series.attrs["rows_read"] == len(series) + sum(series.attrs["rows"].values())
    return series


def said(series):
    return "\n".join(series.attrs["warnings"])


@pytest.fixture(params=["rdb", "semicolons", "capitals", "watstore", "bare cards"])
def usgs(request):
    return {
        "rdb": rdb,
        "semicolons": lambda stations: rdb(stations, ";"),
        "capitals": lambda stations: re.sub(r"agency.*", lambda m: m[0].upper(), rdb(stations)),
        "watstore": watstore,
        "bare cards": lambda stations: watstore(stations, titled=False),
    }[request.param]


def test_a_plain_record_needs_no_options_and_has_no_warnings(usgs):
    series = opened(usgs({"00000001": PEAKS}))
    assert (series.tolist(), list(series.index)) == (FLOWS, list(pd.to_datetime(DATES)))
    stated = {key: series.attrs[key] for key in ("annual_maxima", "year_start", "units", "rows")}
    assert stated == {"annual_maxima": True, "year_start": 10, "units": "ft3/s", "rows": {}}
    assert said(series) == ""
    stage = opened(usgs({"00000001": PEAKS}), "gage_ht")
    assert (set(stage), stage.attrs["units"]) == ({7.25}, "ft")


def test_codes_are_no_part_of_a_flow_and_those_that_matter_are_named(usgs):
    codes = ["2", "6", "6,C", "4", "8", "1", "5", "2,9", "Bd", "R", "", ""]
    flows = [*FLOWS[:-1], 1234567]  # which touches its date
    text = usgs({"00000001": list(zip(DATES, flows, codes, strict=True))})
    series = opened(text)
    assert series.tolist() == flows
    assert "2 peaks with code 6" in said(series)
    assert all(f"1 peak with code {code}" in said(series) for code in "1458C")
    assert opened(text, missing="code6").isna().tolist() == ["6" in code for code in codes]


def test_historic_peaks_are_left_out_and_no_period_is_made_up_for_them(usgs):
    early = [("1884-00-00", "", "7"), ("1912-12-20", 7000, "2,7"), ("1936-03-00", 6100, "7,Bd")]
    text = usgs({"00000001": early + PEAKS})
    series = opened(text)
    assert series.tolist() == FLOWS
    assert series.attrs["rows"] == {"historic peak": 3}
    assert series.attrs["historic"] == {"values": [7000, 6100], "years": [1913, 1936]}
    assert "states no period or threshold for 7000, 6100" in said(series)
    assert (
        said(series).count("--historic 7000,6100 with --historic-years and --historic-above") == 1
    )
    assert "1 historic peak with no value" in said(series)
    with speaking(command_line=False):
        assert "historic=oc.Historic([7000, 6100], years=..., above=...)" in said(opened(text))


@pytest.mark.parametrize("saved", ["to_csv", "to_excel", "to_parquet"])
def test_a_usgs_table_keeps_its_codes_when_pandas_saves_it(saved):
    if saved == "to_parquet":
        pytest.importorskip("pyarrow")
    text = rdb({"00000001": [("1936-03-18", 7000, "7"), *PEAKS]}).replace("\n5s", "\n#")
    table = pd.read_csv(io.StringIO(text), sep="\t", comment="#")
    table.loc[0, "year_last_pk"] = 1900
    getattr(table, saved)(content := io.BytesIO())
    series = read(io.BytesIO(content.getvalue()))
    assert series.tolist() == FLOWS
    assert "--historic 7000 --historic-years 36 " in said(series)


@pytest.mark.parametrize(
    ("more", "flags", "python"),
    [
        (  # 1901 to 1936, and nothing is said of 1937 to 1980
            [("1936-03-18", 7000, "7", 1900)],
            "--historic 7000 --historic-years 36 --historic-above 7000",
            "oc.Historic([7000], years=36, above=7000)",
        ),
        (  # after the gauge closed: 1993 to 2000
            [("2000-06-01", 9000, "7", 1985)],
            "--historic 9000 --historic-years 8 --historic-above 9000",
            "oc.Historic([9000], years=8, above=9000)",
        ),
        (  # a gauged peak: 1951 to 1980
            [("1993-06-01", 5000, "", 1950)],
            "give --historic-years 30 --historic-above 5000",
            "oc.Historic([], years=30, above=5000)",
        ),
        (  # 1851 to 1936, and 1937 to 1980
            [("1936-03-18", 7000, "7", 1850), ("1993-06-01", 5000, "", 1936)],
            "--historic-period 86:7000:7000 --historic-period 44:5000",
            "[oc.Historic([7000], years=86, above=7000), oc.Historic([], years=44, above=5000)]",
        ),
        (  # the lower ceiling holds where two overlap, and a lesser flood lies beneath it
            [
                ("1950-03-18", 6000, "7", 1940),
                ("1945-03-18", 90, "7"),
                ("1993-06-01", 8000, "", 1930),
            ],
            "--historic-period 40:8000 --historic-period 10:6000:6000",
            "[oc.Historic([], years=40, above=8000), oc.Historic([6000], years=10, above=6000)]",
        ),
    ],
)
def test_historic_periods_are_those_that_the_highest_since_years_state(usgs, more, flags, python):
    text = usgs({"00000001": [*PEAKS, *more]})
    assert said(opened(text)).endswith(flags)
    assert "states no period" not in said(opened(text))
    with speaking(command_line=False):
        assert said(opened(text)).endswith(f"historic={python}")


@pytest.mark.parametrize("peak", [("1993-06-01", 5000, "", 1983), ("1993-06-01", 5000, "8", 1900)])
def test_a_year_within_the_record_or_a_bound_on_a_flow_states_no_period(usgs, peak):
    assert "historic" not in said(opened(usgs({"00000001": [*PEAKS, peak]})))


@pytest.mark.parametrize("kept", [1, 9, 18, 22, 24, 27, 29, 30])
def test_a_watstore_file_that_is_cut_in_a_card_is_refused(kept):
    last = watstore({"00000001": [("1993-06-01", 51234, "")]}, titled=False)
    with pytest.raises(InputError, match=r"line 17: .*(cut short|not laid out)"):
        opened(f"{watstore({'00000001': PEAKS})}\n{last[:kept]}")
    assert opened(f"{watstore({'00000001': PEAKS})}\n{last[:31]}").iloc[-1] == 51234


@pytest.mark.parametrize("form", ["%d %b %Y", "%Y-%m-%d %H:%M:%SZ"])
def test_peaks_in_the_rejected_periods_of_a_pt_file_are_left_out_with_their_time(form):
    def line(*days):
        return ",".join(pd.to_datetime(days).strftime(form))

    lines = ["[STATION NUMBER]", "99999", "[END]", "[POT Details]"]
    lines += [f"Record Period,{line('1980-10-01', '1992-09-30')}", "Threshold, 300.0", "[End]"]
    lines += ["[POT Gaps]", line("1986-10-01", "1987-03-31"), "[End]"]
    lines += ["[POT Rejected]", line("1982-04-07", "1983-04-06"), "[END]", "[POT Values]"]
    lines += [f"{line(day)},{flow:9.3f},    1.250" for day, flow, _ in PEAKS]
    series = opened("\n".join([*lines, "[END]"]))
    assert series.tolist() == [FLOWS[0], *FLOWS[3:]]
    assert series.attrs["rows"] == {"rejected by the agency": 2}
    assert (series.attrs["units"], "annual_maxima" in series.attrs) == ("m3/s", False)
    assert "give --years 10.5" in said(series)


def test_other_peaks_outside_the_systematic_record_are_counted(usgs):
    more = [("1993-05-01", 90000, "3"), ("1999-05-01", 800, "O"), PEAKS[0], ("2001-05-01", "", "")]
    series = opened(usgs({"00000001": PEAKS + more}))
    assert series.attrs["rows"] == {"dam failure": 1, "opportunistic peak": 1, "duplicate": 1}
    np.testing.assert_array_equal(series, [*FLOWS, np.nan])


def test_two_peaks_in_a_water_year_are_kept_and_named(usgs):
    series = opened(usgs({"00000001": [*PEAKS, ("1991-10-02", 555, "")]}))
    assert len(series) == 13
    assert "more than one peak (1991-10-02, 1991-11-20)" in said(series)


def test_a_partial_date_stays_in_its_water_year(usgs):
    partial = [("1993", 700, ""), ("1993-12", 800, ""), ("1995-00-00", 900, "")]
    series = opened(usgs({"00000001": PEAKS + partial}))
    assert list(series.index[-3:]) == list(pd.to_datetime(["1993-01", "1993-12", "1995-01"]))
    assert "more than one peak" not in said(series)


def test_several_stations_are_never_mixed(usgs):
    text = usgs({"00000001": PEAKS, "00000002": [("1900-01-05", 9000, "7"), *PEAKS[:5]]})
    with pytest.raises(InputError, match=r"2 stations .*--column 00000001, .* --by site_no"):
        opened(text)
    assert opened(text, "00000002").tolist() == FLOWS[:5]
    for records in (read_groups(io.StringIO(text), "site_no"), read_columns(io.StringIO(text))):
        assert {key: one.tolist() for key, one in records.items()} == {
            "00000001": FLOWS,
            "00000002": FLOWS[:5],
        }
        assert ["historic" in one.attrs for one in records.values()] == [False, True]


def test_lesser_watstore_peaks_are_counted_and_a_shifted_card_is_refused():
    text = watstore({"00000001": PEAKS})
    series = opened(f"{text}\n400000001       19920109    300")
    assert (series.tolist(), series.attrs["rows"]) == (FLOWS, {"not an annual peak": 1})
    with pytest.raises(InputError, match="line 17: this is not laid out as a WATSTORE peak"):
        opened(f"{text}\n300000001      19930109    3002")


def test_a_daily_table_that_starts_like_a_card_is_not_watstore():
    days = pd.date_range("2001", periods=30)
    series = opened("\n".join(f"312345678       {day:%Y%m%d}    1.5" for day in days), 3)
    assert "annual_maxima" not in series.attrs


@pytest.mark.parametrize("form", ["%d %b %Y", "%Y-%m-%d %H:%M:%SZ"])
@pytest.mark.parametrize(
    ("rejected", "rows"),
    [([], []), (["1980,1980"], [0]), (["1982,1984", "1991,1991"], [2, 3, 4, 11])],
)
def test_the_nrfa_names_a_rejected_water_year_by_its_start(form, rejected, rows):
    days = pd.to_datetime(DATES).strftime(form)
    series = opened(nrfa(zip(days, FLOWS, strict=True), rejected))
    assert series.tolist() == np.delete(FLOWS, rows).tolist()
    assert series.attrs["rows"] == ({"rejected by the agency": len(rows)} if rows else {})
    assert (series.attrs["year_start"], series.attrs["units"]) == (10, "m3/s")


def test_a_british_water_year_ends_on_the_morning_of_1_october():
    rows = [("05 Jan 1980", 1), ("01 Oct 1981", 2), ("03 Feb 1982", 3), ("01 Oct 1982", 4)]
    days = opened(nrfa(rows)).index.strftime("%F").tolist()
    assert days == ["1980-01-05", "1981-09-30", "1982-02-03", "1982-10-01"]
    assert opened(nrfa(rows, ["1980,1980"])).tolist() == [1, 3, 4]


def test_atlas_14_names_its_stations_and_how_to_choose_one():
    text = atlas({"00-0001": [2.2, 3.1, 4.0], "00-0002": [1.5, -9.99, 2.5], "00-0003": [6, 7, 9]})
    stations = "00-0001 PLACE 1; 00-0002 PLACE 2; 00-0003 PLACE 3"
    with pytest.raises(InputError, match=rf"3 stations \({stations}\); choose one with --column"):
        opened(text)
    for choice in ({"column": "00-0002"}, {"column": "place 2"}, {"lines": (8, 10), "column": 2}):
        series = opened(text, **choice)
        np.testing.assert_array_equal(series, [1.5, np.nan, 2.5])
        assert series.index[0] == pd.Timestamp("1981-03-07")
        assert (series.attrs["year_start"], series.attrs["units"]) == (1, "inches")
    assert len(read_groups(io.StringIO(text), "station")) == 3
    assert (
        opened(atlas({"00-0001": [1, 2, 4]}, "10 (October - September)")).attrs["year_start"] == 10
    )
