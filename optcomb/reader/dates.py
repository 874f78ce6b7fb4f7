"""Parse dates and times of day, as they are written, into year, month, day and time.

A column of dates has few shapes, such as 0000-00-00. Each shape is matched once, which gives the
place of every part, and the digits of all its rows are then read together. A *form* is a regular
expression that matches shapes. The known forms are listed here, and `forms_of` compiles the user's
`date_format` to another.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.reader.cells import SURE_POINT, Cells, by_shape
from optcomb.support.messages import InputError, option

_MONTH_NAMES = (  # in the languages of western Europe, by their starts
    "jan jän ene gen|feb fev fév|mar mär mrz mrt maa|apr avr abr|may mai mei mag maj|jun juin giu|"
    "jul juil lug|aug aou aoû ago|sep set|oct okt ott out|nov|dec dez déc dic des"
)
_MONTHS = {
    start: month
    for month, starts in enumerate(_MONTH_NAMES.split("|"), start=1)
    for start in starts.split()
}
# Hours east of Greenwich. The American names are those of USGS files.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "hst": -10}
ZONES |= {
    f"{zone}{season}t": hours + summer
    for zone, hours in (("a", -4), ("e", -5), ("c", -6), ("m", -7), ("p", -8), ("ak", -9))
    for summer, season in enumerate("sd")
}
ZONES |= {"awst": 8, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
HALVES = {"am": 0, "a.m.": 0, "pm": 1, "p.m.": 1}
NO_YEAR = 1900  # for a format without one, as in strptime
NO_ZONE = np.iinfo(np.int16).min

Forms = tuple[re.Pattern[str], ...]
NAME, YEAR = r"(?P<name>[a-z\x80-\xff]{3,10})", "(?P<year>0000|(?P<short>00))"
_OFFSET = "(?:utc|gmt)?(?P<sign>[-+])(?P<zone_h>00):?(?:(?P<zone_m>00)(?::00)?)?"
ZONE = f" *(?:{_OFFSET}|(?P<zone>{'|'.join(ZONES)}))?"
HALF, FRACTION = r"(?P<half>[ap])\.?m\.?", "(?P<fraction>0{1,6})0*"
_CLOCK = (
    rf"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,]{FRACTION})?)?)?"
    rf" *(?:{HALF})?{ZONE}"
)
THEN = rf"(?:(?:[-t_:/]|,? +| - ){_CLOCK}|z| +[-:]+)?"
_DAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_WEEKDAY = f"(?:(?:{'|'.join(_DAYS)})[a-z]*,? )?"
UNMISTAKABLE = (
    r"(?P<year>0000)[-/. ](?P<month>00?)[-/. ](?P<day>00?)[-/._ ](?P<hour>00?)"
    r"(?:[-/. ](?P<minute>00?)(?:[-/. ](?P<second>00))?)?",
    rf"(?P<year>0000)(?:[-/. ]|\xe5\xb9\xb4)(?P<month>00?)(?:[-/. ]|\xe6\x9c\x88)(?P<day>00?)"
    rf"(?:\xe6\x97\xa5)?{THEN}",
    rf"{_WEEKDAY}(?P<day>00?)[-/. ]*{NAME}[-/., ]*{YEAR}{THEN}",
    rf"{_WEEKDAY}{NAME}\.? (?P<day>00?),? (?P<year>0000){THEN}",
    rf"(?P<year>0000)[-/ ]{NAME}[-/ ](?P<day>00?){THEN}",
)


def compiled(*forms: str) -> Forms:
    """Compile forms so that each matches a whole cell, with any padding."""
    return tuple(re.compile(rf"\s*(?:{form})\s*") for form in forms)


_DATES = compiled(
    *UNMISTAKABLE,
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[-t_: ]?{_CLOCK})?",
    rf"(?P<day>00?)(?P<dot>\.) ?(?P<month>00?)\. ?{YEAR}{THEN}",
    rf"(?P<day>00?)(?P<either>[-/])(?P<month>00?)[-/]{YEAR}{THEN}",
    r"(?P<year>0000)[-/m]?(?P<month>00)",
    r"(?P<month>00?)[-/](?P<year>0000)",
    rf"{NAME}[- ](?P<year>0000)",
    rf"(?P<year>0000)[- ]{NAME}",
    r"(?P<year>0000)(?:\.0)?",
)
_CLOCKS = compiled(_CLOCK, r"[-: ]*|n/?a|nan|nat|null")
SECOND, DAY = 10**6, 86_400 * 10**6
_IN_A_YEAR = {"M": 12, "D": 365.25, "h": 8766, "m": 525_960}  # by NumPy's names for them
WEEKS = {"iso", "monday", "sunday"}  # ways to number them
# The day on which each month starts, counted from 1970, from January of the year 0.
_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)


class Parts:
    """For each row, the parts of its date as written, before any check of the calendar.

    They start at midnight on 1 January, and are not yet readable.
    """

    def __init__(self, count: int) -> None:
        self.readable: Any = np.zeros(count, bool)
        self.year: Any = np.zeros(count, np.int16)
        self.month, self.day = np.ones((2, count), np.int16)
        self.time: Any = np.zeros(count, np.int64)  # microseconds from midnight
        self.zone: Any = np.full(count, NO_ZONE, np.int16)  # minutes east of Greenwich
        self.either = np.zeros(count, bool)  # whether `day` and `month` may be the other way round
        self.dotted = np.zeros(count, bool)  # with dots between them, nobody puts the month first
        self.short = np.zeros(count, bool)  # whether the year lacks its century
        self.detail = np.zeros(count, np.int8)  # 1 for a year alone, 2 with a month, 3 with a day
        self.places: list[tuple[str, Any]] = []  # zones by name, and their rows


def days_of(year: Any, month: Any, day: Any, in_360: bool = False) -> tuple[Any, Any]:
    """Return the days since 1 January 1970, and whether the calendar has each date.

    In a calendar of twelve months of 30 days, day k of the year becomes the real day ⌊365 k / 360⌋.
    """
    months = year.astype(np.intp) * 12 + (month - 1)
    real = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    if in_360:
        days, known = days_of(year, 1, 1)
        return days + (month * np.int32(30) + day - 31) * 365 // 360, real & known & (day <= 30)
    days = _MONTH_STARTS.take(months, mode="clip") + (day - 1)
    return days, real & (days < _MONTH_STARTS.take(months + 1, mode="clip"))


def decimal_years(numbers: Any) -> Any:
    """Return the times of years with fractions, such as 1990.042, with NaT for NaN.

    A fraction is rounded, and may mark either the start or the middle of its step. So each time is
    the start of its month, day, hour, minute or second: the longest in which the steps are whole.
    """
    years, shares = np.divmod(np.nan_to_num(numbers, nan=1970).astype(float), 1)
    starts = (years - 1970).astype(np.int64).astype("M8[Y]")
    steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    counts = {unit: steps * count for unit, count in _IN_A_YEAR.items()}
    whole = {unit: np.abs(n - np.maximum(np.round(n), 1)) < 0.3 for unit, n in counts.items()}
    unit = next((unit for unit in whole if whole[unit].sum() >= 0.9 * len(steps)), "s")
    start, end = (year.astype(f"M8[{unit}]") for year in (starts, starts + np.timedelta64(1, "Y")))
    times = start + np.floor(shares * (end - start).astype(float) + 0.25).astype(f"m8[{unit}]")
    return np.where(np.isnan(numbers), np.datetime64("NaT", "us"), times.astype("M8[us]"))


def add_ordinal(parts: Parts, rows: Any, ordinal: Any) -> None:
    """Move rows from the first of January to a day of the year."""
    parts.readable[rows] &= (ordinal > 0) & (ordinal <= 365 + days_of(parts.year[rows], 2, 29)[1])
    parts.time[rows] += (ordinal - 1) * np.int64(DAY)


def month_of(name: str) -> int | None:
    """Return the number of a month from its name, or None."""
    return _MONTHS.get(name.lower()[:3]) or _MONTHS.get(name.lower()[:4])


def is_date(cell: str) -> bool:
    """Whether a cell is one whole date in a known form, and not merely a number."""
    match = _match(re.sub(rb"\d", b"0", cell.encode()), _DATES)
    named = match.groupdict() if match else {}
    if named.get("name") and not month_of(named["name"]):
        return False
    return bool(named.get("day")) and not cell.isdecimal() and (":" in cell or not named["hour"])


def is_time(cell: str) -> bool:
    """Whether a cell is written like a time of day, such as 06.50, 065000 or 0650 UTC."""
    return _match(re.sub(rb"\d", b"0", cell.encode()), _CLOCKS) is not None


def parts_of(texts: Iterable[str]) -> Parts:
    """Parse a few dates that are given as strings."""
    return date_parts(np.array([text.encode() for text in texts], "S64"))


def date_parts(cells: Cells, forms: Forms = _DATES) -> Parts:
    """Parse a column of dates, each with or without a time."""
    parts = Parts(len(cells))
    for shape, rows, digits in by_shape(cells):
        if match := _match(shape, forms):
            named = match.groupdict()
            parts.readable[rows] = _read_clock(match, digits, parts, rows)
            parts.year[rows] = _part(match, "year", digits) if "year" in named else NO_YEAR
            if named.get("place"):
                span = slice(*match.span("place"))
                names = digits[:, span] + np.frombuffer(shape, np.uint8)[span]
                places, codes = np.unique(names.view(f"S{names.shape[1]}")[:, 0], False, True)
                every = np.arange(*rows.indices(len(cells))) if isinstance(rows, slice) else rows
                parts.places += [
                    (place.decode(), every[codes == i]) for i, place in enumerate(places)
                ]
            if named.get("name"):
                month = month_of(named["name"].encode("latin-1").decode(errors="replace"))
                parts.month[rows] = month or -1
            elif named.get("month"):
                parts.month[rows] = _part(match, "month", digits)
            if named.get("day"):
                parts.day[rows] = _part(match, "day", digits)
            elif named.get("ordinal"):
                add_ordinal(parts, rows, _part(match, "ordinal", digits))
            elif named.keys() & WEEKS:
                _add_week(parts, rows, match, digits)
            parts.either[rows], parts.short[rows] = "either" in named, bool(named.get("short"))
            parts.dotted[rows] = "dot" in named
            parts.detail[rows] = 1 + ("month" in named or "name" in named) + ("day" in named)
    return parts


def _add_week(parts: Parts, rows: Any, match: re.Match[str], digits: Any) -> None:
    """Move rows from 1 January to the day that their week number and weekday give.

    The first ISO week holds 4 January. In the other two systems, the first week holds the 7th.
    """
    named, year = match.groupdict(), parts.year[rows]
    (system,) = named.keys() & WEEKS
    held, start = 3 if system == "iso" else 6, int(system != "sunday")
    first = held - (days_of(year, 1, 1)[0] + 4 + held - start) % 7  # 1970 began on a Thursday
    weeks, weekday = _part(match, system, digits), _part(match, "weekday", digits)
    if "weekday" not in named:
        parts.readable[rows] &= (name := named["day_name"][:3]) in _DAYS
        weekday = (*_DAYS, name).index(name)
    parts.time[rows] += (first + 7 * (weeks - 1) + (weekday - start) % 7) * np.int64(DAY)


def add_clock(parts: Parts, cells: Cells) -> None:
    """Read a column of times of day into `parts`. A blank one changes nothing."""
    for shape, rows, digits in by_shape(cells):
        match = _match(shape, _CLOCKS)
        parts.readable[rows] &= match is not None and _read_clock(match, digits, parts, rows)


@lru_cache(maxsize=1024)
def _match(shape: bytes, forms: Forms) -> re.Match[str] | None:
    """Return the match of the first form that fits a shape, or None."""
    text = shape.lower().decode("latin-1").replace(SURE_POINT, ".")  # a character for each byte
    return next((match for form in forms if (match := form.fullmatch(text))), None)


def _part(match: re.Match[str], name: str, digits: Any) -> Any:
    """Return each row's number in the named group of the match, or zero if there is none."""
    if not match.groupdict().get(name):
        return np.int16(0)
    start, end = match.span(name)
    value = digits[:, start].astype(np.int16 if end - start < 5 else np.int32)
    for place in range(start + 1, end):
        value *= 10
        value += digits[:, place]
    return value


