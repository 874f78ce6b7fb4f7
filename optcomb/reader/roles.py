"""Choose the columns that date the rows.

A date may be written whole in one column, or in parts. The *role* of a column is the part that it
gives: "date", "year", "month", "day", "ordinal" (the day of the year), "clock", "hhmm", "hour",
"minute", "second", "half" (AM or PM) or "zone". Every choice is made from the names and from a
sample of the rows.
"""

import datetime
import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from optcomb.reader import cells, dates
from optcomb.reader.cells import Kind, folded, is_year
from optcomb.reader.columns import find_columns
from optcomb.reader.dates import month_of, parts_of
from optcomb.reader.layout import Layout
from optcomb.support.messages import InputError, either, option

Roles = dict[str, int]  # from a part of the date to its column, in the order of writing

_WATER_YEAR = re.compile(r"(?:water|hydro) ?year|wy")
# The names of each part. "mm" is the month until there is an hour.
PART_NAMES = {
    "year": rf"(?:(?:local|calendar|accident|loss|event) )?year|{_WATER_YEAR.pattern}|yr|y|yy"
    r"|(?:.* in )?yyyy|jahr|jaar|ann[ée]e|a[ñn]o|år|年",
    "month": r"(?:local )?month|mo|mon|mnth|mth|m|mm|monat|maand|mois|mes|månad|måned|月",
    "day": r"(?:local )?day|date|dy|da|d|dd|tag|dag|jour|d[íi]a|日",
    "ordinal": r"doy|[yj]day|day of year|julian day|day",
    "hour": r"(?:local )?hour|hr|h|hh|hh24|stunde|uur|heure|hora",
    "minute": r"minute|min|mi(?: format .*)?|mn|mm",
    "second": r"second|sec|ss",
    "hhmm": r"time|hhmm|hrmn|uhrzeit|zeit|tijd",
}
RANGES = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "ordinal": (1, 366)}
RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60), "hhmm": (0, 2400)}
# These roles need no name, as their cells show them.
_SHOWN: dict[str, Callable[[str], object]] = {
    "clock": re.compile(r"\d\d?:\d\d(?!.*\d{4}$)|-+:-+").match,
    "zone": lambda cell: cell.lower() in dates.ZONES,
    "half": lambda cell: cell.lower() in dates.HALVES,
}
_TIME = ("hour", "minute", "second")
_ANY_PART = "|".join(PART_NAMES.values())
_YEAR_NAME = r"(?:\w+ )?(?:season|saison|winter)|(?:hydro\w+ |water )?years?|hyd ?year"
_DECIMAL_NAME = r"t|(?:(?:dec|frac)\w*\W?)?(?:time|date|year|yr)s?(?:\W?(?:dec|frac)\w*)?"
_DATE_NAME = re.compile(r"date|date ?time|time ?stamp|(?:mess )?datum|y{2,4} ?mm(?: ?dd.*)?")
_PLAIN_NAME = re.compile(r"date|datum|time|date ?time|time ?stamp")
_TIME_WORD = re.compile(r"(?:h|he|hh|hr|hour|hora|heure|time|hhmmss|uhrzeit|zeit|tijd)\b")
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
_SHARE = 0.9  # of a column's cells that must fit, so that one faulty date is still found out
_OFTEN = 0.1  # the end of a month is in another year than its start at most once in twelve


