"""Choose the sheet, the column of values, and the columns that give the dates.

A date may be written whole in one column, or in parts. The *role* of a column is the part that it
gives: "date", "year", "month", "day", "ordinal" (the day of the year), "clock", "hhmm", "hour",
"minute", "second", "half" (AM or PM) or "zone". Every choice is made from the names and from a
sample of the rows.
"""

import datetime
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

import numpy as np

from optcomb.reader.body import read_body
from optcomb.reader.cells import (
    YEARS,
    Kind,
    are_a_run,
    decimal_year,
    distinct,
    folded,
    is_missing,
    is_year,
    kind,
    spans_two_years,
    text_of,
    without_unit,
)
from optcomb.reader.dates import HALVES, ZONES, is_time, month_of, parts_of
from optcomb.reader.layout import Layout
from optcomb.support.messages import InputError, either, option

_STATION = re.compile(r"stn|id|(?:site|stations?|sta|sou|gauge) ?(?:id|no|nr|number)")


def choose_sheet(layouts: dict[str, Layout], name: str, wanted: str | None) -> Layout:
    """Return the only sheet with the wanted column, or else the only one with numbers."""
    if not layouts:
        raise InputError(f"{name} has no worksheet", "save the data in one")
    useful = [title for title, layout in layouts.items() if Kind.NUMBER in layout.pattern.kinds]
    useful = [title for title in useful if wanted and layouts[title].named(wanted)] or useful
    if len(useful) > 1:
        raise InputError(
            f"{name} has several sheets with numbers: {', '.join(map(repr, useful))}",
            f"choose one with {option('sheet')}",
        )
    return layouts[(useful or list(layouts))[0]]


def find_column(layout: Layout, wanted: str) -> int:
    """Return the index of the column that the user gave by name, or by its number from 1."""
    found, name = layout.named(wanted), layout.file
    is_place = wanted.isdecimal() and 1 <= int(wanted) <= layout.width
    if is_place and wanted not in layout.names:
        return int(wanted) - 1
    if len(found) == 1:
        return found[0]
    if found:
        places = " and ".join(str(column + 1) for column in found)
        raise InputError(f"columns {places} of {name} are named {wanted!r}", "give one's number")
    known = layout.listed(range(layout.width)) or "none"
    remedy = f"choose from {known}" if layout.names else f"no header fits, so choose from {known}"
    if not known.isascii():
        remedy += f", or if those are garbled, give {option('encoding')}"
    raise InputError(f"{name} has no column {wanted!r}", remedy)


def find_columns(layout: Layout, names: Sequence[str], argument: str) -> list[int]:
    """Return the columns that an argument gives, as a list or as one text with commas."""
    if len(names) == 1 and not layout.named(names[0]):
        names = [name.strip() for name in names[0].split(",")]
    columns = [find_column(layout, name) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"{option(argument)} names a column twice", "name each once")
    return columns


def _numeric_columns(layout: Layout) -> list[int]:
    """Return the columns of numbers, including any that are too sparse to show in the sample.

    A column that chooses the rows is not among them.
    """
    numeric = layout.pattern.columns(Kind.NUMBER)
    if layout.names and layout.kind(len(layout.names)) is Kind.EMPTY:  # which sets off side notes
        numeric = [c for c in numeric if c < len(layout.names)] or numeric
    unseen = [c for c in range(layout.width) if layout.kind(c) is Kind.EMPTY and layout.name(c)]
    if unseen and len(layout.sample) <= layout.last - layout.first:
        found = read_body(layout, unseen, {}).columns
        numeric += [c for c in unseen if Kind.NUMBER in map(kind, distinct(found[c])[1])]
    return sorted({*numeric} - {find_column(layout, name) for name in layout.options.where})


def value_columns(layout: Layout, taken: Collection[int]) -> list[int]:
    """Return the other numeric columns than those `taken`, row labels and a station's number."""
    numeric, stated = [c for c in _numeric_columns(layout) if c not in taken], layout.stated.values
    return [
        c for c in numeric if (layout.name(c) in stated if stated else not _is_label(layout, c))
    ]


def _is_label(layout: Layout, column: int) -> bool:
    """Whether a column holds row numbers, or one station's number."""
    station = _STATION.fullmatch(folded(layout.name(column)))
    return is_row_label(layout, column) or bool(station and len(set(layout.cells(column))) == 1)


