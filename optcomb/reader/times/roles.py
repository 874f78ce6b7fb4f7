"""Telling which columns give the date and the time of day, and what part each gives."""

import datetime
import re
from collections.abc import Callable, Collection
from itertools import pairwise

from optcomb.reader.cells import Kind, folded, is_missing, kind, text_of, without_unit
from optcomb.reader.layout.extent import Layout
from optcomb.reader.times.parser import HALVES, ZONES, is_time, month_of, parts_of
from optcomb.support.messages import option

Roles = dict[str, int]  # from a part of the date to its column, in the order of writing

WATER_YEAR = re.compile(r"(?:water|hydro) ?year|wy")
# The names of each part, and its range. "mm" is the month until there is an hour.
_PARTS = {
    "year": (
        rf"(?:(?:local|calendar|accident|loss|event) )?year|{WATER_YEAR.pattern}|yr|y|yy"
        r"|(?:.* in )?yyyy|jahr|jaar|ann[ée]e|a[ñn]o|år|年",
        0,
        9999,
    ),
    "month": (r"(?:local )?month|mo|mon|mnth|mth|m|mm|monat|maand|mois|mes|månad|måned|月", 1, 12),
    "day": (r"(?:local )?day|date|dy|da|d|dd|tag|dag|jour|d[íi]a|日", 1, 31),
    "ordinal": (r"doy|[yj]day|day of year|julian day|day", 1, 366),
    "hour": (r"(?:local )?hour|hr|h|hh|hh24|stunde|uur|heure|hora", 0, 24),
    "minute": (r"minute|min|mi(?: format .*)?|mn|mm", 0, 59),
    "second": (r"second|sec|ss", 0, 60),
    "hhmm": (r"time|hhmm|hrmn|uhrzeit|zeit|tijd", 0, 2400),
}
_ANY_PART = re.compile("|".join(names for names, _, _ in _PARTS.values()))
_DATE_NAME = re.compile(r"date|date ?time|time ?stamp|(?:mess )?datum|y{2,4} ?mm(?: ?dd.*)?")
_DATE_WORD = re.compile(r"date|datum|time|zeit|month|period|yymm|\bday\b")
_TIME_WORD = re.compile(r"(?:h|he|hh|hr|hour|hora|heure|time|hhmmss|uhrzeit|zeit|tijd)\b")
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
_CLOCK = re.compile(r"\d\d?:\d\d(?!.*\d{4}$)|-+:-+")
_COMPACT = re.compile(r"^\d{6}", re.MULTILINE)
_YEARS = range(1600, 2301)  # in which a bare number may be taken for a year
_SHARE = 0.9  # of a column's cells that must fit, so that one faulty date is still found out


