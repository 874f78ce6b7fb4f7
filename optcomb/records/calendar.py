"""The time that each reading stands for: until the next one was expected.

The step is what the intervals around a reading mostly are, so it may change along a record. A time
that is absent in every day or week shows as an interval that recurs at one phase of that cycle, and
that interval is then the step there. So nights and weekends are no gaps.

What a record knows about time: when values were expected, for how long it was watched, and
whether its rows are readings or events.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from optcomb.records.column import Column
from optcomb.records.seasons import Coverage, coverage_of, year_of
from optcomb.records.timeline import DAY, SHARED_ROWS, Ticks, Timeline, timeline_of
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

MOST = 2 / 3  # of the intervals, for rows to keep a step. Random times have about 0.1
_WINDOW = 51  # intervals whose median is the step there; scattered omissions do not move it
_SPELL = 15  # cycles of a habit that lasts for part of the year, as office hours do in UTC
_NEAR = 0.15  # an interval this close to the step is one step: months, summer time, a late reading
_SLIP = 1.5  # steps, beyond which a row is absent rather than late
# A habit is this share of like intervals, and a few more if they are few. Where rows are absent at
# random, no longer interval has a chance over a quarter.
_HABIT, _MORE = 0.6, 2
_FEWEST = _MORE / (1 - _HABIT)
_CYCLES = (DAY, 7 * DAY)
_OFF_SEASON = 45 * DAY


@dataclass(frozen=True)
class Steps:
    """For each of some distinct times, how long it stands for."""

    durations: Array
    habitual: np.ndarray  # whether its neighbours bear that out
    kept: bool  # whether the times keep their steps, on the whole


def steps_of(times: Ticks, clock: Ticks) -> Steps:
    """For two or more ascending times, with what the clock showed at each."""
    gaps = np.diff(times).astype(float)
    if gaps.max() <= (1 + _NEAR) * gaps.min():
        return Steps(
            np.append(gaps, np.median(gaps[-_WINDOW:])),
            np.full(len(times), len(gaps) >= _FEWEST),
            True,
        )
    steps, habitual = _habit(gaps)
    longest = _SLIP * steps
    width = int(np.partition(gaps, len(gaps) // 20)[len(gaps) // 20] / 2) + 1  # parts two readings
    for cycle in _CYCLES:
        if 2 * width > (1 - _NEAR) * cycle:
            continue
        odd = ~(_near(gaps, steps) & habitual)
        for rows in _unexplained(clock[:-1] % cycle // width, odd):
            usual, sure = _habit(gaps[rows])
            if len(rows) > _SPELL:
                lately, kept_up = _habit(gaps[rows], _SPELL, _HABIT + _MORE / _SPELL)
                kept_up &= lately > _SLIP * steps[rows]
                usual, sure = np.where(kept_up, lately, usual), sure | kept_up
            new = sure & ~(_near(usual, steps[rows]) & habitual[rows])
            rows, usual = rows[new], usual[new]
            steps[rows], longest[rows], habitual[rows] = usual, (1 + _NEAR) * usual, True
    kept = np.mean(_near(gaps, steps) | _off_season(times, gaps)) >= MOST
    last = _like_the_last(times)
    durations = np.append(np.where(gaps > longest, steps, gaps), steps[last])
    return Steps(durations, np.append(habitual, habitual[last]), bool(kept))


def _near(gaps: Array, steps: Array) -> np.ndarray:
    return np.abs(gaps - steps) <= _NEAR * steps


def _habit(gaps: Array, window: int = _WINDOW, share: float = _HABIT) -> tuple[Array, np.ndarray]:
    """The median around each interval, and whether enough of those there are near it."""
    if len(gaps) <= window:
        steps = np.full(len(gaps), np.sort(gaps)[(len(gaps) - 1) // 2])
        count = np.count_nonzero(_near(gaps, steps))
        return steps, np.full(len(gaps), count >= _HABIT * len(gaps) + _MORE)
    from scipy.ndimage import median_filter, uniform_filter1d

    steps = median_filter(gaps, window, mode="reflect")
    return steps, uniform_filter1d(_near(gaps, steps).astype(float), window) >= share


def _unexplained(phases: Ticks, odd: np.ndarray) -> list[np.ndarray]:
    """The rows at each phase that has enough odd intervals to make a habit of its own."""
    suspects, counts = np.unique(phases[odd], return_counts=True)
    suspects, counts = suspects[counts >= _FEWEST], counts[counts >= _FEWEST]
    if len(suspects) == 0:
        return []
    order = np.argsort(phases, kind="stable")
    starts, ends = (phases[order].searchsorted(suspects, side) for side in ("left", "right"))
    enough = 2 * counts >= np.minimum((ends - starts) / 2, _WINDOW)
    return [order[start:end] for start, end in zip(starts[enough], ends[enough], strict=True)]


def _off_season(times: Ticks, gaps: Array) -> np.ndarray:
    """The long intervals that recur a year apart, as between one summer's months and the next's."""
    found = np.zeros(len(gaps), bool)
    long = np.flatnonzero(gaps > _OFF_SEASON)
    again = np.abs(np.diff(times[long]) / DAY - 363) <= 4
    again &= np.abs(np.diff(gaps[long])) <= 2 * DAY
    found[long[1:][again]] = found[long[:-1][again]] = True
    return found


def _like_the_last(times: Ticks) -> int:
    """The row whose step the last one takes: a week or a day before it, or else just before."""
    for cycle in reversed(_CYCLES):
        row = int(times.searchsorted(times[-1] - cycle))
        if times[row] == times[-1] - cycle:
            return row
    return len(times) - 2


_PATCHY = 0.8  # of the span; with less in the rows, the absent ones may not be gaps
_UNLIKELY = 1e-3
_SEASONAL_STEP = 100 * DAY  # a longer step says nothing of seasons
_REPEATS = 0.1  # of yearly rows, that may share a year. Events at the same rate have 0.2 to 0.4
_ALIKE, _ENOUGH = 0.5, 60  # a correlation of neighbours that events lack, and rows to show it


@dataclass(frozen=True, eq=False)
class Calendar:
    """The times of a record's values. A place counts the values in order of time."""

    timeline: Timeline
    positions: Indices  # of each place in the timeline, which has the blank rows too
    years: float
    years_from: str  # "observed" if the rows keep a step, or else "span"
    readings: bool  # of one quantity as it goes along, as opposed to a list of events
    coverage: Coverage | None = None  # for rows at a step well under a year
    in_rows: float = 1.0  # the share of the expected time that has rows, blank or not
    durations: Array | None = None  # the time that each place stands for, if that is observed
    _named: dict[int, Indices] = field(default_factory=dict)

    @property
    def first(self) -> Any:
        """The date of the first value."""
        return self.timeline.date(int(self.positions[0]))

    @property
    def last(self) -> Any:
        """The date of the last value."""
        return self.timeline.date(int(self.positions[-1]))

    @cached_property
    def rows(self) -> Indices:
        """The user's row for each place."""
        return self.timeline.rows[self.positions]

    @cached_property
    def ticks(self) -> Ticks:
        """The time of each place, in the days of the record's own calendar."""
        return self.timeline.ticks[self.positions]

    @cached_property
    def months(self) -> Indices:
        """The month of each place, counted from January 1970."""
        return self.timeline.months[self.positions]

    def year_of(self, year_start: int) -> Indices:
        """The year of each place, named for the calendar year in which it ends."""
        if year_start not in self._named:
            self._named[year_start] = year_of(self.months, year_start)
        return self._named[year_start]

    @cached_property
    def within_years(self) -> bool:
        """Whether the dates say more than the year."""
        return bool(np.ptp(self.months % 12))

    @cached_property
    def repeats(self) -> int:
        """How many values share a year with an earlier one, wherever the years best start."""
        found = len(self.months)
        for start in range(1, 13):
            years = self.year_of(start)
            if not (found := min(found, int(np.count_nonzero(years[1:] == years[:-1])))):
                break
        return found

    @cached_property
    def yearly(self) -> bool:
        """Whether there is about one value a year.

        Water years' peaks that are dated by calendar year alone come two in one year and none in
        another, so there a value may count for the next year.
        """
        count, months = len(self.positions), self.months
        allowed = max(_REPEATS * count, count > 3)
        if count - allowed > (months[-1] - months[0]) / 12 + 2:
            return False
        if self.repeats <= allowed or self.within_years:
            return self.repeats <= allowed
        free, unplaced = -np.inf, 0
        for year in self.year_of(1).tolist():
            unplaced += free > year + 1
            free = min(max(free, year) + 1, year + 2)
        return unplaced <= allowed

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how the time was counted."""
        if not (self.coverage and (season := self.coverage.season)):
            return ()
        covers = "covers mostly" if self.coverage.strays else "covers only"
        return (f"The record {covers} {season} of each year, so its levels are for that season.",)

    @property
    def doubt(self) -> str | None:
        """Any reason to think that `years` is wrong."""
        remedy = f"give its length with {option('years')}."
        if self.years_from == "span":
            taken = "" if self.readings else "they are taken as events, and "
            return (
                f"The rows come at no regular step, so {taken}their span of {self.years:.4g} years "
                f"counts as the record's length. If that is wrong, {remedy}{self._lull()}"
            )
        if self.in_rows < _PATCHY:
            return (
                f"The rows cover {self.in_rows:.0%} of their span, so the record counts as "
                f"{self.years:.4g} years. If the absent rows are quiet times, not gaps, {remedy}"
            )
        if self.coverage and self.coverage.lopsided:
            return (
                "Some seasons were watched in under half as many years as others, and the record "
                f"counts as {self.years:.4g} years. If the extremes keep to one season, {remedy}"
            )
        return None

    def _lull(self) -> str:
        """A sentence on a stretch without events, such as a mistyped year leaves, if no chance.

        Among n random gaps, one takes over a share s of the span with a chance under n(1 − s)ⁿ⁻¹.
        """
        gaps = np.diff(self.timeline.ticks)
        longest, count = int(gaps.argmax()), np.count_nonzero(gaps)
        share = gaps[longest] / gaps.sum()
        if share < 1 - _PATCHY or count * (1 - share) ** (count - 1) > _UNLIKELY:
            return ""
        start, end = (self.timeline.date(longest + i).isoformat()[:10] for i in (0, 1))
        return f" Check the dates: no row lies between {start} and {end}, {share:.0%} of that span."


def calendar_of(column: Column) -> Calendar | InputError:
    """Return the calendar, or else why there is none."""
    timeline = timeline_of(column.index, column.days_in_year)
    if timeline is None:
        stated = f"give {option('years')}, the record's length"
        return column.date_problem or InputError("the data have no dates", stated)
    present = ~np.isnan(column.values[timeline.rows])
    if undated := len(column.values) - column.missing - np.count_nonzero(present):
        verb = "have" if undated > 1 else "has"
        return InputError(f"{undated:,} of the values {verb} no date", "fill it in")
    if len(present) > SHARED_ROWS:
        calendar = _calendar(timeline, present)
    else:
        calendar = _remembered(timeline, present.tobytes())
    if calendar is None:
        other = either("index them by their own times", "name the column of times with --time")
        return InputError("all the values have the same date", other)
    if not calendar.readings and _flow_on(column.values[calendar.rows]) and not calendar.yearly:
        return replace(calendar, readings=True)
    return calendar


@lru_cache(maxsize=2)
def _remembered(timeline: Timeline, present: bytes) -> Calendar | None:
    """The records of a table or grid mostly have the same gaps too."""
    return _calendar(timeline, np.frombuffer(present, bool))


def _calendar(timeline: Timeline, present: np.ndarray) -> Calendar | None:
    """A blank row and an absent one are alike, but blank rows can show a step that gaps hide."""
    positions, ticks = np.flatnonzero(present), timeline.ticks
    if ticks[positions[0]] == ticks[positions[-1]]:
        return None
    seen, own, stepped = valued = _rhythm(timeline, positions)
    rows, steps, rows_stepped = valued if present.all() else _rhythm_of_rows(timeline)
    span = float(ticks[-1] - ticks[0])
    if rows_stepped:
        by_rows = steps.durations[ticks[rows].searchsorted(ticks[seen])]
        durations = np.where(own.habitual & stepped, np.maximum(own.durations, by_rows), by_rows)
    elif stepped:
        steps, durations, span = own, own.durations, float(ticks[seen[-1]] - ticks[seen[0]])
    else:
        span += steps.durations[-1] * steps.kept  # as for claims dated by year alone
        return Calendar(timeline, positions, float(span / timeline.year), "span", False)

    years, coverage = float(durations.sum() / timeline.year), None
    if 2 * np.count_nonzero(durations < _SEASONAL_STEP) > len(durations):
        coverage = coverage_of(timeline, seen, durations)
        if not coverage.expected.all():
            years, span = coverage.seasons, span * coverage.share
    in_rows = float(steps.durations.sum() / span)
    if len(seen) < len(positions):  # values at one time share it
        counts = np.diff(positions.searchsorted(seen), append=len(positions))
        durations = np.repeat(durations / counts, counts)
    return Calendar(timeline, positions, years, "observed", True, coverage, in_rows, durations)


def _rhythm(timeline: Timeline, positions: Indices) -> tuple[Indices, Steps, bool]:
    """The first row at each time, their steps, and whether the rows come evenly at those."""
    ticks = timeline.ticks[positions]
    firsts = np.flatnonzero(np.concatenate([[True], ticks[1:] != ticks[:-1]]))
    steps = steps_of(ticks[firsts], timeline.clock[positions[firsts]])
    evenly = len(firsts) == len(ticks) or (
        np.bincount(np.diff(firsts, append=len(ticks))).max() >= MOST * len(firsts)
    )
    return positions[firsts], steps, bool(steps.kept and evenly)


def _rhythm_of_rows(timeline: Timeline) -> tuple[Indices, Steps, bool]:
    if "rhythm" not in timeline.known:
        timeline.known["rhythm"] = _rhythm(timeline, np.arange(len(timeline.rows)))
    return timeline.known["rhythm"]


def _flow_on(values: Array) -> bool:
    """Whether each value is like the next, as readings are, and more so than a trend explains."""
    if len(values) < _ENOUGH:
        return False
    high = np.where(values > np.median(values), 1.0, -1.0)
    high -= high.mean()
    near, far = (np.mean(high[lag:] * high[:-lag]) for lag in (1, len(values) // 10))
    return bool(near - max(far, 0) > _ALIKE * high.var())
