"""An index's dates as numbers, in whichever calendar they came."""

import datetime
import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optcomb.support.checks import Indices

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
_MODELS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
_YEAR_NAME = re.compile(r"(?:\w+[ _])?year", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The dated rows in order of time. Months are counted from January 1970."""

    rows: Indices
    ticks: Ticks  # elapsed time
    clock: Ticks  # what a clock on the wall showed
    year_days: float
    dates: Any  # to show, for every row
    known: dict[Any, Any] = field(default_factory=dict)  # what the records that share it found

    @property
    def year(self) -> float:
        """The ticks in a year."""
        return self.year_days * DAY

    @cached_property
    def months(self) -> Indices:
        """Each row's month."""
        first = int(self.clock.min() / self.year * 12) - 2
        months = np.arange(first, int(self.clock.max() / self.year * 12) + 2)
        return first + self.starts(months).searchsorted(self.clock, "right") - 1

    def starts(self, months: Indices) -> Ticks:
        """When these months begin."""
        return _starts(months, self.year_days)

    def date(self, position: int) -> Any:
        """The date of the row at this position in time. pandas is slow to make one."""
        if position not in self.known:
            self.known[position] = self.dates[self.rows[position]]
        return self.known[position]


def year_of(months: Indices, year_start: int) -> Indices:
    """The year of each month, named for the calendar year in which it ends."""
    return 1970 + (months + (1 - year_start) % 12) // 12


def timeline_of(index: Any, days_in_year: int | None = None) -> Timeline | None:
    """The timeline, if the index holds dates. The records of a table or grid share theirs."""
    if index is None or len(index) == 0:
        return None
    if len(index) > SHARED_ROWS:
        return _timeline(index, days_in_year)
    return _remembered(_Key(index), days_in_year)


@dataclass(frozen=True, eq=False)
class _Key:
    """An index as the key of a cache. pandas gives each column a view of a table's index."""

    index: Any

    def __hash__(self) -> int:
        return len(self.index)

    def __eq__(self, other: Any) -> bool:
        mine, theirs = self.index, other.index
        return mine is theirs or (mine.is_(theirs) and mine.name == theirs.name)


@lru_cache(maxsize=1)
def _remembered(key: _Key, days_in_year: int | None) -> Timeline | None:
    return _timeline(key.index, days_in_year)


def _timeline(index: Any, days_in_year: int | None) -> Timeline | None:
    if type(index[0]).__module__.startswith("cftime"):
        return _of_model(index)
    if (dates := _dates(index)) is None:
        return None
    rows = np.flatnonzero(~dates.isna())
    ticks = clock = dates.as_unit("us").asi8[rows]
    if dates.tz is not None and index.dtype == object:  # each row may have its own offset
        dates = index
        offsets = [date.utcoffset() // datetime.timedelta(microseconds=1) for date in index[rows]]
        clock = ticks + np.array(offsets, np.int64)
    elif dates.tz is not None:
        clock = dates.tz_localize(None).as_unit("us").asi8[rows]
    if days_in_year not in (360, 365):
        return _ordered(rows, ticks, clock, YEAR_DAYS, dates)
    clock = _as_in_the_file(clock, days_in_year)
    return _ordered(rows, clock, clock, days_in_year, dates)


def _dates(index: Any) -> Any:
    """The index as a DatetimeIndex, if it holds dates of any kind, or is named as years."""
    import pandas as pd

    kind = index.inferred_type
    if kind == "integer" and _YEAR_NAME.fullmatch(str(index.name)):
        if index.hasnans or not 0 < index.min() <= index.max() < 10_000:
            return None
        return pd.DatetimeIndex((index.to_numpy(np.int64) - 1970).astype("M8[Y]").astype("M8[s]"))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    if kind not in ("datetime64", "datetime", "date"):
        return None
    zoned = {getattr(date, "tzinfo", None) is not None for date in index.dropna()}
    try:
        return pd.to_datetime(index, utc=zoned.pop()) if len(zoned) == 1 else None
    except (TypeError, ValueError):
        return None


def _of_model(index: Any) -> Timeline | None:
    """For cftime's dates."""
    first = index[0]
    if not all(isinstance(date, type(first)) for date in index):
        return None
    year_days = _MODELS.get(first.calendar, YEAR_DAYS)
    parts = [(d.year, d.month, d.day, d.hour, d.minute, d.second, d.microsecond) for d in index]
    year, month, day, hour, minute, second, rest = np.array(parts, np.int64).T
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    ticks = _starts(12 * (year - 1970) + month - 1, year_days) + seconds * 1_000_000 + rest
    return _ordered(np.arange(len(index)), ticks, ticks, year_days, index)


def _as_in_the_file(clock: Ticks, days: int) -> Ticks:
    """A model's days from the reader's real dates, where day k of 360 is day ⌊365 k / 360⌋."""
    moments = clock.astype("M8[us]")
    if days == 365:
        months = moments.astype("M8[M]")
        return _starts(months.astype(np.int64), days) + (moments - months).astype(np.int64)
    years = moments.astype("M8[Y]")
    day, time = np.divmod((moments - years).astype(np.int64), DAY)
    return (360 * years.astype(np.int64) + np.minimum(-(-360 * day // 365), 359)) * DAY + time


def _starts(months: Indices, year_days: float) -> Ticks:
    if year_days == YEAR_DAYS:
        return months.astype("M8[M]").astype("M8[us]").astype(np.int64)
    before = np.cumsum([0, *_MONTHS[int(year_days)]])
    return (months // 12 * before[12] + before[months % 12]) * DAY


def _ordered(rows: Indices, ticks: Ticks, clock: Ticks, year_days: float, dates: Any) -> Timeline:
    order = np.argsort(ticks, kind="stable")
    ticks, clock = ticks[order], clock[order]
    if len(ticks) and (daily := _daily(ticks, clock)) is not None:
        ticks = clock = daily
    return Timeline(rows[order], ticks, clock, year_days, dates)


def _daily(ticks: Ticks, clock: Ticks) -> Ticks | None:
    """Daily rows follow the clock, so that a day of 25 hours is still a day.

    They may have been moved to another zone, where summer time shows as a shift of an hour.
    """
    days = (clock - clock[0] + DAY // 2) // DAY * DAY + clock[0]
    if np.ptp(clock - days) > _SUMMER_TIME or np.any((clock - days) % (DAY // 48)):
        return None
    return days if np.array_equal(np.diff(days) > 0, np.diff(ticks) > 0) else None
