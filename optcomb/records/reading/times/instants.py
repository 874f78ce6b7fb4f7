"""From the time columns' cells to an instant for each row, or the reason why there is none."""

import datetime
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optcomb.records.reading.arrays import decoded, distinct
from optcomb.records.reading.cells import is_missing, number, text_of
from optcomb.records.reading.layout.body import Body
from optcomb.records.reading.source.text import Text
from optcomb.records.reading.times.parser import (
    HALVES,
    NO_ZONE,
    ZONES,
    Parts,
    add_clock,
    blank_parts,
    date_parts,
    month_of,
)
from optcomb.records.reading.times.roles import Roles

_NAT = np.iinfo(np.int64).min
_SECOND, _DAY = 10**6, 86_400 * 10**6
_CHUNK = 2**15
_UNITS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 60)}  # seconds, and the most
# A format that only settles the order of day and month, which needs no slower parser.
_ORDER = re.compile(r"%([dm])[-/.]%(?!\1)[dm][-/.]%[yY](?: %H:%M(?::%S)?)?")
_COUNTED = {"unix": ("s", "1970-01-01"), "excel": ("D", "1899-12-30")}
# The day on which each month starts, counted from 1970, from January of the year 0.
_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)


@dataclass(frozen=True, eq=False)
class Instants:
    """Microseconds from 1970, in UTC if there is a `zone`; NaT where a row has no date."""

    times: Any
    zone: datetime.tzinfo | None = None
    doubt: str | None = None  # about the column as a whole
    notes: tuple[str, ...] = ()

    def index(self, rows: Any, name: str | None) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(self.times[rows], name=name, copy=False)
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index


def read_instants(text: Text, body: Body, roles: Roles, date_format: str | None) -> Instants:
    """The instants, from columns in the given roles."""
    order = _ORDER.fullmatch(date_format or "") if "date" in roles else None
    if date_format and not order:
        return _by_format(body, roles, date_format)
    parts = _parts(body, roles)
    doubt = note = None

    def example(rows: Any) -> str:
        row = int(np.argmax(rows))
        return f"{text.at(body.lines[row])}: {written(body, roles, row)!r}"

    # A date that stops short of the others is cut off, not a coarser one.
    parts.readable &= parts.detail == parts.detail.max(initial=0)
    if order:
        swapped = (parts.either | parts.dotted) & (order[1] == "m")
        parts.day[swapped], parts.month[swapped] = parts.month[swapped], parts.day[swapped]
    elif (parts.either | (parts.dotted & parts.short)).any() and (formats := _settle_order(parts)):
        unclear = (parts.either | parts.dotted) & (parts.day != parts.month)
        doubt = (
            f"{example(unclear)} could be read in two ways, and "
            f"no other date settles the order of day and month; give --date-format {formats}"
        )
    if parts.short.any():
        _add_centuries(parts)
    # USGS writes 00 for a day or a month that is not known.
    vague = parts.readable & (parts.day == 0) & (parts.year > 0) & ("date" in roles)
    if vague.any():
        note = (
            f"{example(vague)} has 00 for its day, and is taken as the start of its month or year "
            f"(rows like it: {vague.sum():,})"
        )
        parts.day[vague], parts.month[vague] = 1, np.maximum(parts.month[vague], 1)

    times = parts.time
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        days, real = _days(parts.year[rows], parts.month[rows], parts.day[rows])
        times[rows] += days * np.int64(_DAY)
        parts.readable[rows] &= real
    zone = None
    zoned = parts.zone != NO_ZONE
    if zoned.any():
        offsets = np.unique(parts.zone[zoned])
        minutes = int(offsets[0]) if len(offsets) == 1 and abs(offsets[0]) < 1440 else 0
        zone = datetime.timezone(datetime.timedelta(minutes=minutes))
        times -= np.where(zoned, parts.zone, 0) * np.int64(60 * _SECOND)
        if (bare := parts.readable & ~zoned).any():
            doubt = f"{example(bare)} has no time zone, as others have; write them all alike"
    times[~parts.readable] = _NAT
    return Instants(times.view("M8[us]"), zone, doubt, (note,) if note else ())