def _read_clock(match: re.Match[str], digits: Any, parts: Parts, rows: Any) -> Any:
    """Store each row's time of day and zone in `parts`, and return whether they are valid."""
    named = match.groupdict()
    if not any(map(named.get, ("hour", "minute", "second", "sign", "zone"))):
        return True
    hour, minute, second = (_part(match, name, digits) for name in ("hour", "minute", "second"))
    possible = (minute < 60) & (second <= 60)  # 60 is a leap second
    if named.get("half"):
        possible &= hour <= (23 if named["half"] == "p" else 12)
        hour = hour % 12 + 12 * (named["half"] == "p")
    seconds = (hour.astype(np.int32) * 60 + minute) * 60 + second
    time = seconds * np.int64(SECOND)
    if fraction := named.get("fraction"):
        time += _part(match, "fraction", digits) * np.int64(10 ** (6 - len(fraction)))
    parts.time[rows] = time
    if named.get("sign"):
        minutes = _part(match, "zone_h", digits) * 60 + _part(match, "zone_m", digits)
        possible &= minutes < 1440
        parts.zone[rows] = minutes if named["sign"] == "+" else -minutes
    elif named.get("zone"):
        parts.zone[rows] = 60 * ZONES[named["zone"]]
    return possible & (seconds <= 86_400)  # 24:00 is the end of the day


