"""Made-up records in the layouts that agencies and programs use."""

# ruff: noqa: E501

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.reader.read import read

FILES = Path(__file__).parent / "files"
VALUES = np.round(np.random.default_rng(0).gamma(2, 9, 40), 1)
DAYS = pd.date_range("2011-02-20", periods=40, freq="D")
HOURS = pd.date_range("2011-02-27 06:50", periods=40, freq="7h")
YEARS = pd.date_range("1971", periods=40, freq="YS")
PEAKS = pd.date_range("1814-02-20", periods=40, freq="401D")
TITLE = "as a title"

# The preamble, a row, the footer, the column, the dates, and a word from each warning.
LAYOUTS = {
    "usgs daily": (
        "# Contact: \"water data\n#  TS  parameter\n#  5707  00060  Discharge, cfs\n#\n"
        "agency_cd\tsite_no\tdatetime\t5707_00060_00003\t5707_00060_00003_cd\n5s\t15s\t20d\t14n\t10s",
        "USGS\t09506000\t{t:%Y-%m-%d}\t{v}\tA:e", "", "5707_00060_00003", DAYS, [],
    ),
    "usgs instants": (
        "#\nagency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s",
        "USGS\t09506000\t{t:%Y-%m-%d %H:%M}\tMST\t{v}\tP", "", 5, HOURS.tz_localize("-07:00"), [],
    ),
    "usgs peaks": (
        "#\nagency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\tag_dt\tag_tm\n"
        "5s\t15s\t10d\t6s\t8s\t33s\t8s\t10d\t6s",
        "USGS\t09506000\t{t:%Y-%m-%d}\t\t{v}\t{flag}\t12.1\t\t", "", "peak_va", PEAKS, [],
    ),
    "ndbc": (
        "#YY  MM DD hh mm WDIR WSPD  WVHT   PRES\n#yr  mo dy hr mn degT m/s      m    hPa",
        "{t:%Y %m %d %H %M} {i:3d}  {v:4.1f}    MM 1012.3", "", "WSPD", HOURS, [],
    ),
    "ndbc of 1998": (
        "YY MM DD hh WD   WSPD GST", "{t:%y %m %d %H} {i:03d} {v:4.1f} 99.0", "", "WSPD",
        pd.date_range("1998-02-27", periods=40, freq="h"), [],
    ),
    "ndbc of 2000": (
        "YYYY MM DD hh WD   WSPD  TIDE", "{t:%Y %m %d %H} {i:03d}  {v:4.1f}{late}", "", "WSPD",
        HOURS.floor("h"), [],
    ),
    "usgs with no column named": (
        "agency_cd\tsite_no\tdatetime\tq\tq_cd", "USGS\t09506000\t{t:%Y-%m-%d}\t{v}\tA", "", None, DAYS, [],
    ),
    "climate index": (" 1971 2010", " {t:%Y} {v} 0.5 0.7 0.1", " -99.99\nAn index", 2, YEARS, [TITLE, "footer"]),
    "counts by year": ("Year,Storms,Major,Cost", "{t:%Y},{small},3,{v}", "", "Cost", YEARS, []),
    "r table with no quotes": ("day loss", "{odd} {t:%Y-%m-%d} {v}", "", "loss", DAYS, []),
    "noaa daily": (
        '"STATION","NAME","DATE","PRCP","PRCP_ATTRIBUTES"',
        '"USW00024233","SEATTLE AIRPORT, WA US","{t:%Y-%m-%d}","  {v}",",,0,2400"', "", None, DAYS, [],
    ),
    "noaa tides": (
        "Date Time, Water Level, Sigma, O or I (for verified), F, Quality ",
        "{t:%Y-%m-%d %H:%M},{v:.3f},0.004,0,0,v", "", "Water Level", HOURS, [],
    ),
    "grdc": (
        "# Title:  GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n"
        "# Catchment area (km²): 1234.0\n#  YYYY-MM-DD - Date\n# Data lines: 40\n# DATA\n"
        "YYYY-MM-DD;hh:mm; Value",
        "{t:%Y-%m-%d};--:--;{v:11.3f}", "", None, PEAKS, [],
    ),
    "water survey of canada": (
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
        " ID,PARAM,Date,Value,SYM",
        "05BB001,1,{t:%Y/%m/%d},{v},", '\nDISCLAIMER\n"In no event, whatever the cause."',
        "Value", DAYS, [],
    ),
    "climate of canada": (
        '"Station Name","AMBEL"\n"Latitude","43.67"\n"Elevation","112.50"\n\n"Legend"\n'
        '"M","Missing"\n\n"Date/Time","Year","Month","Day","Data Quality","Total Rain (mm)","Flag"',
        '"{t:%Y-%m-%d}","{t:%Y}","{t:%m}","{t:%d}","","{v}",""', "", None, DAYS, [],
    ),
    "eca&d": (
        "CLIMATE DATASET, file created on 22-01-2020\n\nFILE FORMAT (MISSING VALUE CODE IS -9999):\n\n"
        "01-06 SOUID: Source identifier\n08-15 DATE : Date YYYYMMDD\n17-21 RR   : amount in 0.1 mm\n"
        "23-27 Q_RR : Quality code (0='valid'; 1='suspect', 9='missing')\n\n"
        "Blended and updated with sources: 522 906260\n\nSTAID, SOUID,    DATE,   RR, Q_RR",
        "  162,100522,{t:%Y%m%d},{v:5},    0", "", "RR", PEAKS, [],
    ),
    "knmi hours": (
        "# STN         LON(east)   LAT(north)  NAME\n# 260         5.180       52.100  De Bilt\n"
        "# HH = tijd, uur\n# STN,YYYYMMDD,   HH,   DD,   FX\n#",
        "  260,{t:%Y%m%d},{t.hour:5},  {i},{v:5}", "", "FX", HOURS.floor("h"), [],
    ),
    "knmi days": (
        "BRON: EEN INSTITUUT\n\nYYYYMMDD  = Datum (YYYY=jaar MM=maand DD=dag)\n"
        "RH        = Etmaalsom (in 0.1 mm) (-1 voor <0.05 mm)\n\n# STN,YYYYMMDD,   FG,   RH,  RHX\n",
        "  260,{t:%Y%m%d},     ,{v:5},     ", "", "RH", DAYS, [],
    ),
    "dwd": (
        "STATIONS_ID;MESS_DATUM;  QN;  RWS_10;eor",
        "         44;{t:%Y%m%d%H%M};    3;{v:7.2f};eor", "\x1a", "RWS_10", HOURS, [],
    ),
    "dwd with a colon": (
        "STATIONS_ID;MESS_DATUM;FG;eor", "44;{t:%Y%m%d%H:%M};{v};eor", "", "FG", HOURS, [],
    ),
    "dwd months": (
        "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;MX_RS;eor",
        "44;{t:%Y%m%d};{t:%Y}1231;{v};eor", "", "MX_RS", YEARS, [],
    ),
    "bom": (
        "Product code,Station number,Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days),Quality",
        "IDCJAC0009,066062,{t:%Y,%m,%d},{v},,Y", "", "Rainfall amount (millimetres)", PEAKS, [],
    ),
    "bom water": (
        '#Station Name,AMBEL\n#Station Number,410730\n#rows,40\n#Timestamp,Value,Quality Code',
        "{t:%Y-%m-%dT%H:%M:%S}.000+10:00,{v},10", "", "Value", HOURS.tz_localize("+10:00"), [],
    ),
    "camels forcing": (
        "  46.84\n 353.00\n2260093113\nYear Mnth Day Hr\tDayl(s)\tPRCP(mm/day)\tTmax(C)",
        "{t:%Y %m %d} 12\t30172.51\t{v}\t-6.54", "", 6, DAYS + pd.Timedelta("12h"), [],
    ),
    "camels flow": ("", "01013500 {t:%Y %m %d} {v:8.2f} A", "", 5, DAYS, []),
    "nrfa flows": (
        "file,timestamp,2020-03-01T10:00:00\nstation,id,39001\nstation,name,Ambel at Tornwick\n"
        "dataType,units,m3/s\ndata,first,2011-02-20\ndata,last,2011-03-31",
        "{t:%Y-%m-%d},{v},", "", None, DAYS, [],
    ),
    "nrfa maxima": (
        "[STATION NUMBER]\n39001\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[End]\n"
        "[AM Rejected]\n1882,1882\n[END]\n[AM Values]",
        "{t:%d %b %Y},{v:9.3f},   -9.999", "[END]", 2, PEAKS, [],
    ),
    "yahoo": (
        "Date,Open,Close,Volume", "{t.month}/{t.day}/{t.year},1.5,{v},20110301", "", "Close",
        DAYS[::-1], [],
    ),
    "yahoo page": ("Date\tClose\tVolume", "{t:%b %d, %Y}\t{v}\t1,200,300", "", 2, DAYS[::-1], []),
    "yfinance": (
        "Price,Close,High\nTicker,AAA,AAA\nDate,,", "{t:%Y-%m-%d},{v},99.5", "", "Close", DAYS, [],
    ),
    "rijkswaterstaat": (
        "MEETPUNT;GROOTHEID;WAARNEMINGDATUM;WAARNEMINGTIJD (MET/CET);LIMIET;NUMERIEKEWAARDE;X",
        "Hoek van Ambel;Hoogte, gemeten;{t:%d-%m-%Y};{t:%H:%M:%S};;{comma};576917,66", "",
        "NUMERIEKEWAARDE", HOURS, [],
    ),
    "met office": (
        "Tornwick\nLocation 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\n"
        "   yyyy  mm   tmax    rain     sun\n              degC      mm   hours",
        "   {t:%Y} {t.month:3}    8.4  {v:6}     ---", "", "rain",
        pd.date_range("1853", periods=40, freq="MS"), [],
    ),
    "erddap": (
        "time,latitude,wvht\nUTC,degrees_north,m", "{t:%Y-%m-%dT%H:%M:%S}Z,41.2,{v}", "", "wvht",
        HOURS.tz_localize("UTC"), [],
    ),
    "nasa power": (
        "-BEGIN HEADER-\nDates (month/day/year): 02/20/2011 through 03/31/2011\n-END HEADER-\n"
        "YEAR,DOY,PRECTOT",
        "{t:%Y},{t:%j},{v}", "", None, DAYS, [],
    ),
    "logger": (
        '"TOA5","Ambel","CR1000","1234","Std.22"\n"TIMESTAMP","RECORD","Rain"\n"TS","RN","mm"\n'
        '"","","Tot"',
        '"{t:%Y-%m-%d %H:%M:%S}",{i},{v}', "", "Rain", HOURS, [],
    ),
    "r csv": ('"","day","loss"', '"{odd}",{t:%Y-%m-%d},{v}', "", None, DAYS, []),
    "r csv2": ('"";"day";"loss"', '"{odd}";{t:%Y-%m-%d};{comma}', "", None, DAYS, []),
    "r table with times": ('"at" "loss"', '"{odd}" {t:%Y-%m-%d %H:%M:%S} {v}', "", "loss", HOURS, []),
    "r zoo": ('"loss" "n"', '"{t:%Y-%m-%d}" {v} 3', "", "loss", DAYS, []),
    "pandas series": (",0", "{t:%Y-%m-%d},{v}", "", None, DAYS, []),
    "pandas printout": ("            loss  n", "{t:%Y-%m-%d}  {v:4}  3", "", "loss", DAYS, []),
    "numpy": ("# year loss", "{t:%Y} {v:.18e}", "", None, YEARS, []),
    "claims": ("Year,Loss", "{t:%Y},{v}", "", None, YEARS[:10].repeat(4), []),
    "years and no header": ("", "{t:%Y}\t{v}", "", None, YEARS, []),
    "rain in mm": ("year,month,day,mm", "{t:%Y,%m,%d},{v}", "", None, DAYS, []),
    "months by name": ("", "{t:%d %b %Y} {v}", "", None, DAYS, []),
    "excel": ("When,Flow", "{t:%m/%d/%y %I:%M %p},{v}", ",\n,", None, HOURS, []),
    "markdown": ("| date | flow |\n|------|------|", "| {t:%Y-%m-%d} | {v} |", "", None, DAYS, []),
}  # fmt: skip


