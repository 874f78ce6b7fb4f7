"""Read a station file (.dly) of NOAA's Global Historical Climatology Network, GHCN-Daily.

A line is one month of one element, such as PRCP. It has the station in columns 1-11, the year and
month in 12-17 and the element in 18-21. Each of 31 days then has a value of five characters, and
flags for its measurement, its quality and its source. The layout and the units are those of the
archive's readme.txt (Menne and others, 2012).
"""

import re

import numpy as np
import pandas as pd

from optcomb.reader.arrays import Stated, library_errors, numbered
from optcomb.reader.dates import days_of
from optcomb.reader.file import File
from optcomb.reader.layout import Format, Layout, known_layout
from optcomb.support.messages import InputError

_DAY = np.dtype([("value", "S5"), ("measured", "S1"), ("quality", "S1"), ("source", "S1")])
_LINE = np.dtype(
    [("station", "S11"), ("year", "S4"), ("month", "S2"), ("element", "S4"), ("days", _DAY, 31)]
)
_START = re.compile(rb"\s*[A-Z]{2}\w{9}\d{6}[A-Z]\w{3}(?:[- \d]{4}\d.{3}){5}")
_MONTH = re.compile(r"\w{11}\d{4}(?:0[1-9]|1[0-2])\w{4}(?:[- \d]{4}\d[ -~]{3}){31}", re.A)
_MISSING = -9999
# The elements' units, and how many of the file's steps make one. Others are read as written.
_UNITS = {
    "PRCP|MDPR|EVAP|MDEV|WES[DF]|THIC": ("mm", 10),
    "SNOW|SNWD": ("mm", 1),
    r"TM(?:AX|IN)|TAVG|TOBS|MDT[NX]|M[NX]PN|S[NX]\d\d": ("°C", 10),
    "AWND|WSF[125GIM]": ("m/s", 10),
}


def _load(file: File) -> Layout:
    """Return a row for each day and a column for each element. A quality flag makes a gap."""
    lines: dict[str, str] = {}
    for number, line in file.text.numbered():
        line = line.rstrip().ljust(_LINE.itemsize)
        if not _MONTH.fullmatch(line):
            cause = f"{file.text.at(number)}: this is not a whole month of GHCN-Daily"
            raise InputError(cause, "fetch the file again")
        if lines.setdefault(line[:21], line) is not line:
            raise InputError(f"{file.text.at(number)}: this month comes twice", "delete one")
    months = np.frombuffer("".join(lines.values()).encode(), _LINE)
    year, month = (months[part].astype(int)[:, None] for part in ("year", "month"))
    days, real = days_of(year, month, np.arange(1, 32))
    with library_errors(file.name, (ValueError,)):
        values = months["days"]["value"].astype(float)
    values[values == _MISSING] = np.nan
    failed = ((months["days"]["quality"] != b" ") | ~real) & ~np.isnan(values)
    stations = np.broadcast_to(months["station"].astype(str)[:, None], days.shape)

    columns, units, notes = {}, {}, {}
    for element in dict.fromkeys(months["element"].astype(str).tolist()):
        own = (months["element"] == element.encode())[:, None]
        unit, steps = next((u for e, u in _UNITS.items() if re.fullmatch(e, element)), ("", 1))
        if unit:
            units[element] = unit
        if len(gaps := values[own & failed] / steps):
            count = f"values like that: {len(gaps):,}, from {gaps.min():g} to {gaps.max():g}"
            cause = f"took the values of {element} that failed a quality check as gaps"
            notes[element] = [f"{file.name}: {cause} ({count})"]
        rows = own & real
        index = [stations[rows], days[rows].astype("M8[D]").astype("M8[s]")]
        columns[element] = pd.Series(np.where(failed, np.nan, values)[rows] / steps, index)
    frame = pd.DataFrame(columns).sort_index().rename_axis(["station", "date"]).reset_index()
    stated = Stated(list(columns), None, units, notes, station="station")
    return known_layout(numbered(file.name, frame), stated, file.options)


GHCN = Format(lambda file: _START.match(file.head) is not None, _load)
