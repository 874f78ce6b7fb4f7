"""Read the files in which agencies publish flood peaks and annual maxima.

These are USGS peak tables (rdb), USGS WATSTORE cards, the UK National River Flow Archive's .AM and
.PT files for WINFAP, and the annual maximum series of NOAA Atlas 14. Each becomes a table that
keeps the file's line numbers, and to which `peaks.py` applies the agency's codes.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from optcomb.reader.arrays import Columns, Stated
from optcomb.reader.cells import PRIVATE_DELIMITER, cell_at, cell_of
from optcomb.reader.dates import days_of, month_of, parts_of
from optcomb.reader.file import File
from optcomb.reader.layout import Format, Layout, is_formats, known_layout
from optcomb.reader.options import Options
from optcomb.reader.text import Text, split
from optcomb.support.messages import InputError, option

Rows = dict[int, list[str]]  # the cells of each line of data, by its number
Sections = dict[tuple[str, str], Rows]  # of an NRFA file, by station and title
_PREAMBLE_BYTES = 2**20  # a USGS table lists all its stations above its header
_OCTOBER = 10

_USGS_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
# A WATSTORE card has its type in column 1, and its station in 2-16. A card of type 3 (an annual
# peak) or 4 (a lesser peak) then has the date in 17-24, the discharge in 25-31, its codes in 32-43,
# the gauge height in 44-51, and a "highest since" year in 56-59. An unknown month or day is blank.
_PEAK_CARD = re.compile(r"[34].{15}[12]\d{3}[ \d]{4}[-. \d]{7}[^.\t]{12}")
_TITLE_CARD = re.compile(r"[ZHNY] *\d{5,15}\b")
_NRFA_NAMES = ("date", "flow", "stage", "station", "code")
_NRFA_VALUES = re.compile(rb"^\s*\[(?:AM|POT) Values\]", re.IGNORECASE | re.MULTILINE)
_ATLAS_TITLE = re.compile(rb"(?i)\s*[^,\n]+, *Annual Maxim\w+, *Water ?Year *= *(\d+)")
_ATLAS_ROW = re.compile(r"\s*(?:(\d\d?)/ ?(\d\d?)/)?(\d{4})(?:[\s,]+(\S+))?\s*")


def _table(text: Text, names: list[str], rows: Rows) -> Columns:
    """Return the rows of a text as a table with these names."""
    return Columns(text.name, pd.DataFrame([*rows.values()], [*rows], names, object), text.is_sheet)


def _fixed(options: Options) -> Options:
    """Return the options for a format that fixes how its dates and numbers are written."""
    return replace(options, date_format=None, decimal=".")


def usgs_description(text: Text | Columns, name: str) -> str | None:
    """Return what a USGS time series' legend says of a column with a name like 5707_00060_00003."""
    if not isinstance(text, Text) or not re.fullmatch(r"\d+(_\d{5}){1,2}", name):
        return None
    legend = rb"^#\s+%b\s+([A-Za-z].*\S)" % name.encode().replace(b"_", rb"\s+")
    found = re.search(legend, text.content[:_PREAMBLE_BYTES], re.MULTILINE)
    return found[1].decode() if found else None


def is_usgs(names: Iterable[str]) -> bool:
    """Whether these are the names, in any case, of the columns in a USGS table of peaks."""
    return {"peak_dt", "peak_va"} <= set(map(str.lower, names))


def usgs_layout(table: Columns, titles: dict[str, str], options: Options) -> Layout:
    """Return the layout of a table of USGS peaks, in whichever format it was saved."""

    def whole_date(value: object) -> str:
        partial = re.fullmatch(r"(\d{4})(?:-(\d\d))?-*", date := cell_of(value))
        return _iso_date(partial[1], partial[2], None) if partial else date

    frame = table.frame.rename(columns=str.lower)
    frame["peak_dt"] = frame["peak_dt"].astype(object).map(whole_date)
    station, codes = (name if name in frame else None for name in ("site_no", "peak_cd"))
    stated = Stated([*_USGS_UNITS], "peak_va", _USGS_UNITS, titles=titles, year_start=_OCTOBER)
    stated = replace(stated, station=station, codes=codes)
    return known_layout(replace(table, frame=frame), stated, options)


