"""Give each row its time, from the columns that hold the dates.

`read_instants` combines the parts that `dates.py` parses. It settles what only the whole column can
show: the order of day and month, the century, the time zone and a climate model's calendar.
`WideColumns` describes a wide table, which has a column for each year, month, day or hour, so that
the columns' names give part of each date.
"""

import datetime
import re
import zoneinfo
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader import dates
from optcomb.reader.body import Body
from optcomb.reader.cells import (
    Cells,
    Kind,
    are_a_run,
    cell_of,
    decimal_year,
    decoded,
    distinct,
    folded,
    is_missing,
    is_year,
    number,
    spans_two_years,
    text_of,
    without_unit,
)
from optcomb.reader.dates import COUNTED, DAY, NO_ZONE, SECOND, Parts, days_of, month_of
from optcomb.reader.layout import Layout
from optcomb.reader.roles import PART_NAMES, RANGES, Column, Roles
from optcomb.reader.text import Text
from optcomb.support.messages import InputError, either, option

_NAT = np.iinfo(np.int64).min
_CHUNK = 2**15
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_ENOUGH = 8  # dates, for a regular step to be no chance


@dataclass(frozen=True, eq=False)
class Instants:
    """The time of each row, or NaT where a row has none."""

    index: pd.Index  # a DatetimeIndex, unless it has cftime's dates of a calendar unlike ours
    date_error: InputError | None = None  # why the column as a whole cannot be used
    notes: tuple[str, ...] = ()
    in_360: bool = False  # whether the dates were written in a calendar of 360 days

    @cached_property
    def times(self) -> Any:
        """The times in UTC. cftime's dates are replaced by their ranks."""
        if isinstance(self.index, pd.DatetimeIndex):
            return self.index.asi8.view("M8[us]")
        ranks = pd.factorize(self.index, sort=True)[0]
        return np.where(ranks < 0, _NAT, ranks).view("M8[us]")

    @cached_property
    def days_in_year(self) -> int | None:
        """360, or 365 if the dates lack 29 February in each leap year and lack no other day."""
        times = np.sort(self.times.view(np.int64), kind="stable")
        times = times[np.searchsorted(times, _NAT, "right") :]
        before = np.flatnonzero(np.diff(times) > DAY)
        if self.in_360 or not len(before) or (times[before + 1] - times[before] > 2 * DAY).any():
            return 360 if self.in_360 else None
        days, real = days_of(np.arange(10_000), 2, 29)
        leap_days = days[real & (days >= times[0] // DAY) & (days <= times[-1] // DAY)]
        return 365 if np.array_equal(times[before] // DAY + 1, leap_days) else None


def read_instants(text: Text, body: Body, roles: Roles, date_format: str | None) -> Instants:
    """Return the time of each row of the body, from the columns in the given roles."""
    whole = body.columns[next(iter(roles.values()))]
    if isinstance(whole, pd.Index):  # the format has decoded them
        return Instants(whole)
    if {*roles} in ({"date"}, {"year"}) and not date_format and (found := _of_years(text, whole)):
        return found
    parts = _parts(body, roles, date_format)
    date_error, notes = None, []

    def example(rows: Any) -> str:
        row = int(np.argmax(rows))
        return f"the date {written(body, roles, row)!r} ({text.at(body.lines[row])})"

    if (parts.either | (parts.dotted & parts.short)).any() and (formats := _settle_order(parts)):
        unclear = (parts.either | parts.dotted) & (parts.day != parts.month)
        remedy = [option("date_format", formats[0]), *(either(repr(f), f) for f in formats[1:])]
        date_error = InputError(
            f"{example(unclear)} could be read in two ways", f"give {' or '.join(remedy)}"
        )
    if parts.short.any():
        _add_centuries(parts)
    # USGS writes 00 for a day or a month that is not known.
    vague = parts.readable & (parts.day == 0) & (parts.year > 0) & ("date" in roles)
    if vague.any():
        notes.append(
            f"Took {example(vague)}, which has 00 for its day, as the start of its month or year "
            f"(rows like it: {vague.sum():,})"
        )
        parts.day[vague], parts.month[vague] = 1, np.maximum(parts.month[vague], 1)
    if modelled := _has_360_days(parts):
        notes.append(f"{text.name}: took the calendar to have 360 days, in months of 30")

    times = parts.time
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        days, real = days_of(parts.year[rows], parts.month[rows], parts.day[rows], modelled)
        times[rows] += days * np.int64(DAY)
        parts.readable[rows] &= real
    if date_format and not dates.has_year(date_format):
        back = np.append(False, times[1:] < times[:-1]) & parts.readable
        back &= np.roll(parts.readable, 1)
        if back.any() and np.any(times[1:] > times[:-1]):
            date_error = InputError(
                f"{example(back)} goes back in time, and has no year", "write it with one"
            )
    for place, own in parts.places:
        _apply_named_zone(parts, place, own[parts.readable[own]])
    zone = None
    if (zoned := parts.readable & (parts.zone != NO_ZONE)).any():
        offsets = np.unique(parts.zone[zoned])
        if len(offsets) == 1 or not _is_daily(times[zoned]):
            minutes = int(offsets[0]) if len(offsets) == 1 else 0
            zone = datetime.timezone(datetime.timedelta(minutes=minutes))
            times -= np.where(zoned, parts.zone, 0) * np.int64(60 * SECOND)
        if (bare := parts.readable & ~zoned).any():
            date_error = InputError(
                f"{example(bare)} has no time zone, as others have", "write them all alike"
            )
    times[~parts.readable] = _NAT
    index = pd.DatetimeIndex(times.view("M8[us]"), copy=False)
    index = index.tz_localize("UTC").tz_convert(zone) if zone else index
    return Instants(index, date_error, tuple(notes), modelled)


def _apply_named_zone(parts: Parts, name: str, rows: Any) -> None:
    """Give rows the offsets of a zone such as Europe/Berlin.

    An hour that occurs twice is taken as summer time the first time.
    """
    clock = pd.DatetimeIndex(parts.time[rows].view("M8[us]"))
    try:
        there = clock.tz_localize(zoneinfo.ZoneInfo(name), ~clock.duplicated(), "shift_forward")
    except (KeyError, ValueError, OSError):  # no such zone
        parts.readable[rows] = False
    else:
        parts.zone[rows] = (there.tz_localize(None).asi8 - there.asi8) // (60 * SECOND)


def written(body: Body, roles: Roles, row: int) -> str:
    """Return a row's date as it is written in the file."""
    columns = (column for role, column in roles.items() if role != "lag")
    return text_of(" ".join(cell_of(body.columns[column][row]) for column in columns))


def _parts(body: Body, roles: Roles, date_format: str | None) -> Parts:
    """Parse the whole date if there is one, and add what each other column gives."""
    cells = {role: body.columns[column] for role, column in roles.items()}

    def numbers(role: str, blank: float = np.nan) -> Any:
        """Return the number in each cell of one part. A month may be named."""
        (low, high), (codes, texts) = RANGES.get(role, (-1, 1)), distinct(cells[role])
        named = (role == "month" and month_of(text) for text in texts)
        given = (blank if is_missing(text) else number(text, ".") for text in texts)
        found = np.array([month or value for month, value in zip(named, given, strict=True)], float)
        sound = (found >= low) & (found <= high) & ((found == np.floor(found)) | (role == "second"))
        parts.readable &= sound[codes]
        return np.where(sound, found, low).astype(float if role == "second" else np.int16)[codes]

    if date_format:
        own = [r for r in roles if roles[r] >= 0 and (r != "zone" or "%Z" in date_format)]
        covered = own if "date" not in roles or dates.has_own_time(date_format) else ["date"]
        parts = _by_format([cells.pop(role) for role in covered], date_format)
    elif "date" in roles:
        parts = dates.date_parts(cells["date"])
    else:
        parts = Parts(len(body.lines))
        parts.readable[:] = True
        parts.year = numbers("year")
        # Two digits among full years are as likely a slip. Models count their years from 1.
        parts.short = (parts.year < 100) & ("month" in roles) & ~(parts.year // 100 == 1).any()
    # A date that stops short of the others is cut off, not a coarser one.
    parts.readable &= parts.detail == parts.detail.max(initial=0)
    if "lag" in cells:
        parts.year -= numbers("lag")
    parts.month = numbers("month") if "month" in cells else parts.month
    parts.day = numbers("day") if "day" in cells else parts.day
    if "clock" in cells:
        dates.add_clock(parts, cells["clock"])
    if "ordinal" in cells:
        dates.add_ordinal(parts, slice(None), numbers("ordinal"))
    if "hhmm" in cells:
        hours, minutes = np.divmod(numbers("hhmm", 0), 100)
        parts.readable &= minutes < 60
        parts.time += (hours * 60 + minutes) * np.int64(60 * SECOND)
    for role in _SECONDS.keys() & cells.keys():
        parts.time += (numbers(role, 0) * np.int64(_SECONDS[role] * SECOND)).astype(np.int64)
    if "half" in cells:
        written_in, read_in = _looked_up(cells["half"], dates.HALVES, -1), parts.time % DAY
        parts.time += np.where(written_in < 0, 0, written_in - 2 * read_in // DAY) * (DAY // 2)
    if "zone" in cells:
        zones = {name: 60 * hours for name, hours in dates.ZONES.items()}
        parts.zone = _looked_up(cells["zone"], zones, NO_ZONE).astype(np.int16)
    return parts


def _of_years(text: Text, cells: Cells) -> Instants | None:
    """Return the times if they are decimal years, or pairs of years such as 1990/91.

    A pair is dated by its end, as a water year or a winter is elsewhere. Months, such as 2001-02,
    do not all follow on from their years.
    """
    some = [decoded(cell) for cell in cells[:: len(cells) // 97 + 1]]
    if 2 * sum(map(spans_two_years, some)) > len(some):
        codes, texts = distinct(cells)
        years = np.array([int(t[:4]) + 1 if spans_two_years(t) else np.nan for t in texts])
        if len(texts) < 3 or np.isnan(years).sum() > sum(map(is_missing, texts)):
            return None
    elif any((decimal_year(cell) or 0) % 1 for cell in some):
        codes, texts = distinct(cells)
        years = np.array(list(map(decimal_year, texts)), float)
    else:
        return None
    known, error = years[~np.isnan(years)], None
    if np.ptp(known) > 1 and len({*known // 1}) < len(known) / 2 and (known % 1).max() < 0.45:
        error = InputError(
            f"the dates in {text.name}, such as {text_of(texts[1])!r}, stay early in each year, so "
            "they may not be decimal years",
            f"give {option('date_format')}, such as %Y.%m or %Y.%j",
        )
    return Instants(pd.DatetimeIndex(dates.decimal_years(years)[codes]), error)


def _looked_up(cells: Cells, known: dict[str, int], otherwise: int) -> Any:
    """Return the number that `known` gives for each cell, or `otherwise`."""
    codes, texts = distinct(cells)
    return np.array([known.get(text.lower(), otherwise) for text in texts])[codes]


def _by_format(columns: list[Cells], date_format: str) -> Parts:
    """Parse dates with the user's format, which covers the columns joined by spaces."""
    cells = reduce(lambda left, right: np.strings.add(np.strings.add(left, b" "), right), columns)
    cells = cells.astype(f"S{-(-cells.itemsize // 8) * 8}", copy=False)
    if date_format not in COUNTED:
        return dates.date_parts(cells, dates.forms_of(date_format))
    (unit, origin), (codes, texts) = COUNTED[date_format], distinct(cells)
    counts = np.array([number(text, ".") for text in texts], float)[codes]
    parts = Parts(len(cells))
    parts.readable, parts.year[:] = np.abs(counts) < 2.5e17 / unit, 1970  # up to the year 9999
    milliseconds = np.round(np.where(parts.readable, counts, 0) * (unit // 1000))
    parts.time += milliseconds.astype(np.int64) * 1000 + origin * DAY
    parts.zone[:] = 0 if date_format == "unix" else NO_ZONE
    return parts


def _settle_order(parts: Parts) -> list[str]:
    """Put day, month and year in the order that most dates allow.

    If the dates allow several orders equally, one is chosen if it alone gives a regular step.
    Returns the formats that remain possible, or [] if the order is settled.
    """
    free = parts.either.any()  # with dots, only the year's place is uncertain
    rows = (parts.either if free else parts.dotted) & parts.readable
    first, second, last = parts.day[rows], parts.month[rows], parts.year[rows]
    day_first, month_first = np.count_nonzero(first > 12), np.count_nonzero(second > 12) * free
    short = len(last) > 0 and parts.short[rows].all()
    y, orders = "%y" if short else "%Y", {}
    if day_first >= month_first:
        orders[f"%d/%m/{y}"] = last, second, first
    if month_first > day_first or (free and not day_first and (first != second).any()):
        orders[f"%m/%d/{y}"] = last, first, second
    if short:  # the year may then come first, which is the likelier if the record spans less
        days, real = days_of(first + 2000, second, last)
        if real.all() and np.ptp(days) < 365 * (int(np.ptp(last)) - 1):
            orders["%y/%m/%d"] = first, second, last

    def cover(order: str) -> float:
        year, month, day = orders[order]
        year = 2000 + (year - year.min() + 50) % 100 if short else year
        return _regular_share(days_of(year, month, day)[0] * np.int64(DAY) + parts.time[rows])

    covers = {order: cover(order) if len(orders) > 1 else 1.0 for order in orders}
    best = max(covers, key=covers.__getitem__)
    parts.year[rows], parts.month[rows], parts.day[rows] = orders[best]
    rivals = [order for order in covers if 1.25 * covers[order] >= covers[best]]
    return rivals if len(rivals) > 1 else []


def _regular_share(times: Any) -> float:
    """Return the share of their span that times fill at their usual step, or 0 if irregular."""
    steps = np.diff(np.unique(times))
    if len(steps) + 1 < _ENOUGH:
        return 0.0
    usual = steps[np.abs(steps / np.median(steps) - 1) < 0.15]  # months differ by a tenth
    return usual.sum() / steps.sum() if 2 * len(usual) > len(steps) else 0.0


def _add_centuries(parts: Parts) -> None:
    """Give two-digit years their century, so that the last is not after next year.

    A record with one wide gap among the hundred years starts after that gap, in whatever order its
    rows are. Otherwise only a sorted record can show that it goes back over a century.
    """
    rows = parts.short & parts.readable
    years = parts.year[rows].astype(int)
    latest = datetime.date.today().year + 1
    full = latest - (latest - years) % 100
    steps = (np.diff(years) + 50) % 100 - 50
    known = np.unique(years)
    starts = known[np.diff(known, prepend=known[-1:] - 100) > 10]
    in_turn = len(steps) and np.abs(steps).max() <= 10 and (steps.min() >= 0 or steps.max() <= 0)
    if len(starts) == 1 or in_turn:
        run = (years - starts[0]) % 100 if len(starts) == 1 else np.append(0, np.cumsum(steps))
        full = run + (full[run.argmax()] - run.max())
    parts.year[rows] = full


def _has_360_days(parts: Parts) -> bool:
    """Whether February runs to its 30th, and longer months stop there, unlike a padded table's."""
    if parts.day.max(initial=0, where=parts.readable) != 30:
        return False
    months = parts.month[parts.readable & (parts.day == 30)]
    february = parts.day[parts.readable & (parts.month == 2)]
    return 29 in february and 30 in february and not {*months.tolist()} <= {2, 4, 6, 9, 11}


def _is_daily(clock_times: Any) -> bool:
    """Whether the rows keep to one time on the clock, so that a day of 25 hours is still a day.

    A few may not, where summer time starts at that very hour.
    """
    counts = np.unique(clock_times % DAY, return_counts=True)[1]
    return bool(np.ptp(clock_times) >= DAY and counts.max() >= 0.9 * len(clock_times))


_PART, _LAG = -1, -2  # the columns that stacking adds
_TOKEN = re.compile(r"\d\d?:\d\d(?::\d\d)?|\d+|[^\W\d]+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)$")
# Short, or with the ending of a month's name, unlike Marseille or Decade.
_MONTH_WORD = re.compile(r".{3,4}|.*(?:ar[yit]?|er|bre|o|ch|ile?|let|ust|sti|tus)")
_NUMERALS = ("j f m a m j j a s o n d", "i ii iii iv v vi vii viii ix x xi xii")
_REMARK = re.compile("flag|status|qual|symbol|code")
_COUNTS = {"month": [range(1, 13)], "day": [range(1, 31), range(1, 32)]}
_COUNTS["hour"] = [range(24), range(1, 25)]
_ROWS_GIVE = {"month": [{"year"}, {"year", "day"}], "day": [{"year", "month"}, {"date"}]}
_ROWS_GIVE["hour"] = _ROWS_GIVE["clock"] = [{"date"}, {"year", "month", "day"}, {"year", "ordinal"}]


@dataclass(frozen=True)
class WideColumns:
    """The columns of a wide table, whose names each give one `part` of the date."""

    part: str
    labels: dict[int, str]
    by_season: bool = False  # whether the column before names both of a row's years

    def row_roles(self, layout: Layout, roles: Roles) -> Roles | None:
        """Return the roles that date the rows, or None unless they give the rest of the date."""
        before = min(self.labels) - 1
        if self.part == "year":  # each row is a record, unless the rows are days or months
            names = "|".join(PART_NAMES[part] for part in ("month", "ordinal", "day"))
            timed = re.fullmatch(names, folded(layout.name(0)))
            return None if roles or timed else {}
        if self.by_season:
            return {"year": before}
        if self.part == "month" and not roles:  # beside months, years need no name
            return (
                {"year": before} if before >= 0 and Column(layout, before).holds_years() else None
            )
        if self.part == "month" and "ordinal" in roles:  # "day" was taken for that of the year
            roles = {"day" if role == "ordinal" else role: c for role, c in roles.items()}
        if self.part == "day" and "date" in roles:
            parts = dates.parts_of(layout.cells(roles["date"]))
            if np.mean((parts.day == 1) & (parts.detail > 1)) < 0.9:
                return None
        return roles if set(roles) in _ROWS_GIVE[self.part] else None

    def stacked(self, body: Body, roles: Roles) -> tuple[Body, Roles]:
        """Return the body with a row for each cell, and its roles. One column has the values."""
        count, first = len(self.labels), min(self.labels)
        columns = {c: v.repeat(count) for c, v in body.columns.items() if c not in self.labels}
        columns[first] = np.stack([body.columns[c] for c in self.labels], axis=1).ravel()
        labels = np.array(list(self.labels.values()), "S16")
        columns[_PART] = np.tile(labels, len(body.lines))
        roles = roles | {self.part: _PART}
        if self.crosses_years:
            before_january = np.arange(count) < np.argmin(labels.astype(int))
            lag = (before_january.astype(int) - self.by_season).astype("S8")
            if self.by_season:
                columns[first - 1] = np.strings.strip(columns[first - 1]).astype("S4").astype("S8")
            columns[_LAG], roles["lag"] = np.tile(lag, len(body.lines)), _LAG
        return Body(body.lines.repeat(count), columns, body.comments), roles

    @property
    def crosses_years(self) -> bool:
        """Whether each row runs over the end of a year, as from October to September."""
        months = list(map(int, self.labels.values())) if self.part == "month" else []
        return 1 in months[1:] and _in_turn(months)

    def note(self, layout: Layout) -> str:
        """Return the warning that says how the table was read."""
        first, last = (layout.name(end(self.labels)) for end in (min, max))
        meaning = "the years of each row" if self.part == "year" else "one record"
        note = f"{layout.file}: took the columns {first!r} to {last!r} as {meaning}"
        if self.crosses_years and not self.by_season:
            note += ", and each row's year as that of its January"
        return note


def find_wide_columns(layout: Layout) -> WideColumns | None:
    """Return the one set of numeric columns named for years, months, days or hours."""
    sets: dict[tuple[str, str, str], dict[int, str]] = defaultdict(dict)
    names = [_ORDINAL.sub("", without_unit(name)).rstrip(".") for name in layout.names]
    for start in [c for c, name in enumerate(names) if name in ("j", "i")]:
        if " ".join(names[start : start + 12]) in _NUMERALS:
            names[start : start + 12] = map(str, range(1, 13))
    for column, name in enumerate(names):
        for token in () if _REMARK.search(name) else _TOKEN.finditer(name):
            part = "clock" if ":" in token[0] else "count" if token[0].isdecimal() else "month"
            if part == "month" and not _MONTH_WORD.fullmatch(token[0]):
                continue
            if label := month_of(token[0]) if part == "month" else token[0]:
                before, after = name[: token.start()], name[token.end() :]
                sets[part, before, after][column] = str(label)
    numeric = set(layout.pattern.columns(Kind.NUMBER))
    found = [
        WideColumns(counted, labels)
        for (part, before, after), labels in sets.items()
        if len(labels) > 1 and 2 * len(labels.keys() & numeric) > len(labels)
        if (counted := _part(part, (before + after).strip(" ."), list(labels.values())))
    ]
    if len(found) != 1:
        return None
    seasons = layout.cells(first - 1)[:3] if (first := min(found[0].labels)) else [""]
    by_season = found[0].crosses_years and all(map(spans_two_years, seasons))
    return replace(found[0], by_season=by_season)


def _part(written_as: str, stem: str, labels: list[str]) -> str | None:
    """Return the part of the date that the labels run through, or None.

    Twelve or 24 names such as s1 are more likely to be sites than months or hours.
    """
    if written_as == "clock":
        return "clock" if len(set(labels)) == len(labels) else None
    numbers = [int(label[:9]) for label in labels]
    if written_as == "month":
        return "month" if _in_turn(numbers) or sorted(numbers) == [*range(1, 13)] else None
    if all(map(is_year, labels)) and are_a_run(numbers):
        return "year" if stem in ("", "x") or re.fullmatch(PART_NAMES["year"], stem) else None
    for part, counts in _COUNTS.items():
        named = part == "day" or not stem or re.fullmatch(PART_NAMES[part], stem)
        if named and sorted(numbers) in map(list, counts):
            return part
    return None


def _in_turn(months: list[int]) -> bool:
    """Whether three to twelve months follow each other."""
    return 2 < len(months) <= 12 and bool((np.diff(months) % 12 == 1).all())