def find_roles(layout: Layout, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """The columns that date the rows, and all that hold parts of dates. Values are `taken`.

    A whole date goes before a date in parts, and of several the first of the best.
    """
    free = [c for c in range(len(layout.pattern.kinds)) if c not in taken]
    named = _like_parts(layout, free)
    dates = [c for c in free if _is_date(layout, c)]
    split = _named_parts(layout, named, free) or ({} if dates else _unnamed_parts(layout, free))
    roles = dict(split)
    if dates:
        date = best_dates(layout, dates)[0]
        if _is_legible(layout, date) or "day" not in split:
            roles = {"date": date}
    if roles and not (len(roles) == 1 and "year" in roles) and "hour" not in roles:
        roles |= _time_of_day(layout, [c for c in free if c not in roles.values()], roles)
    after = max(roles.values(), default=-1) + 1
    if roles and after in free and _is_half(layout, after):
        roles["half"] = after
        after += 1
    if {"clock", "hour", "date"} & set(roles) and after in free and _is_zone(layout, after):
        roles["zone"] = after
    # A lone "Year" or "Month" beside a date is part of it too.
    parts = {c for c in named for role in ("year", "month", "day") if _is_part(layout, c, role)}
    parts = {c for c in parts if roles and len(layout.name(c)) > 2}
    return roles, {*dates, *split.values(), *roles.values(), *parts}


def best_dates(layout: Layout, columns: list[int]) -> list[int]:
    """The columns of whole dates that do best at varying, being filled and giving days."""
    ranks = {
        c: (len(set(cells)) > 1, _is_filled(layout, c), bool((parts_of(cells).detail == 3).any()))
        for c in columns
        if _is_date(layout, c)
        for cells in [_present(layout, c)]
    }
    return [c for c in ranks if ranks[c] == max(ranks.values())]


def given_roles(layout: Layout, columns: list[int]) -> Roles:
    """The part that each of the user's columns gives: by its name, or else by its place."""
    if len(columns) == 1:
        is_year = _mostly(layout, columns[0], lambda cell: cell.isdecimal() and len(cell) <= 4)
        return {"year" if is_year else "date": columns[0]}
    named = _named_parts(layout, columns, columns)
    if len(named) == len(columns):
        return dict(sorted(named.items(), key=lambda item: columns.index(item[1])))
    in_parts = _mostly(layout, columns[0], lambda cell: len(cell) <= 4 or cell.isalpha())
    order = ["year", "month", "day"] if in_parts else ["date"]
    order += ["hour", "minute", "second"]
    roles = {}
    for column in columns:
        if _is_clock(layout, column) and "clock" not in roles:
            role = "clock"
        elif _is_zone(layout, column):
            role = "zone"
        elif _is_half(layout, column):
            role = "half"
        elif not order:
            raise ValueError(f"{option('time')} has too many columns; give the year to the second")
        elif (role := order.pop(0)) == "hour" and _is_hhmm(layout, column):
            role = "hhmm"
        roles[role] = column
    if not {"date", "year"} & set(roles):
        raise ValueError(f"{option('time')} has only times of day; add the dates or the years")
    return roles


def _present(layout: Layout, column: int) -> list[str]:
    return [cell for cell in layout.cells(column) if not is_missing(cell)]


def _is_filled(layout: Layout, column: int) -> bool:
    return len(_present(layout, column)) >= _SHARE * len(layout.sample)


def _mostly(layout: Layout, column: int, test: Callable[[str], object]) -> bool:
    cells = _present(layout, column)
    cells = cells[:: 1 + len(cells) // 100]
    allowed = max((1 - _SHARE) * len(cells), len(cells) > 3)
    failures = 0
    for cell in cells:
        if (failures := failures + (not test(text_of(cell)))) > allowed:
            return False
    return bool(cells)


def _names(layout: Layout, column: int) -> list[str]:
    return [without_unit(names[column]) for names in layout.headers if column < len(names)]


def _is_clock(layout: Layout, column: int) -> bool:
    return _mostly(layout, column, _CLOCK.match)


def _is_half(layout: Layout, column: int) -> bool:
    return _mostly(layout, column, lambda cell: cell.lower() in HALVES)


def _is_zone(layout: Layout, column: int) -> bool:
    return _mostly(layout, column, lambda cell: cell.lower() in ZONES)


def _is_hhmm(layout: Layout, column: int) -> bool:
    return any(len(cell) > 2 and cell.isdecimal() for cell in layout.cells(column))


def _is_date(layout: Layout, column: int) -> bool:
    """Whether a column holds whole dates, or is named so and holds something."""
    usual, names = layout.pattern.kinds[column], _names(layout, column)
    if usual is Kind.DATE:
        return not _is_clock(layout, column)
    if usual is not Kind.EMPTY and names and _DATE_NAME.fullmatch(names[0]):
        return True
    if usual is not Kind.NUMBER or not _COMPACT.search("\n".join(layout.cells(column))):
        return False
    hinted = any(_DATE_WORD.search(name) for name in names)
    if not _mostly(layout, column, lambda c: _is_compact(c, hinted)):
        return False
    return hinted or len(set(layout.cells(column))) > 2  # a station's number never varies


def _is_legible(layout: Layout, column: int) -> bool:
    return _mostly(layout, column, lambda cell: kind(cell) is Kind.DATE or _is_compact(cell, True))


def _is_compact(cell: str, hinted: bool) -> bool:
    """Whether a number is a date such as 20110301 or 201103010650."""
    if not cell.isdecimal() or len(cell) not in (8, 10, 12, 14, 6 if hinted else 8):
        return False
    return _is_day(cell[:4], cell[4:6], cell[6:8] or "1") and int(cell[8:10] or 0) <= 24


def _is_day(year: str, month: str, day: str) -> bool:
    try:
        return datetime.date(int(year), month_of(month) or int(month), int(day)).year in _YEARS
    except (ValueError, OverflowError):
        return False


def _is_within(cell: str, role: str) -> bool:
    _, low, high = _PARTS[role]
    whole = cell.partition(".")[0] if role == "second" else cell.removesuffix(".0")
    if whole.isdecimal() and len(whole) <= 4:
        return low <= int(whole) <= high
    return role == "month" and month_of(cell) is not None


def holds_years(layout: Layout, column: int) -> bool:
    """Whether a column's numbers could be years, whatever its name."""
    return _mostly(layout, column, lambda cell: _is_day(cell, "1", "1"))


def is_part_name(name: str, role: str) -> bool:
    """Whether a folded name is that of a part of the date."""
    return re.fullmatch(_PARTS[role][0], name) is not None


def _is_part(layout: Layout, column: int, role: str) -> bool:
    """Whether a column has both the name and the values of a part."""
    names = _names(layout, column)
    return any(is_part_name(name, role) for name in names) and _mostly(
        layout, column, lambda cell: _is_within(cell, role)
    )


def _like_parts(layout: Layout, columns: list[int]) -> list[int]:
    return [c for c in columns if any(map(_ANY_PART.fullmatch, _names(layout, c)))]


def _chain(layout: Layout, columns: list[int], parts: tuple[str, ...]) -> Roles:
    """The first column for each part, for as long as there is one."""
    roles: Roles = {}
    for role in parts:
        found = [c for c in columns if c not in roles.values() and _is_part(layout, c, role)]
        # Short names such as "mm" and "min" have other meanings away from the date.
        found = [
            c
            for c in found
            if not roles or len(layout.name(c)) > 3 or any(abs(c - k) == 1 for k in roles.values())
        ]
        if not found:
            break
        roles[role] = min(found, key=lambda c: bool(WATER_YEAR.match(folded(layout.name(c)))))
    return roles


def _named_parts(layout: Layout, columns: list[int], free: list[int]) -> Roles:
    roles = _chain(layout, columns, ("year", "month", "day", "hour", "minute", "second"))
    if len(roles) == 1:
        roles = _chain(layout, columns, ("year", "ordinal", "hour", "minute", "second"))
    if len(roles) == 1:  # with nothing to bear it out, a year needs its century
        year = roles["year"]
        full = _mostly(layout, year, lambda cell: cell[:4].isdecimal() and int(cell[:4]) >= 1000)
        roles = _unnamed_parts(layout, free) or roles if full else {}
        return roles if folded(layout.name(year)) != "y" or len(roles) > 1 else {}
    return roles


def _unnamed_parts(layout: Layout, columns: list[int]) -> Roles:
    """Three columns side by side that make dates in order, or else a first column of years."""
    rows = layout.sample[:50]
    if len(rows) < 4:
        return {}
    for start in sorted({*columns} & {c - 1 for c in columns} & {c - 2 for c in columns}):
        for year, day in ((start, start + 2), (start + 2, start)):
            if not all(_is_day(row[year], row[start + 1], row[day]) for row in rows):
                continue
            worded = not all(row[start + 1].isdecimal() for row in rows)
            roles = {"year": year, "month": start + 1, "day": day}
            # The next columns are the hour and the minute only if they tell rows apart.
            for role, column in (("hour", start + 3), ("minute", start + 4)):
                keys = {tuple(row[c] for c in roles.values()) for row in rows}
                if len(keys) == len(rows) or column + 1 not in range(len(layout.pattern.kinds)):
                    break
                if column not in columns or not all(_is_within(r[column], role) for r in rows):
                    break
                roles[role] = column
            # Counts beside a column of years also look like this, but their years do not repeat.
            years, days = {row[year] for row in rows}, {(row[start + 1], row[day]) for row in rows}
            nested = 2 * len(years) <= len(rows) and len(days) > 1
            if worded or (
                nested and _is_sorted([[int(r[c]) for c in roles.values()] for r in rows])
            ):
                return roles
    firsts = [row[0] for row in rows]
    if layout.names or 0 not in columns or not all(_is_day(cell, "1", "1") for cell in firsts):
        return {}
    steps = sorted(abs(int(b) - int(a)) for a, b in pairwise(firsts))
    regular = _is_sorted([[int(cell)] for cell in firsts]) and steps[len(steps) // 2] <= 1
    return {"year": 0} if regular and len(layout.pattern.columns(Kind.NUMBER)) > 1 else {}


def _is_sorted(keys: list[list[int]]) -> bool:
    return keys[0] != keys[-1] and keys in (sorted(keys), sorted(keys, reverse=True))


def _time_of_day(layout: Layout, columns: list[int], roles: Roles) -> Roles:
    """The columns that give the time, where the dates themselves have none."""
    last = max(roles.values())
    if "date" in roles:
        cells = _present(layout, last)
        if any(len(cell) > 8 and cell.isdecimal() for cell in cells) or any(
            ":" in cell and not _MIDNIGHT.search(cell) for cell in cells
        ):
            return {}
    elif not {"day", "ordinal"} & set(roles):
        return {}
    # A time further off is that of something else, such as the day's strongest gust.
    near = [c for c in (last + 1, min(roles.values()) - 1) if c in columns]
    plain = [c for c in columns if re.fullmatch("time|uhrzeit", folded(layout.name(c)))]
    for column in near + plain:
        if _is_clock(layout, column):
            return {"clock": column}
        if _is_part(layout, column, "hhmm") and _is_hhmm(layout, column) and column in near:
            return {"hhmm": column}
    found = _chain(layout, _like_parts(layout, columns), ("hour", "minute", "second"))
    hour = found.get("hour", -1)
    if found and len(layout.name(hour)) > (1 if hour in near else 3):
        return found
    # H is also a height, and Time a duration. Such a name needs the rows to bear it out.
    for column in near:
        name = folded(layout.name(column))
        if not (_TIME_WORD.match(name) and _parts_the_day(layout, column, roles)):
            continue
        if _mostly(layout, column, lambda cell: _is_within(cell, "hour") and len(cell) < 3):
            return found if hour == column else {"hour": column}
        if len(name) > 1 and _mostly(layout, column, lambda cell: _is_within(cell, "hhmm")):
            return {"hhmm": column}
        if len(name) > 1 and _mostly(layout, column, is_time):
            return {"clock": column}
    return {}


def _parts_the_day(layout: Layout, column: int, roles: Roles) -> bool:
    """Whether most of the first rows share their day with the next, and differ in this column."""
    steps = [
        row[column] != following[column]
        for row, following in pairwise(layout.sample[:50])
        if all(row[c] == following[c] for c in roles.values())
    ]
    return 3 * sum(steps) > len(layout.sample[:50]) and sum(steps) >= _SHARE * len(steps)