def _usgs_header(file: File) -> tuple[int, str] | None:
    """Return the line and the delimiter of the header of a USGS table of peaks, if there is one."""
    preamble = file.text.content[:_PREAMBLE_BYTES].lower()
    lines = preamble.decode(errors="replace").split("\n") if b"peak_va" in preamble else []
    headers = (
        (number, delimiter)
        for number, line in enumerate(lines, start=1)
        if "peak_va" in line and not line.startswith("#")
        for delimiter in (PRIVATE_DELIMITER, *"\t,;|")
        if is_usgs(split(line, delimiter))
    )
    return next(headers, None)


def _usgs(file: File) -> Layout:
    """Read a USGS table of peaks, with any delimiter."""
    text, (header, delimiter) = file.text, _usgs_header(file) or (0, "")
    names, rows = split(text.line(header).lower(), delimiter), Rows()
    for number, line in text.numbered():
        cells, lowered = split(line, delimiter), split(line.lower(), delimiter)
        short = len(cells) <= names.index("peak_dt")
        skipped = lowered == names or is_formats(lowered) or not any(cells)
        if number < header or skipped or (short and line.startswith("#")):
            continue
        if any(cells[len(names) :]) or short or "peak_va" in lowered:
            raise InputError(
                f"{text.at(number)}: its {len(cells)} fields do not line up with the "
                f"{len(names)} columns",
                "correct or delete the line",
            )
        rows[number] = [cell_at(cells, column).replace('"', "") for column in range(len(names))]
    preamble = text.content[:_PREAMBLE_BYTES].decode(errors="replace")
    titles = dict(re.findall(r"(?m)^# +USGS (\d+) +(.*\S)", preamble))
    return usgs_layout(_table(text, names, rows), titles, file.options)


def _is_watstore(file: File) -> bool:
    """Whether a file has WATSTORE cards. With no title cards, most lines must each be a year's."""
    head = file.head.decode(errors="replace").split("\n")[:-1]
    cards = [line for line in head if _PEAK_CARD.match(line.ljust(43)) and line[0] == "3"]
    years = {card[:20] for card in cards if re.fullmatch(r"[-\w.]+", card[1:16].strip())}
    titled = any(_TITLE_CARD.match(line[:16]) for line in head)
    others = [line for line in head if line.strip() and line[0] not in "24I*#"]
    return bool(years) and (titled or len(years) >= len(others) / 2)


def _watstore(file: File) -> Layout:
    """Read WATSTORE cards, in which a discharge touches both its date and its codes."""
    text, rows, titles, short = file.text, Rows(), {}, []
    for number, line in text.numbered():
        card, station = line.ljust(59), line[1:16].strip()
        if card[0] == "N":
            titles[station] = card[16:64].strip()
        elif _PEAK_CARD.match(card) and " " not in (flow := card[24:31].strip()):
            date = _iso_date(card[16:20], card[20:22], card[22:24])
            codes = card[31:43].strip() if card[0] == "3" else "lesser"
            rows[number] = [station, date, flow, card[43:51].strip(), codes, card[55:59].strip()]
            short += [number] if len(line) < 31 and (flow or number == len(text)) else []
        elif re.match(r"\s*[34]\s*(?:\d|$)", card):
            raise InputError(
                f"{text.at(number)}: this is not laid out as a WATSTORE peak",
                "put the date in columns 17-24, the discharge in 25-31 and its codes in 32-43",
            )
    if 0 < len(short) < len(rows) / 2:  # if most are short, their discharges are set to the left
        cause = f"{text.at(short[0])}: the card is cut short, before the end of its discharge"
        raise InputError(cause, "fetch the file again, or end the discharge in column 31")
    names = ["site_no", "peak_dt", "peak_va", "gage_ht", "peak_cd", "year_last_pk"]
    return usgs_layout(_table(text, names, rows), titles, _fixed(file.options))


