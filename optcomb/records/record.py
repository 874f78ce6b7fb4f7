"""`Record`, a user's values in order of time, and `Extremes`, the values selected from it.

The warnings that hold of a record whatever is fitted to it are here too.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.records.calendar import Calendar, calendar_of
from optcomb.records.column import Column, start_of_year
from optcomb.records.declustering import Runs, Separation
from optcomb.records.tail import Distinct, Tail, distinct_of
from optcomb.records.timeline import YEAR_DAYS, Ticks, has_unnamed_years
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either

_ISOLATED = 3  # years to the next value, for most of the early ones to be historic floods
_MOST_EARLY = 20
_BY_CHANCE = 0.1  # loose, as isolated years are suspect already
_NEIGHBOURS = 10  # values above a negative one, from which it must stand apart
_MANY_BLANK = 0.2  # of the rows, from which blanks may stand for zeros


class Record:
    """A user's values in order of time, or of their rows if they have no dates.

    A place counts those values. Gaps and duplicate rows have no place.

    Attributes
    ----------
    column : Column
        The rows as they were given.
    rows, values : array
        The user's row and its value at each place. The values are cut off at any cap, and are
        flipped for a lower tail, as that cap must be.
    distinct : Distinct
        The values in order of size.
    calendar : Calendar or None
        When the values were observed.
    undated : InputError or None
        Why there is no calendar.
    extreme : float
        The greatest value, before any cap.
    capped, beyond_cap
        Whether any value reaches the cap, and how many exceed it.
    """

    def __init__(self, column: Column, cap: float | None = None) -> None:
        self.column, self.extreme = column, column.extreme
        calendar = calendar_of(column)
        self.calendar = calendar if isinstance(calendar, Calendar) else None
        self.undated = calendar if isinstance(calendar, InputError) else None
        self.rows = self.calendar.rows if self.calendar else (~np.isnan(column.values)).nonzero()[0]
        self.values: Array = column.values[self.rows]
        self.capped, self.beyond_cap = False, 0
        if cap is not None:
            self._cut_off(cap)
        self.distinct = distinct_of(self.values, column.side)

    def _cut_off(self, cap: float) -> None:
        """Put the cap itself for each value that reaches it, in double or single precision."""
        values = self.values
        with np.errstate(over="ignore"):
            at = (np.abs(values - cap) <= 4 * np.spacing(abs(cap))) | (values == np.float32(cap))
        beyond = (values > cap) & ~at
        self.capped, self.beyond_cap = bool(np.any(at | beyond)), int(np.count_nonzero(beyond))
        self.values = np.where(at | beyond, cap, values)

    def with_values(self, values: Array) -> "Record":
        """Return the record with the same times, and another value at each place."""
        other = copy.copy(self)
        other.values, other.distinct = values, distinct_of(values, self.column.side)
        return other

    @property
    def ends(self) -> list[float]:
        """The smallest and the largest value, as the user gave them."""
        least = float(self.distinct.values[-1])
        return sorted(self.column.side.flip(value) + 0.0 for value in (least, self.extreme))

    @property
    def may_cluster(self) -> bool:
        """Whether the rows are dated readings, of which one event can fill several.

        Yearly rows, such as annual peaks, are events already.
        """
        calendar = self.calendar
        return calendar is not None and calendar.readings and not calendar.yearly

    @property
    def yearly(self) -> bool:
        """Whether there is about one row a year, or the file says that they are annual maxima."""
        return self.calendar is not None and self.calendar.yearly

    @property
    def ticks(self) -> Ticks | None:
        """The time of each place, in microseconds, with a year of any calendar as a real one."""
        if self.calendar is None:
            return None
        ticks, days = self.calendar.ticks, self.calendar.timeline.year_days
        return ticks if days == YEAR_DAYS else (ticks * (YEAR_DAYS / days)).astype(np.int64)

    @property
    def months(self) -> Indices | None:
        """The month of each place, from 1, in the record's own calendar."""
        return self.calendar.months % 12 + 1 if self.calendar else None

    @property
    def runs(self) -> Runs:
        """The values in the order in which they follow one another, for declustering."""
        calendar, places, members = self.calendar, None, None
        values, rows, ticks = self.values, self.rows, None
        if calendar and calendar.members:
            parts = calendar.members
            places = np.concatenate([these for these, _ in parts])
            members = np.repeat(np.arange(len(parts)), [len(these) for these, _ in parts])
            rows = np.concatenate([member.positions for _, member in parts])
            values, ticks = values[places], calendar.ticks[places]
        elif calendar:
            rows, ticks = calendar.positions, calendar.ticks
        readings = calendar is not None and calendar.readings
        return Runs(values, self.distinct, places, members, rows, ticks, readings, self.needs_dates)

    @property
    def duplicates(self) -> int:
        """The number of rows that repeat another's time and value, and so have no place."""
        return len(self.column.values) - self.column.missing - len(self.values)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how the time was counted, such as the record's season."""
        return self.calendar.notes if self.calendar else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the record, whatever is fitted to it."""
        calendar = self.calendar
        found = _historic_floods(calendar, self.values) or calendar.strays if calendar else ()
        return found + self.duplicate_warnings + _negative_code(self.distinct, self.column.keep)

    @property
    def duplicate_warnings(self) -> tuple[str, ...]:
        """A warning if any rows were left out as duplicates."""
        if not (count := self.duplicates):
            return ()
        return (
            "Rows that repeat the time and value of another are left out as duplicates "
            f"({count:,} of {count + len(self.values):,}).",
        )

    def years_of(self, year_start: int) -> Indices | None:
        """Return the year of each place. A file of annual maxima may have its own start."""
        start = start_of_year(self.column.attrs, year_start)
        return self.calendar.year_of(start) if self.calendar else None

    def count_rows(self, used: int, left_out: dict[str, int]) -> dict[str, int]:
        """Return how many rows had each outcome, given those of the rows that have a place."""
        column, counts = self.column, {"used": used}
        own = ("missing", column.missing), ("duplicate", self.duplicates)
        for outcome, count in (*left_out.items(), *own, *column.rows_not_read.items()):
            if count:
                counts[outcome] = counts.get(outcome, 0) + count
        return counts

    def shared_time_warnings(self, merged: bool, floor: float = -np.inf) -> tuple[str, ...]:
        """Return a warning if different values above the floor share a time, and that matters.

        It does if they are `merged` into one peak or maximum, or if they are readings.
        """
        calendar = self.calendar
        if calendar is None or not calendar.timeline.has_repeats or calendar.members:
            return ()
        if not (merged or self.may_cluster):
            return ()
        places = np.flatnonzero(self.values > floor)
        ticks, values = calendar.ticks[places], self.values[places]
        differing = np.flatnonzero((ticks[1:] == ticks[:-1]) & (values[1:] != values[:-1]))
        if len(differing) == 0:
            return ()
        first = calendar.timeline.date(int(calendar.positions[places[differing[0]]]))
        effect = "only the most extreme at each can count" if merged else "they share that time"
        remedy = either(
            "index them by member and time, or use estimate_many",
            "give --by, or --time none to count each row apart",
        )
        return (
            f"Different values have the same time ({len(np.unique(ticks[differing])):,} of the "
            f"times, first on {first.isoformat()[:10]}), and {effect}. If they are from several "
            f"sites or members of an ensemble, {remedy}.",
        )

    def blanks_may_be_zeros(self) -> str | None:
        """Return a sentence on blank rows, if they look like the dry days of a record of rain.

        They do if they are many and scattered, and the values come close to zero but never are.
        """
        column, calendar = self.column, self.calendar
        if calendar is None or calendar.coverage is None:
            return None
        if column.missing < _MANY_BLANK * len(column.values):
            return None
        values, breaks = column.side.flip(self.values), np.diff(calendar.positions) > 1
        if not 0 < values.min() < np.median(values) / 4 or breaks.mean() < _MANY_BLANK / 2:
            return None
        return (
            f"{column.missing / len(column.values):.0%} of the rows are blank and no value is "
            "zero, so the blanks may be zeros, such as dry days, and not gaps."
        )

    def undetected(self, value: float) -> bool:
        """Return whether a value may be a trace, or one under the detection limit."""
        limit = self.column.detection_limit
        return limit is not None and (value < limit or value <= self.distinct.values[-1])

    def series(self, places: Indices) -> Any:
        """Return the values at these places as a Series, under the user's labels or row numbers."""
        import pandas as pd

        column, rows = self.column, self.rows[places]
        labels = rows if column.index is None else column.index[rows]
        if isinstance(labels, pd.DatetimeIndex):
            labels = pd.DatetimeIndex(labels, freq=None)
        series = pd.Series(column.side.flip(self.values[places]), labels, name=column.name)
        series.attrs["keep"] = column.keep
        if days := column.attrs.get("days_in_year"):
            series.attrs["days_in_year"] = days
        return series

    def needs_dates(self, what: str, remedy: str) -> InputError:
        """Return the refusal of something that needs dates. Unreadable ones should be mended."""
        assert self.undated is not None
        if isinstance(self.column.timeline, InputError) or has_unnamed_years(self.column.index):
            remedy = self.undated.remedy
        return InputError(f"{what} needs dates, but {self.undated.cause}", remedy)