class Column:
    """What one column's names, and its cells in the sample, say of its role."""

    def __init__(self, layout: Layout, place: int) -> None:
        self.layout, self.place, self.kind = layout, place, layout.kind(place)
        self.name, self.cells = folded(layout.name(place)), layout.cells(place)
        self.names = [cells.without_unit(row[place]) for row in layout.headers if place < len(row)]

    @cached_property
    def present(self) -> list[str]:
        """The cells that are not gaps."""
        return [cell for cell in self.cells if not cells.is_missing(cell)]

    def is_named(self, pattern: str) -> bool:
        """Whether the name in any row of names, without its unit, matches a pattern."""
        return any(re.fullmatch(pattern, name) for name in self.names)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether nearly all the filled cells satisfy a test."""
        some = self.present[:: 1 + len(self.present) // 100]
        allowed = int(max((1 - _SHARE) * len(some), len(some) > 3))
        failures = (cell for cell in some if not test(cells.text_of(cell)))
        return bool(some) and next(islice(failures, allowed, None), None) is None

    def holds(self, role: str) -> bool:
        """Whether the cells suit a role, whatever the name."""
        return self.mostly(_SHOWN.get(role) or (lambda cell: _is_within(cell, role)))

    def is_part(self, role: str) -> bool:
        """Whether the column has both the name and the values of a part of the date."""
        return self.is_named(PART_NAMES[role]) and self.holds(role)

    def is_hhmm(self) -> bool:
        """Whether some numbers are too long to be hours, such as 0650."""
        return any(len(cell) > 2 and cell.isdecimal() for cell in self.cells)

    def holds_years(self) -> bool:
        """Whether the numbers could be years, whatever the name."""
        return any(map(is_year, self.cells[:5])) and self.mostly(is_year)

    def holds_decimal_years(self) -> bool:
        """Whether the numbers are years with fractions: named so, or else leading and sorted."""
        first, *others = self.layout.pattern.kinds if self.place == 0 else [None]
        leads = first is Kind.NUMBER and first in others and Kind.DATE not in others
        named = self.is_named(_DECIMAL_NAME)
        if not (named or leads) or not self.mostly(cells.decimal_year):
            return False
        years = np.array(list(filter(None, map(cells.decimal_year, self.cells))))
        ordered = len(years) >= 4 and abs(np.sign(np.diff(years)).mean()) > _SHARE
        return bool((years % 1).any() and (named or ordered))

    def is_date(self) -> bool:
        """Whether the column holds whole dates, or has the name of such a one and is not empty."""
        if self.kind in (Kind.DATE, Kind.EMPTY):
            return self.kind is Kind.DATE and not self.holds("clock")
        if (self.names and _DATE_NAME.fullmatch(self.names[0])) or self.holds_decimal_years():
            return True
        if self.kind is not Kind.NUMBER or not re.search(r"(?m)^\d{6}", "\n".join(self.cells)):
            return False
        hinted = self.is_named(r".*(?:date|datum|time|zeit|month|period|yymm|\bday\b).*")
        varied = len(set(self.cells)) > 2  # a station's number never varies
        return (hinted or varied) and self.mostly(lambda cell: _is_compact(cell, hinted))

    def repeats_year(self, dating: int) -> bool:
        """Whether it gives another column's year again, or the one next to it, as a season may."""
        years = zip(self.cells, parts_of(self.layout.cells(dating)).year.tolist(), strict=True)
        near = [abs(int(c[:4]) - y) <= 1 or int(c[2:4]) == y for c, y in years if is_year(c)]
        return sum(near) >= _SHARE * len(near)


Columns = dict[int, Column]  # by their places