def _nrfa(file: File) -> Layout:
    """Read an NRFA file: sections in brackets, of which one has the dates, flows and stages."""
    text, rows, section, station = file.text, Rows(), "", ""
    sections: Sections = defaultdict(dict)
    for number, line in text.numbered():
        cells = split(line.replace(PRIVATE_DELIMITER, ","), ",")
        if cells[0].startswith("["):
            section = cells[0].upper()
        elif section == "[STATION NUMBER]":
            station = cells[0]
        elif not section.endswith(" VALUES]"):
            sections[station, section] |= {number: cells} if any(cells) else {}
        elif any(cells):
            if len(cells) < 2 or any(cells[3:]):
                raise InputError(
                    f"{text.at(number)}: this is not a date, a flow and a stage",
                    "separate the three with commas",
                )
            stage = re.sub(r"^-9\.?999[.0]*$", "", cell_at(cells, 2))
            rows[number] = [*cells[:2], stage, station, ""]
    start = None
    if re.search(rb"(?i)\[AM Values\]", file.head):
        details = (cells for one in sections.values() for cells in one.values())
        kind = next((cells for cells in details if cells[0].lower() == "year type"), [])
        start = 1 if "calendar" in str(kind).lower() else month_of(cell_at(kind, 2)) or _OCTOBER
    notes = (
        _reject_years(text, rows, sections, start)
        if start
        else _reject_periods(text, rows, sections)
    )
    units = {"flow": "m3/s", "stage": "m"}
    stated = Stated([*units], "flow", units, {"": notes}, "station", codes="code", year_start=start)
    return known_layout(_table(text, [*_NRFA_NAMES], rows), stated, _fixed(file.options))


def _days(text: Text, rows: Rows, column: int) -> list[int]:
    """Return the day of each row's date in a column, from 1970, or refuse one that is unclear."""
    parts = parts_of(cell_at(cells, column) for cells in rows.values())
    days, real = days_of(parts.year, parts.month, parts.day)
    for row in np.flatnonzero(~(parts.readable & real) | parts.short | parts.either):
        number = list(rows)[row]
        raise InputError(
            f"{text.at(number)}: cannot tell whether {cell_at(rows[number], column)!r} is in a "
            "rejected year or period",
            "write the date like 07 May 1981",
        )
    return days.tolist()


def _reject_periods(text: Text, rows: Rows, sections: Sections) -> list[str]:
    """Give each peak over a threshold its code if it is in a rejected period. Return any warnings.

    The peaks alone do not show how long the gauge was read, so a warning gives that.
    """

    def days_in(periods: Rows, first: int = 0) -> set[int]:
        ends = zip(_days(text, periods, first), _days(text, periods, first + 1), strict=True)
        return {day for start, end in ends for day in range(start, end + 1)}

    notes = []
    for station in dict.fromkeys(row[3] for row in rows.values()):
        rejected = days_in(sections[station, "[POT REJECTED]"])
        own = {number: row for number, row in rows.items() if row[3] == station and rejected}
        for row, day in zip(own.values(), _days(text, own, 0), strict=True):
            row[-1] = "rejected" if day in rejected else ""
        details = sections[station, "[POT DETAILS]"].items()
        record = days_in({n: row for n, row in details if row[0].lower() == "record period"}, 1)
        if lost := record & (rejected | days_in(sections[station, "[POT GAPS]"])):
            years = round(len(record - lost) / 365.25, 2)
            cause = f"without its gaps and rejected periods, station {station} has {years:g} years"
            notes.append(f"{text.name}: {cause} of record; give {option('years', years)}")
    return notes