@dataclass(frozen=True, slots=True)
class Extremes:
    """The values that were selected from a record, and what became of the rest."""

    record: Record
    tail: Tail
    places: Indices  # of the tail's values in the record, in order of time
    distinct: Distinct  # the values that the tail was cut from
    size: int  # how many observations they stand among, for the probability of a quantile
    years: float | None  # the record's length, if it is known
    years_from: str | None
    separation: Separation | None = None
    fixed_count: bool = True  # the count was chosen and the threshold followed, not the reverse
    warnings: tuple[str, ...] = ()
    level_warnings: tuple[str, ...] = ()  # which matter only to whoever asks for a return level
    rows: dict[str, int] | None = None  # what became of each row that was read


def _historic_floods(calendar: Calendar, values: Array) -> tuple[str, ...]:
    """Return a warning if a few isolated early values are among the most extreme of the years.

    The ranks of k values among n sum to s or less with a chance under C(s, k) / (k! C(n, k)).
    """
    if calendar.years_apart[1] < _ISOLATED:
        return ()
    years = calendar.year_of(1)
    gaps = years[1 : _MOST_EARLY + 1] - years[: min(_MOST_EARLY, len(years) - 1)]
    for count in (np.flatnonzero(gaps >= _ISOLATED)[::-1] + 1).tolist():
        starts = np.flatnonzero(np.diff(years[count - 1 :]))
        if len(starts) < 2 * count or 2 * np.count_nonzero(gaps[:count] >= _ISOLATED) < count:
            continue
        extremes = np.append(values[:count], np.maximum.reduceat(values[count:], starts))
        ranks = len(extremes) - np.sort(extremes).searchsorted(values[:count])
        ways = math.comb(int(ranks.sum()), count) / math.factorial(count)
        if ways < _BY_CHANCE * math.comb(len(extremes), count):
            named = ", ".join(map(str, dict.fromkeys(years[:count].tolist())))
            start = years[count]
            remedy = either(
                f"Start the record in {start}, and give them with historic=",
                f"Give --from {start}, and give them with --historic",
            )
            return (
                f"The record starts with isolated years ({named}) whose values are among its most "
                "extreme. If these are historic floods, noted only for their size, they make such "
                f"values seem too common. {remedy}.",
            )
    return ()


def _negative_code(distinct: Distinct, keep: tuple[float, ...]) -> tuple[str, ...]:
    """Return a warning if just one value is below zero, is round or repeated, and stands apart.

    Agencies write −1 for a gap, but also for a trace, so it cannot be skipped unasked.
    """
    order = slice(None, None, distinct.side.pick(-1, 1))
    low = distinct.side.flip(distinct.values[order][: _NEIGHBOURS + 2])
    if len(low) < _NEIGHBOURS + 2 or not low[0] < 0 <= low[1]:
        return ()
    code, counts = float(low[0]), distinct.counts[order]
    if code in keep or not (code % 1 == 0 or counts[0] > 2):
        return ()
    piled_at_zero = low[1] == 0 and counts[1] > 2 * counts[2:].max()  # as dry days are
    if not (piled_at_zero or low[1] - code > 3 * np.median(np.diff(low[1:]))):
        return ()
    remedy = either("replace it with NaN", f"give --missing {code:g}")
    times = "times" if counts[0] > 1 else "time"
    return (
        f"The value {code:g} occurs {counts[0]:,} {times}, and no other "
        f"is below zero, so it may be a code. It counts as observed; if it marks a gap, {remedy}.",
    )