COUNTED = {"unix": (SECOND, 0), "excel": (DAY, -25_569)}  # the unit, and day zero
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%X": "%H:%M:%S"}
_SHORTHANDS |= {"%D": "%m/%d/%y", "%x": "%m/%d/%y", "%c": "%a %b %d %H:%M:%S %Y"}
_NUMBERS = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute"}
_NUMBERS |= {"S": "second", "j": "ordinal", "V": "iso", "W": "monday", "U": "sunday"}
_OTHERS = {"p": HALF, "f": FRACTION, "%": "%", "z": ZONE}
_OTHERS["Z"] = rf"(?:{ZONE}|(?P<place>[a-z][-+/\w]*))"  # such as Europe/Berlin
_OTHERS |= dict.fromkeys("bBh", NAME) | dict.fromkeys("uw", "(?P<weekday>0)")
_OTHERS |= dict.fromkeys("aA", r"(?P<day_name>[a-z\x80-\xff]+)")
_JOINED_YEARS = dict.fromkeys("YG", "(?P<year>0000)") | {"y": "(?P<year>(?P<short>00))"}
_USUAL_TIME = re.compile(r"[ T]%[HI]:%M(?::%S)?(?: ?%p)?$")  # which any date may be followed by
_CODES = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}


def forms_of(date_format: str) -> Forms:
    """Compile a `strptime` format to forms, in which -, / and . stand for each other.

    A time of day may follow a format that has none. A format that does not start with the year also
    accepts unmistakable dates such as 2011-03-01, which a spreadsheet may have left among the rest.
    """
    codes = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), date_format.strip())
    tokens = re.findall(r"%[-#]?.?|\s+|.", _without_usual_time(codes))
    numeric = [token[0] == "%" and token[-1] in (*_NUMBERS, *_JOINED_YEARS) for token in tokens]
    beside = zip(tokens, [False, *numeric], [*numeric[1:], False], strict=False)
    try:
        form = "".join(_piece(*token) for token in beside)
        _check_parts(re.compile(form), date_format)
        form += "" if "<hour>" in form or "<zone>" in form else THEN
        return compiled(form, *(() if form.startswith("(?P<year>") else UNMISTAKABLE))
    except (KeyError, re.error):  # an unknown code, or a part that comes twice
        raise InputError(
            f"{date_format!r} is not a format with a known code for each part, once",
            f"write {option('date_format')} like %d/%m/%Y",
        ) from None