def quietly(source, column=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(source, column, **options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    above, row, below, column, dates, expected = LAYOUTS[name]
    rows = []
    for i, (t, v) in enumerate(zip(dates, VALUES, strict=True)):
        cells = {"odd": 2 * i + 3, "small": 1 + i % 7, "comma": str(v).replace(".", ",")}
        cells |= {"flag": ("", "2,R", "2", "9,Bd")[i % 4], "late": " 99.00" * (i > 30)}
        rows.append(row.format(t=t, v=v, i=i, **cells))
    series = quietly(io.StringIO("\n".join(filter(None, [above, *rows, below]))), column)
    notes = series.attrs["warnings"]
    assert len(notes) == len(expected), notes
    assert all(word in note for word, note in zip(expected, notes, strict=True))
    assert series.tolist() == VALUES.tolist()
    assert series.index.tolist() == dates.tolist()
    first = above.count("\n") + 1 + bool(above)
    assert series.attrs["lines"] == (first, first + 39)


@pytest.mark.parametrize(
    ("file", "column", "xi", "gaps", "warning"),
    [
        ("mixed_space_and_tab_columns.txt", 6, 0.363, 0, ""),
        ("mixed_space_and_tab_columns.txt", "rain(mm)", 0.363, 0, ""),
        ("comma_then_space_under_a_title.txt", 2, 0.041, 0, ""),
        ("buoy_gap_code_99.txt", "WSPD", -0.110, 2, "--keep 99"),
        ("fill_value_netcdf_once.csv", None, 0.060, 1, "--keep 9.96921e"),
        ("buoy_mostly_gap_code_99.txt", "WVHT", -0.086, 15, "--keep 99"),
        ("buoy_gap_marker_MM.txt", "WVHT", -0.110, 2, ""),
        ("legend_with_numbers_above_header.txt", "RAIN", -0.330, 0, ""),
        ("bracketed_sections_peaks.pt", 2, 0.041, 0, "--years 5.95"),
        ("semicolon_three_decimals.txt", None, 0.282, 0, ""),
        ("three_header_rows_date_and_time.csv", "gust", 1.015, 0, ""),
        ("layout_r_write_table_subset.txt", "loss", 0.134, 0, ""),
        ("gzipped.csv.gz", None, 0.473, 0, ""),
        ("comment_block_warns.rdb", "flow", 0.173, 0, ""),
        ("footer_counted_as_missing.csv", "Flow", 0.173, 0, ""),
    ],
)
def test_files(file, column, xi, gaps, warning):
    series = quietly(FILES / file, column)
    assert isinstance(series.index, pd.DatetimeIndex)
    assert series.isna().sum() == gaps
    assert [warning in note for note in series.attrs["warnings"]] == [True] * bool(warning)
    top = np.sort(series.dropna().to_numpy())
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert oc.estimate(top, top=10, level=0.5).xi == pytest.approx(xi, abs=5e-4)


def test_repeated_rows_are_named():
    with pytest.warns(UserWarning, match=re.escape("line 17 repeats line 2 (repeated rows: 15 of")):
        assert len(read(FILES / "every_row_twice.csv")) == 30


def test_a_usgs_time_series_describes_its_column():
    legend = "#   12    00060   00003   Discharge, cubic feet per second (Mean)\n"
    rows = "".join(f"USGS\t2001-01-0{day}\t{3 * day}\n" for day in range(1, 6))
    text = f"{legend}agency_cd\tdatetime\t12_00060_00003\n5s\t20d\t14n\n{rows}"
    series = oc.read(io.StringIO(text))
    assert series.attrs["long_name"] == "Discharge, cubic feet per second (Mean)"
