"""Grouping exceedances into events, and keeping the peak of each.

Values that probably do not belong in a record, whatever is fitted to it.
"""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import bdtrc

from optcomb.records.calendar import Calendar, calendar_of
from optcomb.records.column import Column
from optcomb.records.declustering import (
    LONGEST_AUTOMATIC,
    Separation,
    as_text,
    extremal_index,
    in_ticks,
    separation_leaving,
)
from optcomb.records.ties import Distinct, distinct_of
from optcomb.records.timeline import YEAR_DAYS, Ticks
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

_CLUSTERED = 0.1  # of the exceedances straight after another; fewer hardly narrow an interval
_UNLIKELY = 1e-3


class Record:
    """A user's values in order of time, or of their rows if they have no dates.

    A `floor` is what the exceedances are strictly above, and a `place` counts the values in order.
    """

    def __init__(self, column: Column, cap: float | None = None) -> None:
        self.capped, self.beyond_cap = False, 0  # whether any value reaches it; how many pass it
        self.extreme = float(np.nanmax(column.values))  # as it was read
        if cap is not None:
            column = self._under(column, column.sign * cap)
        self.column, self.distinct = column, distinct_of(column)
        calendar = calendar_of(column)
        self.calendar = calendar if isinstance(calendar, Calendar) else None
        self.undated = calendar if isinstance(calendar, InputError) else None

    def _under(self, column: Column, cap: float) -> Column:
        """The readings with the cap itself for each that reaches it, in either precision."""
        values = column.values
        with np.errstate(over="ignore"):
            at = (np.abs(values - cap) <= 4 * np.spacing(abs(cap))) | (values == np.float32(cap))
        beyond = (values > cap) & ~at
        self.capped, self.beyond_cap = bool(np.any(at | beyond)), int(np.count_nonzero(beyond))
        return replace(column, values=np.where(at | beyond, cap, values))

    def with_values(self, values: Array) -> "Record":
        """Return the record with the same times, and another value at each place."""
        rows = np.full(len(self.column.values), np.nan)
        rows[self.rows] = values
        other = copy.copy(self)
        other.column, other.values = replace(self.column, values=rows), values
        other.distinct = distinct_of(other.column)
        return other

    @property
    def may_cluster(self) -> bool:
        """Whether the rows are dated readings, in which one event can fill several.

        Yearly rows, such as annual peaks, are events already.
        """
        calendar = self.calendar
        return calendar is not None and calendar.readings and not self.yearly

    @property
    def yearly(self) -> bool:
        """Whether there is about one row a year."""
        return self.calendar is not None and self.calendar.yearly

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told about the record, such as its season."""
        return self.calendar.notes if self.calendar else ()

    @property
    def cautions(self) -> tuple[str, ...]:
        """Warnings about the record, whatever is fitted to it."""
        floods = historic_floods(self.calendar, self.values) if self.calendar else ()
        return floods + negative_code(self.distinct, self.column.keep)

    def undetected(self, value: float) -> bool:
        """Whether a value may be a trace, or one under the detection limit."""
        limit, bottom = self.column.detection_limit, self.distinct.values[-1]
        return limit is not None and (value < limit or value <= bottom)

    @cached_property
    def ticks(self) -> Ticks | None:
        """The time of each place, in microseconds, with a year of any calendar as a real one."""
        if self.calendar is None:
            return None
        ticks, days = self.calendar.ticks, self.calendar.timeline.year_days
        return ticks if days == YEAR_DAYS else (ticks * (YEAR_DAYS / days)).astype(np.int64)

    @cached_property
    def months(self) -> Indices | None:
        """The month of each place, from 1, in the record's own calendar."""
        return self.calendar.months % 12 + 1 if self.calendar else None

    @cached_property
    def values(self) -> Array:
        """The values in order, without the gaps."""
        return self.column.values[self.rows]

    @cached_property
    def rows(self) -> Indices:
        """The user's row for each place."""
        return self.calendar.rows if self.calendar else self._counter

    @cached_property
    def _counter(self) -> Indices:
        """For each place, the rows before it, with the gaps."""
        if self.calendar:
            return self.calendar.positions
        return np.flatnonzero(~np.isnan(self.column.values))

    def labels(self, places: Indices) -> Any:
        """The user's index at these places, or else the row numbers."""
        rows, index = self.rows[places], self.column.index
        return rows if index is None else index[rows]

    def floor_of_top(self, count: int) -> float:
        """The highest floor with at least `count` exceedances, or with all the values."""
        return self.distinct.floor(int(np.searchsorted(np.cumsum(self.distinct.counts), count)) + 1)

    def peaks(self, floor: float, separation: Separation | None) -> Indices:
        """The place of each event's first greatest value."""
        places = np.flatnonzero(self.values > floor)
        if separation is None:
            return places
        clock, values = self._clock(places, separation), self.values[places]
        event = np.cumsum(np.diff(clock, prepend=clock[:1]) > in_ticks(separation))
        order = np.lexsort((-values, event))
        return places[order[np.diff(event, prepend=-1) > 0]]

    def thinned(self, floor: float, peaks: Indices) -> Distinct:
        """The peaks, and once each the values below the floor, which help to show the rounding."""
        distinct = self.distinct
        groups = int(np.count_nonzero(distinct.values > floor))
        group = np.searchsorted(-distinct.values[:groups], -self.values[peaks], side="right") - 1
        counts = np.append(
            np.bincount(group, minlength=groups), np.ones_like(distinct.counts[groups:])
        )
        return replace(distinct, values=distinct.values[counts > 0], counts=counts[counts > 0])

    def event_counts(self, separation: Separation, enough: int) -> tuple[Array, Indices]:
        """Falling floors and the events above each, as far as `enough` events or the last value.

        An event starts at each exceedance that has no other within the separation before it.
        """
        depth = 8 * enough
        while True:
            floor = self.floor_of_top(depth)
            places = np.flatnonzero(self.values > floor)
            clock, values = self._clock(places, separation), self.values[places]
            before = _window_maxima(values, np.searchsorted(clock, clock - in_ticks(separation)))
            floors = np.append(self.distinct.values[self.distinct.values > floor][1:], floor)
            later, starts = np.sort(np.minimum(values, before)), np.sort(values)
            counts = later.searchsorted(floors, "right") - starts.searchsorted(floors, "right")
            if counts.max() >= enough or floor == -np.inf:
                last = np.argmax(counts >= min(enough, counts.max()))
                return floors[: last + 1], counts[: last + 1]
            depth *= 8

    def automatic_separation(self, floor: float) -> Separation:
        """Return the run length that the extremal index asks for.

        For dated readings it is a duration, long enough to make any unbroken run of exceedances
        one event, and at most `LONGEST_AUTOMATIC`.
        """
        places = np.flatnonzero(self.values > floor)
        share = extremal_index(places)
        if not (self.calendar and self.calendar.readings):
            return separation_leaving(share, self._counter[places])
        import pandas as pd

        times, steps = self.calendar.ticks[places], np.diff(self.calendar.ticks)
        ticks = separation_leaving(share, times)
        usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
        in_runs = np.append(np.diff(times)[np.diff(places) == 1], usual)
        unbroken = in_runs[in_runs <= LONGEST_AUTOMATIC].max(initial=0)
        return pd.Timedelta(np.timedelta64(min(max(ticks, unbroken), LONGEST_AUTOMATIC), "us"))

    def floor_for_events(self, count: int) -> float:
        """A floor with about `count` events above it, by the extremal index there."""
        depth = count
        for _ in range(20):  # the index changes slowly with the floor, so a few rounds settle it
            floor = self.floor_of_top(depth)
            places = np.flatnonzero(self.values > floor)
            wanted = min(round(count / extremal_index(places)), len(self.values) // 2)
            if wanted <= len(places):
                break
            depth = wanted
        return floor

    def clustering(self, places: Indices) -> tuple[str, ...]:
        """A caution if readings exceed in runs, far more often than independent ones would."""
        count = len(places)
        followers = int(np.count_nonzero(np.diff(places) == 1))
        share = (count - 1) / len(self.values)
        excess = followers - share * count
        if excess < _CLUSTERED * count or bdtrc(followers - 1, count - 1, share) > _UNLIKELY:
            return ()
        return (
            f"The exceedances come in clusters: {followers:,} of the {count:,} directly follow "
            "another, so the intervals are too narrow and events are counted more than once. Keep "
            f"one peak for each with {option('separation', 'auto')}.",
        )

    def needs_dates(self, what: str, remedy: str) -> ValueError:
        """The refusal. If a file's dates could not be read, the remedy is to mend those."""
        assert self.undated is not None
        remedy = self.undated.remedy if self.column.date_problem else remedy
        return InputError(f"{what} needs dates, but {self.undated.cause}", remedy)

    def _clock(self, places: Indices, separation: Separation) -> Ticks:
        if isinstance(separation, int):
            return self._counter[places]
        if self.calendar is None:
            what = f"a separation of {as_text(separation)}"
            raise self.needs_dates(what, "give it as a number of rows")
        return self.calendar.ticks[places]


def _window_maxima(values: Array, starts: Indices) -> Array:
    """max(values[starts[i]:i]) for each i, as two overlapping runs of a power of two."""
    ends = np.arange(len(values))
    lengths, maxima = ends - starts, np.full(len(values), -np.inf)
    runs, width = values, 1
    while width <= lengths.max():
        these = (lengths >= width) & (lengths < 2 * width)
        maxima[these] = np.maximum(runs[starts[these]], runs[ends[these] - width])
        runs, width = np.maximum(runs[:-width], runs[width:]), 2 * width
    return maxima


_ISOLATED = 3  # years to the next value, for most of the early ones
_MOST_EARLY = 20
_BY_CHANCE = 0.1  # loose, as isolated years are suspect already
_NEIGHBOURS = 10


def historic_floods(calendar: Calendar, values: Array) -> tuple[str, ...]:
    """A warning if a few isolated early values are among the most extreme of the years.

    The ranks of k values among n sum to s or less with a chance under C(s, k) / (k! C(n, k)).
    """
    years = calendar.year_of(1)
    gaps = years[1 : _MOST_EARLY + 1] - years[: min(_MOST_EARLY, len(years) - 1)]
    if gaps.max() < _ISOLATED:
        return ()
    for count in (np.flatnonzero(gaps >= _ISOLATED)[::-1] + 1).tolist():
        starts = np.flatnonzero(np.diff(years[count - 1 :]))
        if len(starts) < 2 * count or 2 * np.count_nonzero(gaps[:count] >= _ISOLATED) < count:
            continue
        extremes = np.append(values[:count], np.maximum.reduceat(values[count:], starts))
        ranks = len(extremes) - np.sort(extremes).searchsorted(values[:count])
        ways = math.comb(int(ranks.sum()), count) / math.factorial(count)
        if ways < _BY_CHANCE * math.comb(len(extremes), count):
            named = ", ".join(map(str, dict.fromkeys(years[:count].tolist())))
            return (
                f"The record starts with isolated years ({named}) whose values are among its most "
                "extreme. If these are historic floods, noted only for their size, they make such "
                f"values seem too common; start the record in {years[count]}"
                f"{either('', ', with --lines')}.",
            )
    return ()


def negative_code(distinct: Distinct, keep: tuple[float, ...]) -> tuple[str, ...]:
    """A warning if just one value is below zero, and is round or repeated, and stands apart.

    Agencies write −1 for a gap, but also for a trace, so it cannot be skipped unasked.
    """
    order = slice(None, None, -distinct.sign)
    low = distinct.sign * distinct.values[order][: _NEIGHBOURS + 2]
    if len(low) < _NEIGHBOURS + 2 or not low[0] < 0 <= low[1]:
        return ()
    code, counts = float(low[0]), distinct.counts[order]
    if code in keep or not (code % 1 == 0 or counts[0] > 2):
        return ()
    piled_at_zero = low[1] == 0 and counts[1] > 2 * counts[2:].max()  # as dry days are
    if not (piled_at_zero or low[1] - code > 3 * np.median(np.diff(low[1:]))):
        return ()
    remedy = either("replace it with NaN", f"give --missing {code:g}")
    return (
        f"The value {code:g} occurs {counts[0]:,} time{'s' * (int(counts[0]) > 1)}, and no other "
        f"is below zero, so it may be a code. It counts as observed; if it marks a gap, {remedy}.",
    )
