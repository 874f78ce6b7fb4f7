"""Read the files in which agencies publish annual maxima.

Four formats are known by their signatures: USGS peak tables (rdb), USGS WATSTORE cards, the UK
National River Flow Archive's .AM files, and the annual maximum series of NOAA Atlas 14. Each is
rewritten as a plain table that keeps the file's line numbers, and is then read like any other.
`screen_peaks` applies the agency's codes to the result.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from optcomb.reader.cells import PRIVATE_DELIMITER, Cells, distinct, folded, is_year
from optcomb.reader.dates import month_of, parts_of
from optcomb.reader.layout import Stated, is_formats
from optcomb.reader.text import Text, split, text_from
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, either, option

_HEAD_BYTES = 2**14  # in which a signature is sought
_PREAMBLE_BYTES = 2**20  # a USGS table lists all its stations above its header
_OCTOBER = 10

_AMOUNTS = ("peak_va", "flow", "depth")  # columns that cannot be negative, as a stage can
_USGS_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
# A WATSTORE card has its type in column 1, and its station in 2-16. A card of type 3 (an annual
# peak) or 4 (a lesser peak) then has the date in 17-24, the discharge in 25-31, its codes in
# 32-43, and the gauge height in 44-51. A month or day that is not known is blank.
_PEAK_CARD = re.compile(r"[34].{15}[12]\d{3}[ \d]{4}[-. \d]{7}[^.\t]{12}")
_TITLE_CARD = re.compile(r"[ZHNY] *\d{5,15}\b")
_CODE = re.compile(r"rejected|lesser|B[dm]?|[0-9A-Z]")
_NRFA_VALUES = re.compile(rb"^\s*\[AM Values\]", re.IGNORECASE | re.MULTILINE)
_ATLAS_TITLE = re.compile(r"[^,\n]+, *Annual Maxim\w+, *Water ?Year *= *(\d+)", re.IGNORECASE)
_ATLAS_ROW = re.compile(r"\s*(?:(\d\d?)/ ?(\d\d?)/)?(\d{4})(?:[\s,]+(\S+))?\s*")

_HISTORIC = "historic peak"
# Peaks with these codes are not part of the systematic record, so they are left out.
_LEFT_OUT = {
    "7": _HISTORIC,
    "3": "dam failure",
    "O": "opportunistic peak",
    "rejected": "rejected by the agency",
    "lesser": "not an annual peak",
}
# Peaks with these codes are used as they are written, with a warning.
_WARNED = {
    "1": "a daily mean, not an instantaneous peak",
    "4": "really less than the value given",
    "5": "affected to an unknown degree by regulation or diversion",
    "6": "affected by regulation or diversion",
    "8": "really greater than the value given",
    "A": "of uncertain year",
    "C": "affected by urbanisation or other changes in the basin",
}


@dataclass
class PeakFile:
    """An agency's file as a table. `rows` has the cells of each line of data, by its number."""

    names: list[str]
    values: str  # the column that is read unless the user names another
    stated: Stated
    rewritten: bool = True  # whether the format fixes how dates and numbers are written
    rows: dict[int, list[str]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)  # each station's name, by its number

    def station_of(self, row: list[str]) -> str:
        """Return the number of a row's station, or "" if the file does not say."""
        return row[self.names.index(self.stated.station)] if self.stated.station else ""

    def find_station(self, wanted: str) -> str | None:
        """Return the number of the one station that has this number or name, or None."""
        stations = {self.station_of(row) for row in self.rows.values()} - {""}
        found = [s for s in stations if folded(wanted) in map(folded, (s, self.titles.get(s, s)))]
        return found[0] if len(found) == 1 else None

    def table(self, text: Text, lines: range, station: str | None) -> tuple[Text, Stated]:
        """Return the rows within `lines`, of one station or of all, with other lines empty."""
        rows = {
            line: row
            for line, row in self.rows.items()
            if line in lines and station in (None, self.station_of(row))
        }
        content = "".join(
            PRIVATE_DELIMITER.join(rows.get(line, ())) + "\n" for line in range(1, len(text) + 1)
        )
        found = dict.fromkeys(filter(None, map(self.station_of, rows.values())))
        stations = tuple(f"{one} {self.titles.get(one, '')}".strip() for one in found)
        table = replace(text_from(content.encode(), text.name), is_sheet=text.is_sheet)
        return table, replace(self.stated, stations=stations)