def written(body: Body, roles: Roles, row: int) -> str:
    """A row's date as the file has it."""
    return text_of(" ".join(decoded(body.columns[column][row]) for column in roles.values()))


def _parts(body: Body, roles: Roles) -> Parts:
    def numbers(role: str, low: int, high: int, blank: float = np.nan) -> Any:
        codes, cells = distinct(body.columns[roles[role]])
        found = np.array([_number(cell, role, blank) for cell in cells], float)
        sound = (found >= low) & (found <= high) & ((found == np.floor(found)) | (role == "second"))
        parts.readable &= sound[codes]
        return np.where(sound, found, low).astype(float if role == "second" else np.int16)[codes]

    if "date" in roles:
        parts = date_parts(body.columns[roles["date"]])
    else:
        parts = blank_parts(len(body.lines))
        parts.readable[:] = True
        parts.year = numbers("year", 0, 9999)
        # Two digits among full years are as likely a slip. Models count their years from 1.
        parts.short = (parts.year < 100) & ("month" in roles) & ~(parts.year // 100 == 1).any()
        parts.month = numbers("month", 1, 12) if "month" in roles else parts.month
        parts.day = numbers("day", 1, 31) if "day" in roles else parts.day
    if "clock" in roles:
        add_clock(parts, body.columns[roles["clock"]])
    if "ordinal" in roles:
        ordinal = numbers("ordinal", 1, 366)
        parts.readable &= (ordinal < 366) | _days(parts.year, 2, 29)[1]
        parts.time += (ordinal - 1) * np.int64(_DAY)
    if "hhmm" in roles:
        hours, minutes = np.divmod(numbers("hhmm", 0, 2400, 0), 100)
        parts.readable &= minutes < 60
        parts.time += (hours * 60 + minutes) * np.int64(60 * _SECOND)
    for role, (seconds, most) in _UNITS.items():
        if role in roles:
            parts.time += (numbers(role, 0, most, 0) * np.int64(seconds * _SECOND)).astype(np.int64)
    if "half" in roles:
        codes, cells = distinct(body.columns[roles["half"]])
        written_in = np.array([HALVES.get(cell.lower(), -1) for cell in cells])[codes]
        read_in = parts.time % _DAY // (_DAY // 2)
        parts.time += np.where(written_in < 0, 0, written_in - read_in) * (_DAY // 2)
    if "zone" in roles:
        codes, cells = distinct(body.columns[roles["zone"]])
        zones = [60 * ZONES[c.lower()] if c.lower() in ZONES else NO_ZONE for c in cells]
        parts.zone = np.array(zones, np.int16)[codes]
    return parts


def _number(cell: str, role: str, blank: float) -> float | None:
    if is_missing(cell):
        return blank
    value = number(cell, ".")
    return month_of(cell) if value is None and role == "month" else value


def _days(year: Any, month: Any, day: Any) -> tuple[Any, Any]:
    """Days from 1970, and whether the calendar has such a day."""
    months = year.astype(np.intp) * 12 + (month - 1)
    days = _MONTH_STARTS.take(months, mode="clip") + (day - 1)
    real = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    return days, real & (days < _MONTH_STARTS.take(months + 1, mode="clip"))


def _settle_order(parts: Parts) -> str | None:
    """Put day and month in the order that most dates allow, or give the formats in doubt."""
    free = parts.either.any()  # with dots, only the year's place is in doubt
    rows = (parts.either if free else parts.dotted) & parts.readable
    first, second, year = parts.day[rows], parts.month[rows], parts.year[rows]
    day_first, month_first = np.count_nonzero(first > 12), np.count_nonzero(second > 12)
    month_first *= free
    if month_first > day_first:
        parts.day[rows], parts.month[rows] = second, first
    short = len(year) > 0 and parts.short[rows].all()
    y = "%y" if short else "%Y"
    formats = [f"%m/%d/{y}" if month_first > day_first else f"%d/%m/{y}"]
    if free and day_first == month_first == 0 and (first != second).any():
        formats.append(f"%m/%d/{y}")
    if short:  # the year may then come first, which is the likelier if the record spans less
        days, real = _days(first + 2000, second, year)
        if real.all() and np.ptp(days) < 365 * (int(np.ptp(year)) - 1):
            formats.append("%y/%m/%d")
    return " or ".join(formats) if len(formats) > 1 else None


def _add_centuries(parts: Parts) -> None:
    """Take the latest century that is not in the future, and let a sorted record cross others."""
    rows = parts.short & parts.readable
    years = parts.year[rows].astype(int)
    latest = datetime.date.today().year + 1
    full = latest - (latest - years) % 100
    steps = (np.diff(years) + 50) % 100 - 50
    if len(steps) and np.abs(steps).max() <= 10 and (steps.min() >= 0 or steps.max() <= 0):
        run = np.append(0, np.cumsum(steps))
        full = run + (full[run.argmax()] - run.max())
    parts.year[rows] = full


def _by_format(body: Body, roles: Roles, date_format: str) -> Instants:
    """The format covers all the time columns, joined by spaces, or else the date alone.

    Its marks -, / and . stand for each other, and a time may follow a format that has none.
    """
    whole = "%H" in date_format or "%I" in date_format or "date" not in roles
    whole |= not {"clock", "hhmm", "hour"} & set(roles) and len(roles) > 1
    used = [c for role, c in roles.items() if role != "zone" or "%Z" in date_format]
    texts = None
    for column in used if whole else used[:1]:
        codes, cells = distinct(body.columns[column])
        more = pd.Series(np.array([text_of(cell) for cell in cells], object)[codes], dtype=object)
        texts = more if texts is None else texts + " " + more
    codes, unique = pd.factorize(texts)
    unique = pd.Series(unique, dtype=object)
    parts = blank_parts(len(codes))
    if not whole and len(roles) > 1:
        rest = {role: column for role, column in roles.items() if role != "date"}
        dummy = np.full(len(codes), b"2000", "S8")
        parts = _parts(Body(body.lines, body.columns | {-1: dummy}, []), {"date": -1, **rest})
    else:
        parts.readable[:] = True

    if date_format in _COUNTED:
        unit, origin = _COUNTED[date_format]
        counts = pd.to_numeric(unique, errors="coerce").to_numpy(float)
        micro = counts * (_SECOND if unit == "s" else _DAY)
        sound = np.abs(micro) < 2.5e17  # the year 9999
        ticks = np.round(np.where(sound, micro, 0) / 1000).astype(np.int64) * 1000
        times = np.where(sound, np.datetime64(origin, "us") + ticks, np.datetime64("NaT"))
    else:
        times = _strptime(unique, date_format, parts, codes)
    times = times[codes] + parts.time
    zoned = parts.zone != NO_ZONE
    times -= np.where(zoned, parts.zone, 0) * np.int64(60 * _SECOND)
    times[~parts.readable] = np.datetime64("NaT")
    in_utc = zoned.any() or "%z" in date_format.lower() or date_format == "unix"
    return Instants(times, datetime.UTC if in_utc else None)


def _strptime(texts: pd.Series, date_format: str, parts: Parts, codes: Any) -> Any:
    if "%H" not in date_format and "%I" not in date_format:
        split = texts.str.extract(r"^(.*?)(?:[ T]+(\d\d?:\d\d.*))?$")
        if split[1].notna().any():
            texts = split[0]
            add_clock(parts, split[1].fillna("").str.encode("utf-8").to_numpy("S40")[codes])
    if "%z" not in date_format and "%f" not in date_format:
        texts = texts.str.replace(r"[-.]", "/", regex=True)
        date_format = date_format.replace("-", "/").replace(".", "/")
    try:
        with warnings.catch_warnings(action="ignore"):
            found = pd.to_datetime(texts, format=date_format, errors="coerce", utc=True)
    except Exception as error:  # a repeated directive is an error of the `re` module
        raise ValueError(f"--date-format is not a format such as %d/%m/%Y: {error}") from None
    times = found.dt.tz_localize(None).to_numpy("M8[us]", copy=True)
    if "%y" in date_format:
        known = ~np.isnat(times)
        short = blank_parts(int(known.sum()))
        short.readable[:] = short.short[:] = True
        months = times[known].astype("M8[M]")
        years = months.astype("M8[Y]").astype(int) + 1970
        short.year[:] = years % 100
        _add_centuries(short)
        moved = months + (short.year - years) * 12
        times[known] = moved + (times[known] - months)
    return times