def _reject_years(text: Text, rows: Rows, sections: Sections, year_start: int) -> list[str]:
    """Give each annual maximum its code if it is in a rejected year. Return any warnings.

    A British water year is named for its start, which is at 09:00. So a peak on its first day may
    belong to the year before. If that year has no peak and its own has two, it is moved back a day.
    """
    parts, stations = parts_of(row[0] for row in rows.values()), [row[3] for row in rows.values()]
    years = (parts.year - (parts.month < year_start)).tolist()
    peaks, notes = Counter(zip(stations, years, strict=True)), []
    rejected = {one: _rejected_years(text, sections[one, "[AM REJECTED]"]) for one in {*stations}}
    _days(text, {number: row for number, row in rows.items() if rejected[row[3]]}, 0)
    for i, (number, row) in enumerate(rows.items()):
        station, year = stations[i], years[i]
        first_day = parts.month[i] == year_start and parts.day[i] == 1
        if first_day and peaks[station, year] > 1 and not peaks[station, year - 1]:
            moved = f"took the peak of {row[0]} as the last of the water year before"
            notes.append(f"{text.at(number)}: {moved}, which ends at 09:00 that day")
            eve = np.datetime64(f"{year:04d}-{year_start:02d}-01") - np.timedelta64(1, "D")
            row[0], year = f"{eve} 23:59Z" if row[0].endswith("Z") else str(eve), year - 1
        row[-1] = "rejected" if year in rejected[station] else ""
    return notes


def _rejected_years(text: Text, section: Rows) -> set[int]:
    """Return the years of [AM Rejected], whose lines have pairs of a first and a last year."""
    rejected = set[int]()
    for number, cells in section.items():
        if not all(re.fullmatch(r"\d{4}|", cell) for cell in cells):
            cause = f"{text.at(number)}: these are not rejected years"
            raise InputError(cause, "write them like 1980,1982")
        years = [int(cell) for cell in cells if cell]
        for pair in (years[i : i + 2] for i in range(0, len(years), 2)):
            rejected.update(range(min(pair), max(pair) + 1))
    return rejected


def _atlas14(file: File) -> Layout:
    """Read NOAA Atlas 14 maxima: a title, then for each station a line about it and its rows."""
    text, rows, titles, station = file.text, Rows(), {}, ""
    title = next(text.numbered())[1]
    for number, line in text.numbered():
        cells = split(line, ",")
        if row := _ATLAS_ROW.fullmatch(line):
            rows[number] = [_iso_date(row[3], row[1], row[2]), row[4] or "", station]
        elif len(cells) >= 5 and "/" not in cells[0] and line != title:
            titles[station := cells[0]] = cells[1]
        elif line != title:
            raise InputError(
                f"{text.at(number)}: this is neither a station nor a date and a depth",
                "correct the line, and keep one duration to a file",
            )
    month, unit = re.search(r"\((\w+)", title), re.search(r"(?i)units in (\w+)", title)
    numbered = min(max(int(_ATLAS_TITLE.findall(file.head)[0]), 1), 12)
    start, units = (
        (month and month_of(month[1])) or numbered,
        {"depth": unit[1].lower()} if unit else {},
    )
    stated = Stated(["depth"], "depth", units, station="station", titles=titles, year_start=start)
    table = _table(text, ["date", "depth", "station"], rows)
    return known_layout(table, stated, _fixed(file.options))


def _iso_date(year: str, month: str | None, day: str | None) -> str:
    """Return a date with its year first, and with 00 for a month or day that is blank or 99."""
    known = [int((part or "").strip() or 0) % 99 for part in (month, day)]
    return f"{year}-{known[0]:02d}-{known[1] if known[0] else 0:02d}"


USGS = Format(lambda file: _usgs_header(file) is not None, _usgs)
WATSTORE = Format(_is_watstore, _watstore)
NRFA = Format(lambda file: _NRFA_VALUES.search(file.head) is not None, _nrfa)
ATLAS_14 = Format(lambda file: _ATLAS_TITLE.match(file.head) is not None, _atlas14)