def only_column(layout: Layout, labels: list[int], dated: Collection[int]) -> int:
    """Return the one column that holds values, or refuse the table if there is not just one."""
    name, candidates = layout.file, value_columns(layout, {*labels, *dated})
    if len(candidates) != 1:
        read_body(layout, [0], {})  # a row out of line may be the cause, and is the better clue
        candidates = candidates or [c for c in _numeric_columns(layout) if c not in labels]
    if len(candidates) > 1 and layout.first == layout.last and not layout.names:
        raise InputError(f"{name} has only one row of numbers", "put the values one to a line")
    if len(candidates) > 1:
        raise InputError(
            f"{name} has several numeric columns: {layout.listed(candidates)}",
            f"choose one with {option('column')}, by name or number",
        )
    if not candidates:
        raise no_numbers(name)
    (column,) = candidates
    timed = {*dated, *layout.pattern.columns(Kind.DATE)}
    others = [c for c, text in enumerate(layout.names) if text and c != column and c not in timed]
    if others and (
        column in dated
        or _is_label(layout, column)
        or folded(layout.name(column)) in ("year", "id")
        or (len(layout.sample) > 3 and counts_from(layout, column) is not None)
    ):
        raise InputError(
            f"the only column of numbers in {name}, {layout.listed(candidates)}, looks like a "
            f"label, and the values in {layout.listed(others)} are mostly missing or text",
            f"choose one with {option('column')}",
        )
    return column


def several_records_remedy() -> str:
    """Return the remedy for a file that holds several records."""
    return either("choose one with lines=", "part them with --by, or choose one with --lines")


def no_numbers(name: str) -> InputError:
    """Return the refusal of a file in which no table was found."""
    return InputError(
        f"{name} has no column of numbers: it is empty, or all its values are missing or text",
        f"if its columns have an unusual separator, give {option('delimiter')}",
    )


def is_row_label(layout: Layout, column: int) -> bool:
    """Whether a column is the row numbers that R and pandas write without a name."""
    if not layout.names or folded(layout.name(column)) not in ("", "unnamed: 0"):
        return False
    cells = layout.cells(column)
    whole = all(cell.isdecimal() for cell in cells) and any(layout.names[column + 1 :])
    first = not any(layout.names[:column])
    return counts_from(layout, column) in (0, 1) or (whole and first and len(set(cells)) > 1)


def counts_from(layout: Layout, column: int, rows: int = 10) -> int | None:
    """Return the first value of a column that goes up in ones, or None for any other column."""
    cells = layout.cells(column)[:rows]
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    first = int(cells[0])
    return first if all(int(cell) == first + i for i, cell in enumerate(cells)) else None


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
_YEAR_NAME = re.compile(r"(?:\w+ )?(?:season|saison|winter)|(?:hydro\w+ |water )?years?|hyd ?year")
_DECIMAL_NAME = re.compile(
    r"t|(?:(?:dec|frac)\w*\W?)?(?:time|date|year|yr)s?(?:\W?(?:dec|frac)\w*)?"
)
_SHARE = 0.9  # of a column's cells that must fit, so that one faulty date is still found out