def has_year(date_format: str) -> bool:
    """Whether the format says the year."""
    return date_format in COUNTED or "year" in forms_of(date_format)[0].groupindex


def has_own_time(date_format: str) -> bool:
    """Whether the format writes the time of day in a way that the parser would not know."""
    return bool(re.search("%[-#]?[HIc]", _without_usual_time(date_format.strip())))


def _without_usual_time(codes: str) -> str:
    """Return a format without a final time of day that the parser knows anyway."""
    date = _USUAL_TIME.sub("", codes)
    return codes if re.search("%[pzZ]", date) else date


def _piece(token: str, after_number: bool, before_number: bool) -> str:
    """Return the regular expression for one code or literal character of a format."""
    if token[0] != "%":
        literal = re.escape(re.sub(rb"\d", b"0", token.encode()).lower().decode("latin-1"))
        return r"\s+" if token.isspace() else "[-/.]" if token in "-/." else literal
    code = token[1:].lstrip("-#")
    if code in _JOINED_YEARS:
        return _JOINED_YEARS[code] if after_number or before_number else YEAR
    if code in _NUMBERS:  # only the first of a run of numbers can have lost its zeros
        width = 3 if code == "j" else 2
        return f"(?P<{_NUMBERS[code]}>0{{{width if after_number else 1},{width}}})"
    return _OTHERS[code]


def _check_parts(form: re.Pattern[str], date_format: str) -> None:
    """Refuse a format that leaves out a part between two others, as %d/%M/%Y does the month."""
    parts = {*form.groupindex} | ({"month"} if "name" in form.groupindex else set())
    weekly = bool(parts & WEEKS)
    if weekly and not parts & {"weekday", "day_name", "day"}:
        raise InputError(f"the date format {date_format!r} has no weekday", "add %u")
    parts |= {"month", "day"} if weekly or "ordinal" in parts else set()
    places = [place for place, part in enumerate(_CODES) if part in parts] or [-1, 1]
    if lacking := [
        part for part in list(_CODES)[max(places[0], 0) : places[-1]] if part not in parts
    ]:
        remedy = f"write it as {_CODES[lacking[0]]}"
        if lacking[0] == "month":
            remedy += ", since %M is the minute"
        raise InputError(f"the date format {date_format!r} has no {lacking[0]}", remedy)
