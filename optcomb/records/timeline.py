"""The times of a record's rows as numbers, from whichever form and calendar its index has.

An index may hold dates, periods, years, dates as text, or a climate model's dates. A MultiIndex may
hold the time in one level or in parts, beside labels for the members of an ensemble.
"""

import datetime
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optcomb.support.checks import Indices
from optcomb.support.messages import InputError

Ticks = NDArray[np.int64]  # microseconds, which reach any date

DAY = 86_400_000_000
YEAR_DAYS = 365.2425
SHARED_ROWS = 1_000_000  # the longest index that is remembered for the next record
_SUMMER_TIME = DAY // 12  # the most that a zone's offset moves
_MONTHS = {  # of the climate models' calendars, whose years are all alike
    360: [30] * 12,
    365: [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
    366: [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
}
_JULIAN = 365.25
_MODELS = {"360_day": 360, "noleap": 365, "365_day": 365, "julian": _JULIAN}
_MODELS |= {"all_leap": 366, "366_day": 366}
MOST = 2 / 3  # of the intervals or times, for a pattern to hold. Random times have about 0.1
_YEAR_NAME = re.compile(r"(?!.*per[ _])(?:\w+[ _])?year|years|yr|wy", re.IGNORECASE)
_LIKELY_YEARS, _FEWEST_YEARS = (1500, 2500), 5  # for years that are not named so
_DATE_TEXT = re.compile(  # three numbers, a year and its month, or a month's name with a year
    r"\s*(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{4}-(?:0\d|1[0-2])$|(?:1[6-9]|2[01])\d\d[01]\d[0-3]\d$"
    r"|(?:\d\d?[- ]?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ,\d]*\d{4})",
    re.IGNORECASE,
)
# The names of the parts of a time below the year, with NumPy's unit for each and its first value.
TIME_PARTS = {
    "month": ("M", 1),
    "day": ("D", 1),
    "doy": ("D", 1),
    "dayofyear": ("D", 1),
    "hour": ("h", 0),
    "minute": ("m", 0),
}
_NOT_MEMBERS = (*TIME_PARTS, "second", "week", "quarter", "season", "rank")
_LONGEST_STACK = 100_000  # years of all the members together, well within the range of the ticks


@dataclass(frozen=True, eq=False)
class Timeline:
    """The dated rows in order of time. A position counts those rows, the blank ones too."""

    rows: Indices  # the user's row at each position
    ticks: Ticks  # elapsed time
    clock: Ticks  # what a clock on the wall showed
    year_days: float
    dates: Any  # an index to show, in the order of the user's rows
    members: Indices | None = None  # each position's member, if an ensemble is stacked over time
    member_name: str = ""
    known: dict[Any, Any] = field(default_factory=dict)  # results for the records that share it

    @property
    def year(self) -> float:
        """The number of ticks in a year."""
        return self.year_days * DAY

    @cached_property
    def months(self) -> Indices:
        """The month at each position, counted from January 1970."""
        first = int(self.clock.min() / self.year * 12) - 2
        months = np.arange(first, int(self.clock.max() / self.year * 12) + 2)
        return first + self.starts(months).searchsorted(self.clock, "right") - 1

    @cached_property
    def has_repeats(self) -> bool:
        """Whether any rows share a time."""
        return bool(np.any(self.ticks[1:] == self.ticks[:-1]))

    @cached_property
    def by_member(self) -> list[tuple[Indices, "Timeline"]]:
        """The positions of each member of an ensemble, with its own timeline."""
        assert self.members is not None
        order = np.argsort(self.members, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(self.members))[:-1])
        return [(positions, self.take(positions)) for positions in parts]

    def take(self, positions: Indices) -> "Timeline":
        """Return the timeline of these positions, which must be in order of time."""
        ticks, clock = self.ticks[positions], self.clock[positions]
        return Timeline(self.rows[positions], ticks, clock, self.year_days, self.dates)

    def starts(self, months: Indices) -> Ticks:
        """Return the times at which these months begin."""
        return _month_starts(months, self.year_days)

    def date(self, position: int) -> Any:
        """Return the date at a position. It is remembered, as pandas is slow to make one."""
        if position not in self.known:
            self.known[position] = self.dates[self.rows[position]]
        return self.known[position]


def year_of(months: Indices, year_start: int) -> Indices:
    """Return the year of each month, named for the calendar year in which it ends."""
    return 1970 + (months + (1 - year_start) % 12) // 12


def timeline_of(index: Any, days_in_year: int | None = None) -> Timeline | InputError | None:
    """Return an index's timeline, or why its dates cannot be used, or None if it has no dates.

    The last answer is remembered, so the records of a table or grid share one timeline.
    """
    if index is None or (length := len(index)) == 0:
        return None
    if length > SHARED_ROWS:
        return _timeline(index, days_in_year)
    return _remembered(_Key(index, length, index.name), days_in_year)


def holds_times(index: Any) -> bool:
    """Return whether an index holds dates or years, be they usable or not."""
    if index is None or len(index) == 0:
        return False
    return any(_is_model_date(level[0]) or _dates(level) is not None for level in _levels(index))


def has_unnamed_years(index: Any) -> bool:
    """Return whether an index would be taken for years if it had a name. It may number the rows."""
    if index is None or index.nlevels > 1 or index.name is not None:
        return False
    return _years(index.rename("index")) is not None


def may_be_time(name: Any, value: Any) -> bool:
    """Return False if a column's name and one value are enough to show that it holds no times."""
    if not isinstance(value, (int, float)):
        return True
    if not isinstance(name, str) or value % 1 > 0:
        return False
    unlikely = value < _LIKELY_YEARS[0] or value > _LIKELY_YEARS[1]
    return not unlikely or bool(_YEAR_NAME.fullmatch(name))


def evenly_repeated(ticks: Ticks) -> int:
    """Return the number of rows that most of these ascending times have, or 0 if there is none."""
    starts = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    tally = np.bincount(np.diff(starts, append=len(ticks)))
    return int(tally.argmax()) if tally.max() >= MOST * len(starts) else 0


@dataclass(slots=True, eq=False)
class _Key:
    """An index as the key of a cache. pandas gives each column a view of a table's index."""

    index: Any
    length: int
    name: Any  # as it was, since an index can be renamed in place

    def __hash__(self) -> int:
        return self.length

    def __eq__(self, other: Any) -> bool:
        mine, theirs = self.index, other.index
        same = mine is theirs or (mine.is_(theirs) and mine.names == theirs.names)
        return same and self.name == other.name


@lru_cache(maxsize=1)
def _remembered(key: _Key, days_in_year: int | None) -> Timeline | InputError | None:
    return _timeline(key.index, days_in_year)


def _timeline(index: Any, days_in_year: int | None) -> Timeline | InputError | None:
    """Work out what `timeline_of` returns."""
    if index.nlevels > 1:
        return _of_levels(_levels(index), days_in_year)
    if _is_model_date(index[0]):
        return _of_model(index)
    if (dates := _dates(index)) is None or isinstance(dates, InputError):
        return dates
    rows = np.flatnonzero(~dates.isna())
    ticks = clock = dates.as_unit("us").asi8[rows]
    if (
        dates.tz is not None and index.inferred_type == "datetime"
    ):  # each row may have its own offset
        dates = index
        offsets = [date.utcoffset() // datetime.timedelta(microseconds=1) for date in index[rows]]
        clock = ticks + np.array(offsets, np.int64)
    elif dates.tz is not None:
        clock = dates.tz_localize(None).as_unit("us").asi8[rows]
    if days_in_year not in (360, 365):
        return _ordered(rows, ticks, clock, YEAR_DAYS, dates)
    clock = _as_in_the_file(clock, days_in_year)
    return _ordered(rows, clock, clock, days_in_year, dates)


def _levels(index: Any) -> list[Any]:
    """Return each level of an index, row by row."""
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _of_levels(levels: list[Any], days_in_year: int | None) -> Timeline | InputError | None:
    """Return the timeline of a MultiIndex, with the members if its other levels name them."""
    dated = [level for level in levels if holds_times(level)]
    if not dated:
        return None
    dated.sort(key=lambda level: (str(level.name).lower() != "time", _years(level) is not None))
    others = [level for level in levels if level is not dated[0]]
    timeline = _timeline(_with_parts(dated[0], others), days_in_year)
    if not isinstance(timeline, Timeline) or not timeline.has_repeats:
        return timeline
    return _with_members(timeline, [o for o in others if str(o.name).lower() not in _NOT_MEMBERS])


def _with_parts(times: Any, others: list[Any]) -> Any:
    """Return years or days, made exact by any levels that are named month, day, hour and so on."""
    import pandas as pd

    parts = {str(o.name).lower(): o for o in others if o.dtype.kind in "iu" and not o.hasnans}
    if not parts.keys() & TIME_PARTS.keys() or not isinstance(
        dates := _dates(times), pd.DatetimeIndex
    ):
        return times
    if dates.tz is not None or not dates.is_normalized:
        return times
    moments = dates.to_numpy().astype("M8[D]" if _years(times) is None else "M8[Y]")
    for name, (unit, first) in TIME_PARTS.items():
        if name in parts and np.promote_types(moments.dtype, f"M8[{unit}]") != moments.dtype:
            moments = moments + (parts[name].to_numpy(np.int64) - first).astype(f"m8[{unit}]")
    return pd.DatetimeIndex(moments.astype("M8[s]"))


def _with_members(timeline: Timeline, labels: list[Any]) -> Timeline:
    """Return the timeline with its members, if these labels tell the rows at each time apart.

    Members share their times, so most times must have equally many rows. That is not so of
    labels such as the serial numbers of claims.
    """
    same, codes, names = timeline.ticks[1:] == timeline.ticks[:-1], [], []
    for level in labels:
        code = level.factorize(sort=True)[0][timeline.rows]
        if np.any(same & (code[1:] != code[:-1])):
            codes.append(code)
            names.append("member" if level.name is None else str(level.name))
    if not codes or (layers := evenly_repeated(timeline.ticks)) < 2:
        return timeline
    members = np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()
    order, count = np.lexsort((members, timeline.ticks)), int(members.max()) + 1
    if np.any(same & (np.diff(members[order]) == 0)) or layers < MOST * count:
        return timeline
    if count * float(np.ptp(timeline.ticks)) > _LONGEST_STACK * timeline.year:
        return timeline
    return replace(timeline.take(order), members=members[order], member_name=" and ".join(names))


def _dates(index: Any) -> Any:
    """Return a DatetimeIndex, or why the index's dates cannot be used, or None if it has none."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.CategoricalIndex):
        return _dates(pd.Index(np.asarray(index), name=index.name))
    if (years := _years(index)) is not None:
        return pd.DatetimeIndex(years)
    given = index.dropna()
    if len(given) and given.inferred_type == "string":
        return _of_text(index, given)
    if given.inferred_type not in ("datetime64", "datetime", "date"):
        return None
    zoned = {getattr(date, "tzinfo", None) is not None for date in given}
    with suppress(TypeError, ValueError):
        if len(zoned) == 1:
            return pd.to_datetime(index, utc=zoned.pop())
    cause = "the dates are out of range, or only some have a time zone"
    return InputError(cause, "convert them with pandas.to_datetime")


def _years(index: Any) -> np.ndarray | None:
    """Return the first moment of each year, if the index holds years.

    Whole numbers are years if they are named so. Under another name they must be likely years,
    which all differ and mostly follow one another at one step, as no measurements do.
    """
    import pandas as pd

    if not isinstance(index.name, str):
        return None
    named = bool(_YEAR_NAME.fullmatch(index.name))
    if index.dtype.kind not in "iuf" and not (named and index.inferred_type == "string"):
        return None
    numbers = pd.to_numeric(index, errors="coerce").to_numpy(float, na_value=np.nan)
    years, (low, high) = numbers[~np.isnan(numbers)], (1, 9999) if named else _LIKELY_YEARS
    if len(years) == 0 or not low <= years.min() <= years.max() <= high or np.any(years % 1):
        return None
    if not named:
        steps = np.diff(np.sort(years))
        if len(years) < _FEWEST_YEARS or not 0 < steps.min() <= 10:
            return None
        if np.mean(steps == steps.min()) < MOST or np.ptp(years) > 2 * len(years) * steps.min():
            return None
    starts = (np.nan_to_num(numbers) - 1970).astype(np.int64).astype("M8[Y]").astype("M8[s]")
    return np.where(np.isnan(numbers), np.datetime64("NaT", "s"), starts)


def _of_text(index: Any, given: Any) -> Any:
    """Return text as dates, if it can be read in just one way. `given` is without its blanks."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    if not any(_DATE_TEXT.match(text) for text in given[:: max(len(given) // 3, 1)]):
        return None
    example, formats = given.min(), {"ISO8601"}
    if not re.match(r"\s*\d{4}", example):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the example does not fit the order asked for
            guesses = (guess_datetime_format(example, dayfirst=order) for order in (False, True))
            formats = set(filter(None, guesses))
    found = []
    for codes in sorted(formats):
        for utc in (False, True):  # offsets that differ can only be read as UTC
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)
                found.append(pd.DatetimeIndex(pd.to_datetime(index, format=codes, utc=utc)))
                break
    if found and found[0].equals(found[-1]):
        return found[0]
    why = "may have the day or the month first" if found else "cannot all be read"
    cause = f"the dates are text, such as {example!r}, and {why}"
    return InputError(cause, "convert them with pandas.to_datetime")


def _is_model_date(date: Any) -> bool:
    """Return whether this is one of cftime's dates, which climate models' calendars need."""
    return type(date).__module__.startswith("cftime")


def _of_model(index: Any) -> Timeline | InputError:
    """Return the timeline of cftime's dates."""
    first = index[0]
    if not all(isinstance(date, type(first)) for date in index):
        return InputError("the dates are not all in one calendar", "convert them to one")
    year_days = _MODELS.get(first.calendar, YEAR_DAYS)
    parts = [(d.year, d.month, d.day, d.hour, d.minute, d.second, d.microsecond) for d in index]
    year, month, day, hour, minute, second, rest = np.array(parts, np.int64).T
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    ticks = _month_starts(12 * (year - 1970) + month - 1, year_days) + seconds * 1_000_000 + rest
    return _ordered(np.arange(len(index)), ticks, ticks, year_days, index)


def _as_in_the_file(clock: Ticks, days: int) -> Ticks:
    """Return a model's times from the real dates that the reader gave them.

    The reader makes day k of a 360-day year the real day ⌊365 k / 360⌋.
    """
    moments = clock.astype("M8[us]")
    if days == 365:
        months = moments.astype("M8[M]")
        return _month_starts(months.astype(np.int64), days) + (moments - months).astype(np.int64)
    years = moments.astype("M8[Y]")
    day, time = np.divmod((moments - years).astype(np.int64), DAY)
    return (360 * years.astype(np.int64) + np.minimum(-(-360 * day // 365), 359)) * DAY + time


def _month_starts(months: Indices, year_days: float) -> Ticks:
    """Return the times at which these months begin, in a calendar with years of this length."""
    if year_days == YEAR_DAYS:
        return months.astype("M8[M]").astype("M8[us]").astype(np.int64)
    before = np.cumsum([0, *_MONTHS[int(year_days)]])
    leap_days = (months // 12 + 1 + (months % 12 > 1)) // 4 if year_days == _JULIAN else 0
    return (months // 12 * before[12] + before[months % 12] + leap_days) * DAY


def _ordered(rows: Indices, ticks: Ticks, clock: Ticks, year_days: float, dates: Any) -> Timeline:
    """Return the timeline of these rows, sorted by time."""
    order = np.argsort(ticks, kind="stable")
    ticks, clock = ticks[order], clock[order]
    if len(ticks) and (daily := _daily(ticks, clock)) is not None:
        ticks = clock = daily
    return Timeline(rows[order], ticks, clock, year_days, dates)


def _daily(ticks: Ticks, clock: Ticks) -> Ticks | None:
    """Return the times as whole days apart if the rows are daily, so that 25 hours are a day too.

    The rows may have been moved to another zone, where summer time shows as a shift of an hour.
    """
    days = (clock - clock[0] + DAY // 2) // DAY * DAY + clock[0]
    if np.ptp(clock - days) > _SUMMER_TIME or np.any((clock - days) % (DAY // 48)):
        return None
    return days if np.array_equal(np.diff(days) > 0, np.diff(ticks) > 0) else None