def time_columns(layout: Layout, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """Return the roles of the columns that date the rows, and every column that holds dates.

    The user's `time` option is followed if it was given. Columns in `taken` hold values.
    """
    (roles, dated), time = _find_roles(layout, taken), layout.options.time
    if time is None:
        if layout.options.date_format and not roles:  # dates in a form of their own pass for text
            raise InputError(
                f"found no dates in {layout.file} for {option('date_format')}",
                f"name their column with {option('time')}",
            )
        return roles, dated
    none = len(time) == 1 and time[0].lower() == "none" and not layout.named(time[0])
    columns = [] if none else find_columns(layout, time, "time")
    return _given_roles(layout, columns) if columns else {}, dated | set(columns)


def _find_roles(layout: Layout, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """Detect what `time_columns` returns.

    A whole date is preferred to a date in parts. Of several whole dates, the first of the best is used.
    """
    free = [c for c in range(len(layout.pattern.kinds)) if c not in taken]
    named = _like_parts(layout, free)
    dates = [c for c in free if _is_date(layout, c)]
    split = _named_parts(layout, named, free) or ({} if dates else _unnamed_parts(layout, free))
    years = [c for c in free if c not in split.values() and holds_years(layout, c)]
    if not dates and not split:
        years = [c for c in years if _has_year_name(layout, c) or _is_run_of_years(layout, c)]
        # Further along a table, such a column may be the year of something else.
        leading = layout.pattern.columns(Kind.NUMBER)[:1]
        dating = [c for c in years if _has_year_name(layout, c) or c in leading]
        dating += [c for c in free if _mostly(layout, c, spans_two_years)]
        dating += [c for c in free if _holds_decimal_years(layout, c, c in leading)]
        split = {"year": dating[0]} if dating and layout.width > 1 else {}
    roles = dict(split)
    if dates:
        date = layout.stated.index if layout.stated.index in dates else best_dates(layout, dates)[0]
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
    parts |= {c for c in free if roles and _holds_decimal_years(layout, c, False)}
    parts |= {c for c in years if not roles or _repeats_year(layout, c, roles)}
    return roles, {*dates, *split.values(), *roles.values(), *parts}


def best_dates(layout: Layout, columns: list[int]) -> list[int]:
    """Return the best columns of whole dates: those that vary, are filled, and give days."""
    ranks = {
        c: (len(set(cells)) > 1, _is_filled(layout, c), bool((parts_of(cells).detail == 3).any()))
        for c in columns
        if _is_date(layout, c)
        for cells in [_present(layout, c)]
    }
    return [c for c in ranks if ranks[c] == max(ranks.values())]


def _given_roles(layout: Layout, columns: list[int]) -> Roles:
    """Return the role of each column that the user gave, by its name or else by its place."""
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
            raise InputError(
                f"{option('time')} has too many columns", "give the year to the second"
            )
        elif (role := order.pop(0)) == "hour" and _is_hhmm(layout, column):
            role = "hhmm"
        roles[role] = column
    if not {"date", "year"} & set(roles):
        raise InputError(f"{option('time')} has only times of day", "add the dates or the years")
    return roles


def _present(layout: Layout, column: int) -> list[str]:
    """Return a column's cells in the sample, without the gaps."""
    return [cell for cell in layout.cells(column) if not is_missing(cell)]


def _is_filled(layout: Layout, column: int) -> bool:
    """Whether nearly all of a column's cells hold something."""
    return len(_present(layout, column)) >= _SHARE * len(layout.sample)


def _mostly(layout: Layout, column: int, test: Callable[[str], object]) -> bool:
    """Whether nearly all of a column's filled cells satisfy a test."""
    cells = _present(layout, column)
    cells = cells[:: 1 + len(cells) // 100]
    allowed = max((1 - _SHARE) * len(cells), len(cells) > 3)
    failures = 0
    for cell in cells:
        if (failures := failures + (not test(text_of(cell)))) > allowed:
            return False
    return bool(cells)


def _names(layout: Layout, column: int) -> list[str]:
    """Return a column's name in each row of names, folded and without its unit."""
    return [without_unit(names[column]) for names in layout.headers if column < len(names)]


def _is_clock(layout: Layout, column: int) -> bool:
    """Whether a column holds times of day, such as 06:50."""
    return _mostly(layout, column, _CLOCK.match)


def _is_half(layout: Layout, column: int) -> bool:
    """Whether a column holds AM and PM."""
    return _mostly(layout, column, lambda cell: cell.lower() in HALVES)


def _is_zone(layout: Layout, column: int) -> bool:
    """Whether a column holds the names of time zones."""
    return _mostly(layout, column, lambda cell: cell.lower() in ZONES)


def _is_hhmm(layout: Layout, column: int) -> bool:
    """Whether a column of times has numbers too long to be hours, such as 0650."""
    return any(len(cell) > 2 and cell.isdecimal() for cell in layout.cells(column))


def _is_date(layout: Layout, column: int) -> bool:
    """Whether a column holds whole dates, or has the name of such a column and is not empty."""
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
    """Whether a column's cells look like dates, whatever its name says."""
    return _mostly(layout, column, lambda cell: kind(cell) is Kind.DATE or _is_compact(cell, True))


def _is_compact(cell: str, hinted: bool) -> bool:
    """Whether a number is a date such as 20110301 or 201103010650."""
    if not cell.isdecimal() or len(cell) not in (8, 10, 12, 14, 6 if hinted else 8):
        return False
    return _is_day(cell[:4], cell[4:6], cell[6:8] or "1") and int(cell[8:10] or 0) <= 24


def _is_day(year: str, month: str, day: str) -> bool:
    """Whether three cells make a real date in a plausible year."""
    try:
        return datetime.date(int(year), month_of(month) or int(month), int(day)).year in YEARS
    except (ValueError, OverflowError):
        return False


def _is_within(cell: str, role: str) -> bool:
    """Whether a cell is in the range of a part of the date."""
    _, low, high = _PARTS[role]
    whole = cell.partition(".")[0] if role == "second" else cell.removesuffix(".0")
    if whole.isdecimal() and len(whole) <= 4:
        return low <= int(whole) <= high
    return role == "month" and month_of(cell) is not None


def holds_years(layout: Layout, column: int) -> bool:
    """Whether a column's numbers could be years, whatever its name."""
    return any(map(is_year, layout.cells(column)[:5])) and _mostly(layout, column, is_year)


def _holds_decimal_years(layout: Layout, column: int, leading: bool) -> bool:
    """Whether a column has years with fractions. Unless it is named so, it must lead, in order."""
    named = _DECIMAL_NAME.fullmatch(without_unit(layout.name(column)))
    if not (named or leading) or not _mostly(layout, column, decimal_year):
        return False
    years = np.array(list(filter(None, map(decimal_year, layout.cells(column)))))
    ordered = len(years) >= 4 and abs(np.sign(np.diff(years)).mean()) > _SHARE
    return bool((years % 1).any() and (named or ordered))


def _has_year_name(layout: Layout, column: int) -> bool:
    """Whether a column has a name such as Season, which means a year if it holds years."""
    return any(map(_YEAR_NAME.fullmatch, _names(layout, column)))


def _is_run_of_years(layout: Layout, column: int) -> bool:
    """Whether a column's years follow each other, as measurements in that range would not."""
    years = [int(cell[:4]) for cell in layout.cells(column) if is_year(cell)]
    return len(years) >= 4 and are_a_run(years)


def _repeats_year(layout: Layout, column: int, roles: Roles) -> bool:
    """Whether a column gives each row's year again, or the year next to it, as a season may."""
    dating = roles.get("date", roles.get("year", column))
    years = parts_of(layout.cells(dating)).year.tolist()
    near = [
        abs(int(cell[:4]) - year) <= 1 or int(cell[2:4]) == year
        for cell, year in zip(layout.cells(column), years, strict=True)
        if is_year(cell)
    ]
    return sum(near) >= _SHARE * len(near)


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
    """Return the columns that are named like some part of a date."""
    return [c for c in columns if any(map(_ANY_PART.fullmatch, _names(layout, c)))]


def _chain(layout: Layout, columns: list[int], parts: tuple[str, ...]) -> Roles:
    """Find a column for each of the parts in turn, and stop at the first that has none."""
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
    """Return the roles of columns with names such as Year, Month and Day."""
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
    """Return the roles of three columns side by side that make dates, whatever their names."""
    if len(layout.sample) < 4:
        return {}
    for start in sorted({*columns} & {c - 1 for c in columns} & {c - 2 for c in columns}):
        for year, day in ((start, start + 2), (start + 2, start)):
            if not holds_years(layout, year):
                continue
            rows = [row for row in layout.sample if _is_day(row[year], row[start + 1], row[day])]
            if len(rows) < _SHARE * len(layout.sample):
                continue
            worded = not all(row[start + 1].isdecimal() for row in rows)
            if not worded and not _is_calendar([(r[year], r[start + 1], r[day]) for r in rows]):
                continue
            roles = {"year": year, "month": start + 1, "day": day}
            # The next columns are the hour and the minute only if they tell rows apart.
            for role, column in (("hour", start + 3), ("minute", start + 4)):
                if column not in columns or column + 1 >= len(layout.pattern.kinds):
                    break
                if not _shares_dates(layout, roles):
                    break
                if not _mostly(layout, column, partial(_is_within, role=role)):
                    break
                roles[role] = column
            return roles
    return {}


def _is_calendar(cells: list[tuple[str, str, str]]) -> bool:
    """Whether rows of year, month and day are dates, and not small counts beside a year.

    The years must repeat. The days must go past 12, or never vary, or follow each other.
    """
    dates = {datetime.date(*map(int, row)) for row in cells}
    days, span = {date.day for date in dates}, (max(dates) - min(dates)).days
    repeat = 2 * len({date.year for date in dates}) <= len(cells)
    varied = len({(date.month, date.day) for date in dates}) > 1
    return repeat and varied and (max(days) > 12 or len(days) == 1 or span < 2 * len(dates))


def _time_of_day(layout: Layout, columns: list[int], roles: Roles) -> Roles:
    """Return the roles of the columns that give the time, if the dates themselves have none."""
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
        if not (_TIME_WORD.match(name) and _divides_days(layout, column, roles)):
            continue
        if _mostly(layout, column, lambda cell: _is_within(cell, "hour") and len(cell) < 3):
            return found if hour == column else {"hour": column}
        if len(name) > 1 and _mostly(layout, column, lambda cell: _is_within(cell, "hhmm")):
            return {"hhmm": column}
        if len(name) > 1 and _mostly(layout, column, is_time):
            return {"clock": column}
    return {}


def _shares_dates(layout: Layout, roles: Roles) -> bool:
    """Whether many rows agree in all the columns that have these roles."""
    dates = {tuple(row[c] for c in roles.values()) for row in layout.sample}
    return _are_many(layout, len(layout.sample) - len(dates))


def _are_many(layout: Layout, repeats: int) -> bool:
    """Whether so many repeats in the sample mean that over a quarter of all the rows are repeats.

    A sample of a long table holds few of the rows that share a date.
    """
    sampled = len(layout.sample) / len(layout.text.filled(layout.first, layout.last))
    return repeats > max(len(layout.sample) * sampled / 4, 1)


def _divides_days(layout: Layout, column: int, roles: Roles) -> bool:
    """Whether many rows share their date with another, and differ from it in this column."""
    dates = [tuple(row[c] for c in roles.values()) for row in layout.sample]
    apart = len(set(zip(dates, layout.cells(column), strict=True))) - len(set(dates))
    return _are_many(layout, apart) and apart >= _SHARE * (len(dates) - len(set(dates)))


_PLAIN_NAME = re.compile(r"date|datum|time|date ?time|time ?stamp")
_OFTEN = 0.1  # the end of a month is in another year than its start at most once in twelve


def water_year_error(layout: Layout, roles: Roles) -> InputError | None:
    """Return why the dates cannot be used, if months or days are given with a water year.

    A water year is named for its end in America and for its start in Britain, so the calendar year
    is not known.
    """
    if len(roles) < 2 or "year" not in roles:
        return None
    if not WATER_YEAR.match(folded(layout.name(roles["year"]))):
        return None
    return InputError(
        f"column {layout.listed([roles['year']])} of {layout.file} is a water year, which "
        f"for some months is not the calendar's",
        f"name calendar years with {option('time')}",
    )


def date_warnings(layout: Layout, roles: Roles, values: list[int], wide: bool) -> Iterator[str]:
    """Yield a warning if the rows may have been dated by the wrong column.

    It may have been taken for the years by its values alone. Or another column of dates, as of a
    claim's report, may often fall in other years.
    """
    column = roles.get("date", roles.get("year", 0))
    name, shown = folded(layout.name(column)), layout.listed([column])
    if [*roles] == ["year"] and not wide and name not in ("", "unnamed: 0"):
        named = _has_year_name(layout, column) or _holds_decimal_years(layout, column, False)
        if not (named or _is_part(layout, column, "year")):
            remedy = f"if it is not, give {either('time=[]', '--time none')}"
            yield f"{layout.file}: took column {shown} as the years; {remedy}"
    if "date" in roles and not _PLAIN_NAME.fullmatch(name):
        others = best_dates(
            layout, [c for c in range(len(layout.pattern.kinds)) if c not in values]
        )
        years = {c: parts_of(layout.cells(c)).year for c in (column, *others)}
        if rivals := [c for c in others if np.mean((years[c] - years[column]) % 100 > 0) > _OFTEN]:
            yield (
                f"{layout.file}: took the dates from column {shown}, and there are others in "
                f"{layout.listed(rivals)}; choose with {option('time')}"
            )