def time_columns(layout: Layout, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """Return the roles of the columns that date the rows, and every column that holds dates.

    The user's `time` option is followed if it was given. Columns in `taken` hold values.
    """
    (roles, dated), time = _find_roles(layout, _others(layout, taken)), layout.options.time
    if time is None:
        if layout.options.date_format and not roles:  # dates in a form of their own pass for text
            raise InputError(
                f"found no dates in {layout.file} for {option('date_format')}",
                f"name their column with {option('time')}",
            )
        return roles, dated
    none = len(time) == 1 and time[0].lower() == "none" and not layout.named(time[0])
    given = {c: Column(layout, c) for c in ([] if none else find_columns(layout, time, "time"))}
    return _given_roles(layout, given) if given else {}, dated | set(given)


def _others(layout: Layout, taken: Collection[int]) -> Columns:
    """Return the columns that are not taken."""
    return {c: Column(layout, c) for c in range(len(layout.pattern.kinds)) if c not in taken}


def _find_roles(layout: Layout, free: Columns) -> tuple[Roles, set[int]]:
    """Detect what `time_columns` returns. A whole date is preferred to a date in parts."""
    named = {c: one for c, one in free.items() if one.is_named(_ANY_PART)}
    whole = [c for c, one in free.items() if one.is_date()]
    split = _named_parts(layout, named, free) or ({} if whole else _unnamed_parts(layout, free))
    years = [c for c, one in free.items() if c not in split.values() and one.holds_years()]
    if not whole and not split:
        years = [c for c in years if free[c].is_named(_YEAR_NAME) or _is_run(free[c].cells)]
        # Further along a table, such a column may be the year of something else.
        leading = layout.pattern.columns(Kind.NUMBER)[:1]
        dating = [c for c in years if free[c].is_named(_YEAR_NAME) or c in leading]
        dating += [c for c, one in free.items() if one.mostly(cells.spans_two_years)]
        split = {"year": dating[0]} if dating and layout.width > 1 else {}
    roles = dict(split)
    if whole:
        date = free[layout.stated.index if layout.stated.index in whole else _best_dates(free)[0]]
        legible = date.mostly(lambda cell: cells.kind(cell) is Kind.DATE or _is_compact(cell, True))
        roles = {"date": date.place} if legible or "day" not in split else roles
    if {"date", "day", "ordinal"} & set(roles) and "hour" not in roles:
        roles |= _time_of_day(layout, free, roles)
    for role, needs in (("half", set(roles)), ("zone", {"clock", "hour", "date"} & set(roles))):
        if needs and (after := max(roles.values()) + 1) in free and free[after].holds(role):
            roles[role] = after
    # A lone "Year" or "Month" beside a date is part of it too.
    parts = {c for c, one in named.items() if any(map(one.is_part, ("year", "month", "day")))}
    parts = {c for c in parts if roles and len(layout.name(c)) > 2}
    parts |= {c for c in years if not roles or free[c].repeats_year(next(iter(roles.values())))}
    return roles, {*whole, *split.values(), *roles.values(), *parts}


def _best_dates(columns: Columns) -> list[int]:
    """Return the best columns of whole dates: those that vary, are filled, and give days."""
    ranks = {
        c: (len({*one.present}) > 1, filled, bool((parts_of(one.present).detail == 3).any()))
        for c, one in columns.items()
        if one.is_date()
        for filled in [len(one.present) >= _SHARE * len(one.cells)]
    }
    return [c for c in ranks if ranks[c] == max(ranks.values())]


def _given_roles(layout: Layout, given: Columns) -> Roles:
    """Return the role of each column that the user gave, by its name or else by its place."""
    first, *others = given.values()
    if not others:
        yearly = first.mostly(lambda cell: cell.isdecimal() and len(cell) <= 4)
        return {"year" if yearly else "date": first.place}
    if len(named := _named_parts(layout, given, given)) == len(given):
        return dict(sorted(named.items(), key=lambda item: list(given).index(item[1])))
    in_parts = first.mostly(lambda cell: len(cell) <= 4 or cell.isalpha())
    order, roles = iter([*(("year", "month", "day") if in_parts else ("date",)), *_TIME]), Roles()
    for place, column in given.items():
        shown = (role for role in _SHOWN if role not in roles and column.holds(role))
        if not (role := next(shown, None) or next(order, None)):
            cause = f"{option('time')} has too many columns"
            raise InputError(cause, "give the year to the second")
        roles["hhmm" if role == "hour" and column.is_hhmm() else role] = place
    if not {"date", "year"} & set(roles):
        raise InputError(f"{option('time')} has only times of day", "add the dates or the years")
    return roles


def _is_compact(cell: str, hinted: bool) -> bool:
    """Whether a number is a date such as 20110301 or 201103010650."""
    if not cell.isdecimal() or len(cell) not in (8, 10, 12, 14, 6 if hinted else 8):
        return False
    return bool(_day(cell[:4], cell[4:6], cell[6:8] or "1")) and int(cell[8:10] or 0) <= 24


def _day(year: str, month: str, day: str) -> datetime.date | None:
    """Return the date that three cells make, if it is real and in a plausible year."""
    try:
        date = datetime.date(int(year), month_of(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if date.year in cells.YEARS else None


def _is_within(cell: str, role: str) -> bool:
    """Whether a cell is in the range of a part of the date."""
    whole = cell.partition(".")[0] if role == "second" else cell.removesuffix(".0")
    if whole.isdecimal() and len(whole) <= 4:
        return RANGES[role][0] <= int(whole) <= RANGES[role][1]
    return role == "month" and month_of(cell) is not None


def _is_run(sample: Collection[str]) -> bool:
    """Whether a column's years follow each other, as measurements in that range would not."""
    years = [int(cell[:4]) for cell in sample if is_year(cell)]
    return len(years) >= 4 and cells.are_a_run(years)


def _chain(columns: Columns, *parts: str) -> Roles:
    """Find a column for each of the parts in turn, and stop at the first that has none."""
    roles: Roles = {}
    for role in parts:
        found = [c for c, one in columns.items() if c not in roles.values() and one.is_part(role)]
        # Short names such as "mm" and "min" have other meanings away from the date.
        beside = {c + step for c in roles.values() for step in (-1, 1)} or set(found)
        if not (found := [c for c in found if c in beside or len(columns[c].layout.name(c)) > 3]):
            break
        roles[role] = min(found, key=lambda c: bool(_WATER_YEAR.match(columns[c].name)))
    return roles


def _named_parts(layout: Layout, named: Columns, free: Columns) -> Roles:
    """Return the roles of columns with names such as Year, Month and Day."""
    roles = _chain(named, "year", "month", "day", *_TIME)
    if len(roles) == 1:
        roles = _chain(named, "year", "ordinal", *_TIME)
    if len(roles) != 1:
        return roles
    year = named[roles["year"]]  # with nothing to bear it out, it needs its century
    if not year.mostly(lambda cell: cell[:4].isdecimal() and int(cell[:4]) >= 1000):
        return {}
    return _unnamed_parts(layout, free) or ({} if year.name == "y" else roles)


def _unnamed_parts(layout: Layout, free: Columns) -> Roles:
    """Return the roles of three columns side by side that make dates, whatever their names."""
    middles = [c for c in free if c - 1 in free and c + 1 in free and len(layout.sample) >= 4]
    for month, year, day in ((c, c - side, c + side) for c in middles for side in (1, -1)):
        if free[year].holds_years() and _is_calendar(free[year], free[month], free[day]):
            roles = {"year": year, "month": month, "day": day}
            # The next columns are the hour and the minute only if rows would share dates otherwise.
            for role, c in (("hour", month + 2), ("minute", month + 3)):
                inner = c in free and c + 1 < len(layout.pattern.kinds)
                shared = _are_many(layout, _repeats(layout, *roles.values()))
                if not (inner and shared and free[c].holds(role)):
                    break
                roles[role] = c
            return roles
    return {}


def _is_calendar(year: Column, month: Column, day: Column) -> bool:
    """Whether three columns make dates, and are not small counts beside a year.

    Unless the months are words, the years must repeat, and the days must go past 12, or never vary,
    or follow each other.
    """
    rows = list(filter(None, map(_day, year.cells, month.cells, day.cells)))
    if len(rows) < _SHARE * len(year.cells) or any(map(month_of, month.cells)):
        return len(rows) >= _SHARE * len(year.cells)
    days, span = {date.day for date in rows}, (max(rows) - min(rows)).days
    repeat = 2 * len({date.year for date in rows}) <= len(rows)
    varied = len({(date.month, date.day) for date in rows}) > 1
    return repeat and varied and (max(days) > 12 or len(days) == 1 or span < 2 * len({*rows}))


def _time_of_day(layout: Layout, free: Columns, roles: Roles) -> Roles:
    """Return the roles of the columns that give the time, if the dates themselves have none."""
    for cell in free[roles["date"]].present if "date" in roles else ():
        if (len(cell) > 8 and cell.isdecimal()) or (":" in cell and not _MIDNIGHT.search(cell)):
            return {}
    free = {c: one for c, one in free.items() if c not in roles.values()}
    # A time further off is that of something else, such as the day's strongest gust.
    near = [c for c in (max(roles.values()) + 1, min(roles.values()) - 1) if c in free]
    for c in near + [c for c, one in free.items() if one.name in ("time", "uhrzeit")]:
        if free[c].holds("clock"):
            return {"clock": c}
        if free[c].is_part("hhmm") and free[c].is_hhmm() and c in near:
            return {"hhmm": c}
    hour = (found := _chain(free, *_TIME)).get("hour", -1)
    if found and len(layout.name(hour)) > (1 if hour in near else 3):
        return found
    # H is also a height, and Time a duration. Such a column must tell apart rows that share dates.
    for c in (c for c in near if _TIME_WORD.match(free[c].name)):
        shared = _repeats(layout, *roles.values())
        apart = shared - _repeats(layout, *roles.values(), c)
        if _are_many(layout, apart) and apart >= _SHARE * shared:
            if free[c].mostly(lambda cell: _is_within(cell, "hour") and len(cell) < 3):
                return found if hour == c else {"hour": c}
            if len(free[c].name) > 1 and (free[c].holds("hhmm") or free[c].mostly(dates.is_time)):
                return {"hhmm" if free[c].holds("hhmm") else "clock": c}
    return {}


def _repeats(layout: Layout, *columns: int) -> int:
    """Count the rows of the sample that agree with an earlier one in all these columns."""
    return len(layout.sample) - len(set(zip(*map(layout.cells, columns), strict=True)))


def _are_many(layout: Layout, repeats: int) -> bool:
    """Whether so many repeats in the sample mean that over a quarter of all the rows are repeats.

    A sample of a long table holds few of the rows that share a date.
    """
    sampled = len(layout.sample) / len(layout.text.filled(layout.first, layout.last))
    return repeats > max(len(layout.sample) * sampled / 4, 1)


def water_year_error(layout: Layout, roles: Roles) -> InputError | None:
    """Return why the dates cannot be used, if months or days are given with a water year.

    A water year is named for its end in America and for its start in Britain, so the calendar year
    is not known.
    """
    if {"year"} < set(roles) and _WATER_YEAR.match(folded(layout.name(roles["year"]))):
        return InputError(
            f"column {layout.listed([roles['year']])} of {layout.file} is a water year, which "
            f"for some months is not the calendar's",
            f"name calendar years with {option('time')}",
        )
    return None


def date_warnings(layout: Layout, roles: Roles, values: list[int], wide: bool) -> Iterator[str]:
    """Yield a warning if the rows may have been dated by the wrong column.

    It may have been taken for the years by its values alone. Or another column of dates, as of a
    claim's report, may often fall in other years.
    """
    column = Column(layout, roles.get("date", roles.get("year", 0)))
    shown, yearly = layout.listed([column.place]), [*roles] == ["year"] and not wide
    named = _DECIMAL_NAME if (decimal := column.holds_decimal_years()) else _YEAR_NAME
    known = column.name in ("", "unnamed: 0") or column.is_named(named) or column.is_part("year")
    if (yearly or decimal) and not known:
        remedy = f"if it is not, give {either('time=[]', '--time none')}"
        yield f"{layout.file}: took column {shown} as the years; {remedy}"
    if "date" in roles and not _PLAIN_NAME.fullmatch(column.name):
        chosen, others = parts_of(column.cells).year, _best_dates(_others(layout, values))
        differ = {c: np.mean((parts_of(layout.cells(c)).year - chosen) % 100 > 0) for c in others}
        if rivals := [c for c in others if differ[c] > _OFTEN]:
            yield (
                f"{layout.file}: took the dates from column {shown}, and there are others in "
                f"{layout.listed(rivals)}; choose with {option('time')}"
            )