def find_peak_file(text: Text) -> PeakFile | None:
    """Return the text as a table if it has the signature of an agency's format, or else None."""
    for reader in (usgs_table, _nrfa, _atlas14, _watstore):
        if found := reader(text):
            return found
    return None


def usgs_description(text: Text, name: str) -> str | None:
    """Return what a USGS time series' legend says of a column with a name like 5707_00060_00003."""
    if not re.fullmatch(r"\d+(_\d{5}){1,2}", name):
        return None
    legend = rb"^#\s+%b\s+([A-Za-z].*\S)" % name.encode().replace(b"_", rb"\s+")
    found = re.search(legend, text.content[:_PREAMBLE_BYTES], re.MULTILINE)
    return found[1].decode() if found else None


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank."""
    for line_number in text.filled(1, len(text)):
        if (line := text.line(line_number)).strip():
            yield line_number, line


def usgs_table(text: Text, given: list[str] | None = None) -> PeakFile | None:
    """Read a USGS table of peaks, known by its columns peak_dt and peak_va, with any delimiter.

    The columns' names are `given` for a sheet that has no header among its lines.
    """
    if given is None and text.content.find(b"peak_va", 0, _PREAMBLE_BYTES) < 0:
        return None
    lines = _lines(text)
    headers = (
        (names, delimiter)
        for _, line in lines
        if "peak_va" in line and not line.startswith("#")
        for delimiter in (PRIVATE_DELIMITER, *"\t,;|")
        if {"peak_dt", "peak_va"} <= {*(names := split(line, delimiter))}
    )
    names, delimiter = next(headers, ([], "")) if given is None else (given, PRIVATE_DELIMITER)
    if not {"peak_dt", "peak_va"} <= {*names}:
        return None
    station, codes = (name if name in names else None for name in ("site_no", "peak_cd"))
    stated = Stated(_USGS_UNITS, year_start=_OCTOBER, station=station, codes=codes)
    since: dict[int, int] = {}
    file, date = PeakFile(names, "peak_va", stated, rewritten=False), names.index("peak_dt")
    for line_number, line in lines:
        cells = split(line, delimiter)
        if line.startswith("#") and len(cells) <= date:
            continue
        if cells == names or is_formats(cells) or not any(cells):
            continue
        if any(cells[len(names) :]) or len(cells) <= date or "peak_va" in cells:
            raise InputError(
                f"{text.at(line_number)}: its {len(cells)} fields do not line up with the "
                f"{len(names)} columns",
                "correct or delete the line",
            )
        cells = (cells + [""] * len(names))[: len(names)]
        if partial := re.fullmatch(r"(\d{4})(?:-(\d\d))?-*", cells[date]):
            cells[date] = _iso_date(partial[1], partial[2], None)
        file.rows[line_number] = [cell.replace('"', "") for cell in cells]
        if "year_last_pk" in names and is_year(year := cells[names.index("year_last_pk")]):
            since[line_number] = int(year[:4])
    file.stated = replace(stated, highest_since=since)
    sites = re.findall(rb"(?m)^# +USGS (\d+) +(.+)", text.content[:_PREAMBLE_BYTES])
    file.titles = {site.decode(): title.decode(errors="replace").strip() for site, title in sites}
    return file


def _watstore(text: Text) -> PeakFile | None:
    """Read WATSTORE cards, in which a discharge touches both its date and its codes."""
    head = text.content[:_HEAD_BYTES].decode(errors="replace").split("\n")[:-1]
    cards = [line for line in head if _PEAK_CARD.match(line.ljust(43)) and line[0] == "3"]
    years = [card[:20] for card in cards if re.fullmatch(r"[-\w.]+", card[1:16].strip())]
    if not years:
        return None
    # Without title cards, most lines must be cards, each for a different year.
    titled = any(_TITLE_CARD.match(line[:16]) for line in head)
    others = [line for line in head if line.strip() and line[0] not in "24I*#"]
    if not titled and len(set(years)) < len(others) / 2:
        return None
    stated = Stated(_USGS_UNITS, year_start=_OCTOBER, station="site_no", codes="peak_cd")
    file = PeakFile(["site_no", "peak_dt", "peak_va", "gage_ht", "peak_cd"], "peak_va", stated)
    for line_number, line in _lines(text):
        card, station = line.ljust(51), line[1:16].strip()
        if card[0] == "N":
            file.titles[station] = card[16:64].strip()
        elif _PEAK_CARD.match(card) and " " not in card[24:31].strip():
            date = _iso_date(card[16:20], card[20:22], card[22:24])
            codes = card[31:43].strip() if card[0] == "3" else "lesser"
            file.rows[line_number] = [
                station,
                date,
                card[24:31].strip(),
                card[43:51].strip(),
                codes,
            ]
        elif re.match(r"\s*[34]\s*\d", card):
            raise InputError(
                f"{text.at(line_number)}: this is not laid out as a WATSTORE peak",
                "put the date in columns 17-24, the discharge in 25-31 and its codes in 32-43",
            )
    return file


def _nrfa(text: Text) -> PeakFile | None:
    """Read an NRFA .AM file: sections in brackets, of which [AM Values] has date, flow, stage."""
    head = text.content[:_HEAD_BYTES]
    if b"[" not in head or not _NRFA_VALUES.search(head):
        return None
    stated = Stated({"flow": "m3/s", "stage": "m"}, station="station", codes="code")
    file = PeakFile(["date", "flow", "stage", "station", "code"], "flow", stated)
    section, station, year_start = "", "", _OCTOBER
    rejected: dict[str, list[range]] = {}
    for line_number, line in _lines(text):
        cells = split(line.replace(PRIVATE_DELIMITER, ","), ",")
        if cells[0].startswith("["):
            section = cells[0].upper()
        elif section == "[STATION NUMBER]":
            station = cells[0]
        elif section == "[AM DETAILS]" and cells[0].lower() == "year type":
            calendar = "calendar" in line.lower()
            year_start = 1 if calendar else month_of("".join(cells[2:3])) or _OCTOBER
        elif section == "[AM REJECTED]":
            rejected.setdefault(station, []).extend(_year_ranges(cells, text.at(line_number)))
        elif section == "[AM VALUES]" and any(cells):
            if len(cells) < 2 or any(cells[3:]):
                raise InputError(
                    f"{text.at(line_number)}: this is not a date, a flow and a stage",
                    "separate the three with commas",
                )
            date, flow, stage = [*cells, ""][:3]
            stage = "" if re.fullmatch(r"-9\.?999[.0]*", stage) else stage
            file.rows[line_number] = [date, flow, stage, station, ""]
    notes = _mark_rejected(file, text, year_start, rejected)
    file.stated = replace(stated, year_start=year_start, notes=tuple(notes))
    return file


def _year_ranges(cells: list[str], place: str) -> list[range]:
    """Return the years on a line of [AM Rejected], which are pairs of a first and a last year."""
    years = [cell for cell in cells if cell]
    if not all(re.fullmatch(r"\d{4}", year) for year in years):
        raise InputError(f"{place}: these are not rejected years", "write them like 1980,1982")
    pairs = (sorted(map(int, years[i : i + 2])) for i in range(0, len(years), 2))
    return [range(pair[0], pair[-1] + 1) for pair in pairs]


def _mark_rejected(
    file: PeakFile, text: Text, year_start: int, rejected: dict[str, list[range]]
) -> list[str]:
    """Give each NRFA peak in a rejected year its code, and return any warnings.

    A British water year is named for its start, which is at 09:00. So a peak on its first day may
    belong to the year before. If that year has no peak and its own has two, it is moved back a day.
    """
    parts = parts_of(row[0] for row in file.rows.values())
    years = (parts.year - (parts.month < year_start)).tolist()
    peaks = Counter(zip(map(file.station_of, file.rows.values()), years, strict=True))
    notes = []
    for i, (line_number, row) in enumerate(file.rows.items()):
        station, year = file.station_of(row), years[i]
        if rejected.get(station) and (not parts.readable[i] or parts.short[i] or parts.either[i]):
            raise InputError(
                f"{text.at(line_number)}: cannot tell whether {row[0]!r} is in a rejected year",
                "write the date like 07 May 1981",
            )
        first_day = parts.month[i] == year_start and parts.day[i] == 1
        if first_day and peaks[station, year] > 1 and not peaks[station, year - 1]:
            notes.append(
                f"{text.at(line_number)}: took the peak of {row[0]} as the last of the water year "
                "before, which ends at 09:00 that day"
            )
            eve = np.datetime64(f"{year:04d}-{year_start:02d}-01") - np.timedelta64(1, "D")
            row[0], year = f"{eve} 23:59Z" if row[0].endswith("Z") else str(eve), year - 1
        if any(year in years_rejected for years_rejected in rejected.get(station, ())):
            row[-1] = "rejected"
    return notes


def _atlas14(text: Text) -> PeakFile | None:
    """Read NOAA Atlas 14 maxima: a title, then for each station a line about it and its rows."""
    lines = _lines(text)
    title = next(lines, (0, ""))[1]
    if not (found := _ATLAS_TITLE.match(title[:200])):
        return None
    month, units = re.search(r"\((\w+)", title), re.search(r"(?i)units in (\w+)", title)
    year_start = (month and month_of(month[1])) or min(max(int(found[1]), 1), 12)
    known = {"depth": units[1].lower()} if units else {}
    stated = Stated(known, year_start=year_start, station="station")
    file, station = PeakFile(["date", "depth", "station"], "depth", stated), ""
    for line_number, line in lines:
        cells = split(line, ",")
        if row := _ATLAS_ROW.fullmatch(line):
            file.rows[line_number] = [_iso_date(row[3], row[1], row[2]), row[4] or "", station]
        elif len(cells) >= 5 and "/" not in cells[0]:
            station = cells[0]
            file.titles[station] = cells[1]
        elif line != title:
            raise InputError(
                f"{text.at(line_number)}: this is neither a station nor a date and a depth",
                "correct the line, and keep one duration to a file",
            )
    return file


def _iso_date(year: str, month: str | None, day: str | None) -> str:
    """Return a date with its year first, and with 00 for a month or day that is blank or 99."""
    known = [int((part or "").strip() or 0) % 99 for part in (month, day)]
    return f"{year}-{known[0]:02d}-{known[1] if known[0] else 0:02d}"


@dataclass(frozen=True, eq=False)
class Screened:
    """One station's peaks after the agency's codes have been applied."""

    values: Array  # of every row, with NaN for each gap
    reasons: Any  # why each row is left out, or "" if it is kept
    attrs: dict[str, Any]
    notes: list[str]


def screen_peaks(
    name: str,
    column: str,
    values: Array,
    times: Any,
    codes: Cells | None,
    since: list[int | None],
    year_start: int,
    markers: Collection[str],
) -> Screened:
    """Decide which of one station's peaks are the annual maxima of its systematic record.

    `name` is the file's, and `column` is the name of the `values`. `since` has the year since which
    each peak is the highest, if that is stated. A peak is a gap if one of its codes is among the
    user's `markers`, as "code6", or if it is a negative flow or depth.
    """
    values, reasons, notes = values.copy(), np.full(len(values), "", object), []
    which, texts = distinct(codes) if codes is not None else (np.zeros(len(values), int), [""])
    # R and pandas write NA for no code, and 7.0 for code 7.
    found = [set(_CODE.findall(re.sub(r"(?i)^(?:nan?|n/a|null|none)$|\W0$", "", t))) for t in texts]
    months = times.astype("M8[M]").astype(np.int64) + (13 - year_start) % 12
    years, dated = months // 12 + 1970, ~np.isnat(times)  # water years, named for their ends

    def coded(code: str) -> Any:
        return np.array([code in one for one in found], bool)[which]

    def listed(rows: Any) -> str:
        days = np.sort(times[rows]).astype("M8[D]").astype(str).tolist()
        return ", ".join(days[:5]) + (f" and {len(days) - 5:,} more" if len(days) > 5 else "")

    for code in set().union(*found):
        if f"code{code.lower()}" in markers:
            values[coded(code)] = np.nan
    if column in _AMOUNTS and (negative := values < 0).any():
        notes.append(f"{name}: took the negative values as gaps ({listed(negative)})")
        values[negative] = np.nan
    for code, reason in _LEFT_OUT.items():
        reasons[coded(code) & (reasons == "")] = reason
    seen = set()
    for row in np.flatnonzero((reasons == "") & dated & ~np.isnan(values)):
        if (peak := (times[row], values[row])) in seen:
            reasons[row] = "duplicate"
        seen.add(peak)
    for reason in sorted({*reasons} - {"", _HISTORIC}):
        rows = reasons == reason
        notes.append(f"{name}: left out {_peaks(rows.sum())} ({reason}): {listed(rows)}")

    used = (reasons == "") & ~np.isnan(values)
    for code, meaning in _WARNED.items():
        if (rows := used & coded(code)).any():
            notes.append(
                f"{name}: used {_peaks(rows.sum())} with code {code} ({meaning}); to leave out "
                f"such peaks, give {option('missing', f'code{code}')}"
            )
    gauged, counts = np.unique(years[used & dated], return_counts=True)
    if (counts > 1).any():
        rows = used & dated & np.isin(years, gauged[counts > 1])
        notes.append(f"{name}: some water years have more than one peak ({listed(rows)})")
    attrs: dict[str, Any] = {"annual_maxima": True, "year_start": year_start}
    historic = reasons == _HISTORIC
    if (known := historic & dated & ~np.isnan(values)).any():
        floods = sorted(zip(years[known].tolist(), values[known].tolist(), strict=True))
        attrs["historic"] = {"values": [v for _, v in floods], "years": [y for y, _ in floods]}
        earliest = min(
            [*years[historic & dated].tolist(), *filter(None, compress(since, historic))]
        )
        notes.append(f"{name}: {_historic_warning(floods, earliest, gauged.tolist())}")
    if (unknown := historic & ~known).any():
        notes.append(
            f"{name}: left out {_peaks(unknown.sum(), 'historic ')} with no value or no date "
            f"({listed(unknown)})"
        )
    return Screened(values, reasons, attrs, notes)


def _historic_warning(floods: list[tuple[int, float]], earliest: int, gauged: list[int]) -> str:
    """Name the historic floods, given as (water year, value), and the options that would use them.

    The historic period runs from the `earliest` historic information to the start of the gauged
    record. If a flood is later than that, the period also has the ungauged years up to it.
    """
    last = max(floods[-1][0], min(gauged, default=0) - 1)
    first = min([earliest, *gauged])
    span = max(len({*range(first, last + 1)} - {*gauged}), len(floods))
    values, above = [f"{value:.10g}" for _, value in floods], f"{min(v for _, v in floods):.10g}"
    shown = ", ".join(f"{value:.10g} in {year}" for year, value in floods)
    how = either(
        f"historic=oc.Historic([{', '.join(values)}], years={span}, above={above})",
        f"--historic {','.join(values)} --historic-years {span} --historic-above {above}",
    )
    return (
        f"left out {_peaks(len(floods), 'historic ')} ({shown}); if no other flood reached {above} "
        f"in the {span} ungauged years from {first}, give {how}"
    )


def _peaks(count: int, adjective: str = "") -> str:
    """Return a count of peaks in words."""
    return f"{count:,} {adjective}{'peak' if count == 1 else 'peaks'}"
