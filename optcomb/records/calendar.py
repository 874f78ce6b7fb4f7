"""When a record was observed: its length in years, its season, and the kind of its rows.

The rows are either readings of one quantity as it goes along, or a list of events. A reading stands
for the time until the next one was expected, so gaps shorten the record. The file has three parts:

- `Calendar` holds the conclusions, and `calendar_of` draws them.
- `Steps` says when each next reading was expected. The step is the usual interval near a reading,
  so it may change along a record. An interval that recurs at one time of the day or week is the
  step there, so nights and weekends are not gaps.
- `Coverage` says how much of each day of each year was observed, and which days are in season.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtr

from optcomb.records.column import Column
from optcomb.records.timeline import (
    DAY,
    MOST,
    SHARED_ROWS,
    Ticks,
    Timeline,
    evenly_repeated,
    has_unnamed_years,
    year_of,
)
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

# The kind of the rows.
_PATCHY = 0.8  # of the span; with less in the rows, the absent ones may not be gaps
_UNLIKELY = 1e-3
_MOST_STRAYS = 3  # values that lie far from the rest in time
_AGREES = 0.8  # a stated length within this ratio of the rows' own is not questioned
_SEASONAL_STEP = 100 * DAY  # a longer step says nothing of seasons
_REPEATS = 0.1  # of yearly rows, that may share a year. Events at the same rate have 0.2 to 0.4
_ALIKE, _ENOUGH = 0.5, 60  # a correlation of neighbours that events lack, and rows to show it
_YEARLY_STEP = 300 * DAY  # rows this far apart are yearly values or a list of peaks
_SINGLE = 0.9  # of the times, that must have one value for exact repeats to be duplicates

# The steps.
_WINDOW = 51  # intervals whose median is the step there; scattered omissions do not move it
_SPELL = 15  # cycles of a pattern that lasts for part of the year, as office hours do in UTC
_NEAR = 0.15  # an interval this close to the step is one step: months, summer time, a late reading
_SLIP = 1.5  # steps, beyond which a row is absent rather than late
# A step is confirmed if this share of the intervals are near it, and a few more if they are few.
# Where rows are absent at random, no longer interval has a chance over a quarter.
_HABIT, _MORE = 0.6, 2
_FEWEST = _MORE / (1 - _HABIT)
_CYCLES = (DAY, 7 * DAY)
_OFF_SEASON = 45 * DAY

# The seasons.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
SLOTS = 12 * 31  # the days of any calendar's year; those that a month lacks have no length
_OPEN = 0.25  # of the best observed day's share of its years; a day with less is out of season
_MISSED, _NO_ACCIDENT = 28, 1e-6  # days missed in all, and their chance, from which they are no gap
_HOLIDAY = 14  # days; a shorter break is not worth the name of a season
_STRAYS = 0.05  # of the observed time
_SAME_SEASON = 0.9  # of the days in season, that two seasons share
_LOPSIDED_YEARS, _MOST_SPELLS = 5, 4


@dataclass(frozen=True, eq=False)
class Calendar:
    """What the times of a record's values show. A place counts the values in order of time."""

    timeline: Timeline
    positions: Indices  # of each place in the timeline, which has the blank rows too
    years: float
    years_from: str  # "observed" if the rows keep a step, or else "span"
    readings: bool  # of one quantity as it goes along, as opposed to a list of events
    coverage: "Coverage | None" = None  # for rows at a step well under a year
    in_rows: float = 1.0  # the share of the expected time that has rows, blank or not
    durations: Array | None = None  # the time that each place stands for, if that is observed
    members: tuple[tuple[Indices, "Calendar"], ...] = ()  # each one's places and own calendar
    stated_yearly: bool = False  # the file says that the rows are annual maxima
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

    def days_of_year(self, places: Indices) -> Indices:
        """Return the day of the year of these places, as one of the `SLOTS`."""
        months = self.months[places]
        if self.coverage and self.coverage.monthly:
            return months % 12 * 31 + 15
        since = self.timeline.clock[self.positions[places]] - self.timeline.starts(months)
        return months % 12 * 31 + since // DAY

    def year_of(self, year_start: int) -> Indices:
        """Return the year of each place, named for the calendar year in which it ends."""
        if year_start not in self._named:
            self._named[year_start] = year_of(self.months, year_start)
        return self._named[year_start]

    @cached_property
    def years_apart(self) -> tuple[int, int]:
        """The most frequent and the greatest number of calendar years from a value to the next."""
        steps = np.diff(self.year_of(1))
        return int(np.bincount(steps).argmax()), int(steps.max())

    @cached_property
    def finer_than_years(self) -> bool:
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
        if self.stated_yearly or self.members:
            return self.stated_yearly or all(member.yearly for _, member in self.members)
        count, months = len(self.positions), self.months
        allowed = max(_REPEATS * count, count > 3)
        if count - allowed > (months[-1] - months[0]) / 12 + 2:
            return False
        if self.repeats <= allowed or self.finer_than_years:
            return self.repeats <= allowed
        free, unplaced = -np.inf, 0
        for year in self.year_of(1).tolist():
            unplaced += free > year + 1
            free = min(max(free, year) + 1, year + 2)
        return unplaced <= allowed

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how the time was counted: the season, and any members."""
        notes = []
        if self.coverage and (season := self.coverage.season):
            covers = "covers mostly" if self.coverage.strays else "covers only"
            notes.append(
                f"The record {covers} {season} of each year, so its levels are for that season."
            )
        if self.members:
            notes.append(
                f"The {len(self.members):,} values of {self.timeline.member_name} are taken as "
                "independent members of an ensemble, so the years of each count separately."
            )
        return tuple(notes)

    @property
    def length_warning(self) -> str | None:
        """A warning if there is reason to think that `years` is wrong."""
        remedy = f"give its length with {option('years')}."
        if self.years_from == "span":
            taken = "" if self.readings else "they are taken as events, and "
            lull = f" Check the dates: {self._lull[0]}." if self._lull and not self.strays else ""
            return (
                f"The rows come at no regular step, so {taken}their span of {self.years:.4g} years "
                f"counts as the record's length. If that is wrong, {remedy}{lull}"
            )
        if self.in_rows < _PATCHY:
            return (
                f"The rows cover {self.in_rows:.0%} of their span, so the record counts as "
                f"{self.years:.4g} years. If the absent rows are quiet times, not gaps, {remedy}"
            )
        if self.coverage and self.coverage.lopsided:
            return (
                "Some seasons were observed in under half as many years as others, and the record "
                f"counts as {self.years:.4g} years. If the extremes keep to one season, {remedy}"
            )
        return None

    def against(self, stated: float) -> tuple[str, ...]:
        """Return a warning if the rows contradict the length that the user stated.

        A list of events may leave out quiet years, or span some in which the gauge was closed.
        """
        least, most = self.years, max(self.years, np.ptp(self.ticks) / self.timeline.year)
        if not self.readings:
            least, most = len(np.unique(self.year_of(1))) - 2, np.inf
        if _AGREES * least <= stated <= most / _AGREES:
            return ()
        return (
            f"The record's length is given as {stated:g} years, but its rows cover "
            f"{'' if self.readings else 'at least '}{least:.4g}. The periods follow the length "
            f"that is given, so check {option('years')}.",
        )

    @cached_property
    def strays(self) -> tuple[str, ...]:
        """A warning if a few dates lie far from all the others, as a mistyped year does."""
        if self._lull is None:
            return ()
        _, before, share = self._lull
        # Lists of annual floods often start with a few that lie well before the rest.
        count = min(before, len(self.ticks) - before)
        if count > _MOST_STRAYS or (self.yearly and share < count / (count + 1)):
            return ()
        few = self.positions[:before] if 2 * before < len(self.ticks) else self.positions[before:]
        dates = ", ".join(self.timeline.date(int(position)).isoformat()[:10] for position in few)
        return (
            f"The record has {'dates' if len(few) > 1 else 'a date'} far from all the others "
            f"({dates}): {self._lull[0]}. If that is a slip, mend it, or leave the row out.",
        )

    @cached_property
    def _lull(self) -> tuple[str, int, float] | None:
        """Any unlikely stretch without a value, in words; the values before it; and its share.

        Among n random gaps, one takes over a share s of the span with a chance under n(1 − s)ⁿ⁻¹.
        """
        gaps = np.diff(self.ticks)
        longest, count = int(gaps.argmax()), np.count_nonzero(gaps)
        share = gaps[longest] / gaps.sum()
        if share < 1 - _PATCHY or count < 2 or count * (1 - share) ** (count - 1) > _UNLIKELY:
            return None
        ends = self.positions[longest : longest + 2].tolist()
        start, end = (self.timeline.date(position).isoformat()[:10] for position in ends)
        return f"no row lies between {start} and {end}, {share:.0%} of its span", longest + 1, share


def calendar_of(column: Column) -> Calendar | InputError:
    """Return a record's calendar, or else why it has none. Duplicate rows have no place in it."""
    timeline = column.timeline
    if not isinstance(timeline, Timeline):
        stated = f"give {option('years')}, the record's length"
        if timeline is None and has_unnamed_years(column.index):
            return InputError(
                "the data have no dates, as their index has no name",
                "if it holds years, name it so with .rename_axis('year')",
            )
        return timeline or InputError("the data have no dates", stated)
    if len(timeline.rows) < len(column.values):
        dated = np.count_nonzero(~np.isnan(column.values[timeline.rows]))
        if undated := len(column.values) - column.missing - dated:
            verb = "have" if undated > 1 else "has"
            return InputError(f"{undated:,} of the values {verb} no date", "fill it in")
    if timeline.has_repeats and timeline.members is None:
        calendar = _of_repeated_times(timeline, column.values)
    else:
        calendar = _of_values(timeline, column.values, complete=not column.missing)
    if calendar is None:
        other = either("index them by their own times", "name the column of times with --time")
        return InputError("all the values have the same date", other)
    if column.attrs.get("annual_maxima"):
        return replace(calendar, stated_yearly=True)
    return calendar


def _of_repeated_times(timeline: Timeline, values: Array) -> Calendar | None:
    """Return the calendar of rows that share times, the same in whatever order they came.

    A row that repeats another's time and value is a duplicate, if nearly every time has just one
    value. A list of events may hold a few equal ones by chance, so there such rows are kept.
    """
    timeline = timeline.take(np.lexsort((values[timeline.rows], timeline.ticks)))  # blanks last
    ordered, same = values[timeline.rows], timeline.ticks[1:] == timeline.ticks[:-1]
    present = ~np.isnan(ordered)
    spare = np.append(False, same & ~(ordered[1:] > ordered[:-1]))
    copies, others = (
        np.count_nonzero(present[1:] & same & flag) for flag in (spare[1:], ~spare[1:])
    )
    if others <= (1 - _SINGLE) * np.count_nonzero(present & ~spare):
        calendar = _of_values(_mixed(timeline.take(np.flatnonzero(~spare))), values)
        chance = copies < (1 - _SINGLE) * np.count_nonzero(present)
        if calendar is None or calendar.readings or calendar.yearly or not chance:
            return calendar
    return _of_values(_mixed(timeline), values)


def _mixed(timeline: Timeline) -> Timeline:
    """Return the timeline with the rows at each time in a fixed, haphazard order.

    In order of size they would look like runs of large values.
    """
    keys = np.random.default_rng(0).random(len(timeline.rows))
    return timeline.take(np.lexsort((keys, timeline.ticks)))


def _of_values(timeline: Timeline, values: Array, complete: bool = False) -> Calendar | None:
    """Return the calendar of these values, or None if they all have one date."""
    if len(timeline.rows) > SHARED_ROWS:
        calendar = _calendar(timeline, ~np.isnan(values[timeline.rows]))
    elif complete:
        calendar = _remembered(timeline, None)
    else:
        calendar = _remembered(timeline, np.isnan(values[timeline.rows]).tobytes())
    if calendar is None or calendar.readings or calendar.yearly or calendar.members:
        return calendar
    return replace(calendar, readings=True) if _persists(values[calendar.rows]) else calendar


@lru_cache(maxsize=8)
def _remembered(timeline: Timeline, blank: bytes | None) -> Calendar | None:
    """Return the calendar for these blank rows. The records of a grid mostly have the same."""
    present = np.ones(len(timeline.rows), bool) if blank is None else ~np.frombuffer(blank, bool)
    return _calendar(timeline, present)


def _of_members(timeline: Timeline, present: np.ndarray) -> Calendar | None:
    """Return the calendar of a stacked ensemble, or None if a member has only one date."""
    places, members = np.cumsum(present) - 1, []
    for positions, own in timeline.by_member:
        if (there := present[positions]).any():
            if (calendar := _calendar(own, there)) is None:
                return None
            members.append((places[positions[there]], calendar))
    durations = None
    if all(member.durations is not None for _, member in members):
        durations = np.empty(np.count_nonzero(present))
        for these, member in members:
            durations[these] = member.durations
    return replace(
        min((member for _, member in members), key=lambda member: member.in_rows),
        timeline=timeline,
        positions=np.flatnonzero(present),
        years=sum(member.years for _, member in members),
        durations=durations,
        members=tuple(members),
        _named={},
    )


def _calendar(timeline: Timeline, present: np.ndarray) -> Calendar | None:
    """Return the calendar of the rows that have a value, or None if they all have one date.

    A blank row and an absent one are alike, except that blank rows can show a step that gaps hide.
    """
    if timeline.members is not None and (stacked := _of_members(timeline, present)):
        return stacked
    positions, ticks = np.flatnonzero(present), timeline.ticks
    if ticks[positions[0]] == ticks[positions[-1]]:
        return None
    seen, own, stepped = valued = _steps_at(timeline, positions)
    rows, steps, rows_stepped = valued if present.all() else _steps_of_all_rows(timeline)
    span = float(ticks[-1] - ticks[0])
    if rows_stepped:
        by_rows = steps.durations[ticks[rows].searchsorted(ticks[seen])]
        durations = np.where(own.confirmed & stepped, np.maximum(own.durations, by_rows), by_rows)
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
    in_rows, rare = float(steps.durations.sum() / span), np.median(durations) >= _YEARLY_STEP
    if len(seen) < len(positions):  # values at one time share it
        counts = np.diff(positions.searchsorted(seen), append=len(positions))
        durations = np.repeat(durations / counts, counts)
    calendar = Calendar(timeline, positions, years, "observed", True, coverage, in_rows, durations)
    # Peaks that keep to one season come about a year apart, but are still a list of events.
    return replace(calendar, readings=False) if rare and not calendar.yearly else calendar


def _steps_at(timeline: Timeline, positions: Indices) -> tuple[Indices, "Steps", bool]:
    """Return the first position at each time, their steps, and whether the rows keep to those."""
    ticks = timeline.ticks[positions]
    firsts = np.flatnonzero(np.concatenate([[True], ticks[1:] != ticks[:-1]]))
    steps = steps_of(ticks[firsts], timeline.clock[positions[firsts]])
    evenly = len(firsts) == len(ticks) or evenly_repeated(ticks)
    return positions[firsts], steps, bool(steps.kept and evenly)


def _steps_of_all_rows(timeline: Timeline) -> tuple[Indices, "Steps", bool]:
    """Return the steps of the rows with the blank ones, which the records of a grid share."""
    if "steps" not in timeline.known:
        timeline.known["steps"] = _steps_at(timeline, np.arange(len(timeline.rows)))
    return timeline.known["steps"]


def _persists(values: Array) -> bool:
    """Return whether each value is like the next, as readings are, beyond what a trend explains."""
    if len(values) < _ENOUGH:
        return False
    high = np.where(values > np.median(values), 1.0, -1.0)
    high -= high.mean()
    near, far = (np.mean(high[lag:] * high[:-lag]) for lag in (1, len(values) // 10))
    return bool(near - max(far, 0) > _ALIKE * high.var())


@dataclass(frozen=True)
class Steps:
    """How long each of some distinct times stands for."""

    durations: Array
    confirmed: np.ndarray  # whether the neighbouring intervals confirm that step
    kept: bool  # whether the times keep their steps, on the whole


def steps_of(times: Ticks, clock: Ticks) -> Steps:
    """Return the steps of two or more ascending times, given what the clock showed at each."""
    gaps = np.diff(times).astype(float)
    if gaps.max() <= (1 + _NEAR) * gaps.min():
        return Steps(
            np.append(gaps, np.median(gaps[-_WINDOW:])),
            np.full(len(times), len(gaps) >= _FEWEST),
            True,
        )
    steps, confirmed = _usual_step(gaps)
    longest = _SLIP * steps
    width = int(np.partition(gaps, len(gaps) // 20)[len(gaps) // 20] / 2) + 1  # parts two readings
    for cycle in _CYCLES:
        if 2 * width > (1 - _NEAR) * cycle:
            continue
        odd = ~(_near(gaps, steps) & confirmed)
        for rows in _unexplained(clock[:-1] % cycle // width, odd):
            usual, sure = _usual_step(gaps[rows])
            if len(rows) > _SPELL:
                lately, kept_up = _usual_step(gaps[rows], _SPELL, _HABIT + _MORE / _SPELL)
                kept_up &= lately > _SLIP * steps[rows]
                usual, sure = np.where(kept_up, lately, usual), sure | kept_up
            new = sure & ~(_near(usual, steps[rows]) & confirmed[rows])
            rows, usual = rows[new], usual[new]
            steps[rows], longest[rows], confirmed[rows] = usual, (1 + _NEAR) * usual, True
    kept = np.mean(_near(gaps, steps) | _off_season(times, gaps)) >= MOST
    last = _like_the_last(times)
    durations = np.append(np.where(gaps > longest, steps, gaps), steps[last])
    return Steps(durations, np.append(confirmed, confirmed[last]), bool(kept))


def _near(gaps: Array, steps: Array) -> np.ndarray:
    """Return whether each interval is close enough to its step to be one step."""
    return np.abs(gaps - steps) <= _NEAR * steps


def _usual_step(
    gaps: Array, window: int = _WINDOW, share: float = _HABIT
) -> tuple[Array, np.ndarray]:
    """Return the median interval around each one, and whether enough of those are near it."""
    if len(gaps) <= window:
        steps = np.full(len(gaps), np.sort(gaps)[(len(gaps) - 1) // 2])
        count = np.count_nonzero(_near(gaps, steps))
        return steps, np.full(len(gaps), count >= _HABIT * len(gaps) + _MORE)
    from scipy.ndimage import median_filter, uniform_filter1d

    steps = median_filter(gaps, window, mode="reflect")
    return steps, uniform_filter1d(_near(gaps, steps).astype(float), window) >= share


def _unexplained(phases: Ticks, odd: np.ndarray) -> list[np.ndarray]:
    """Return the rows at each time of the day or week that may have a step of its own."""
    suspects, counts = np.unique(phases[odd], return_counts=True)
    suspects, counts = suspects[counts >= _FEWEST], counts[counts >= _FEWEST]
    if len(suspects) == 0:
        return []
    order = np.argsort(phases, kind="stable")
    starts, ends = (phases[order].searchsorted(suspects, side) for side in ("left", "right"))
    enough = 2 * counts >= np.minimum((ends - starts) / 2, _WINDOW)
    return [order[start:end] for start, end in zip(starts[enough], ends[enough], strict=True)]


def _off_season(times: Ticks, gaps: Array) -> np.ndarray:
    """Return which intervals are long and recur a year apart, as between two summers."""
    found = np.zeros(len(gaps), bool)
    long = np.flatnonzero(gaps > _OFF_SEASON)
    again = np.abs(np.diff(times[long]) / DAY - 363) <= 4
    again &= np.abs(np.diff(gaps[long])) <= 2 * DAY
    found[long[1:][again]] = found[long[:-1][again]] = True
    return found


def _like_the_last(times: Ticks) -> int:
    """Return the row whose step the last one takes: a week, a day, or else one row before it."""
    for cycle in reversed(_CYCLES):
        row = int(times.searchsorted(times[-1] - cycle))
        if times[row] == times[-1] - cycle:
            return row
    return len(times) - 2


@dataclass(frozen=True)
class Coverage:
    """How long each day of the year was observed, in each calendar year that has a reading."""

    years: Indices
    observed: Array  # in ticks, with a row for each year and a column for each of the `SLOTS`
    lengths: Array  # of each day of the year, on average
    expected: np.ndarray  # whether each day of the year is in season
    lopsided: bool  # some days in season were observed in under half as many years as others
    monthly: bool  # whether each reading stands for a whole month

    @property
    def share(self) -> float:
        """The season's share of the year."""
        return float(self.lengths[self.expected].sum() / self.lengths.sum())

    @property
    def seasons(self) -> float:
        """How many whole seasons the observed time makes."""
        return float(self.observed[:, self.expected].sum() / self.lengths[self.expected].sum())

    @property
    def strays(self) -> bool:
        """Whether much was observed out of season too."""
        return bool(self.observed[:, ~self.expected].sum() > _STRAYS * self.observed.sum())

    @property
    def season(self) -> str | None:
        """The season in words, unless it is the whole year."""
        slots = np.flatnonzero(self.lengths)
        closed = ~self.expected[slots]
        if len(opened := _runs(~closed) if closed.any() else []) > 1:
            longest = max(map(len, opened))  # beside which a stray day is not worth naming
            for run in opened:
                closed[run] = len(run) * _HOLIDAY < longest
        breaks = [slots[run] for run in _runs(closed) if len(run) >= _HOLIDAY]
        if len(breaks) > _MOST_SPELLS:
            return f"{len(breaks)} spells"
        spells = sorted(
            (slots[(slots.searchsorted(before[-1]) + 1) % len(slots)], after[0])
            for before, after in zip(breaks, breaks[1:] + breaks[:1], strict=True)
        )
        return " and ".join(_spell(start, stop, slots) for start, stop in spells) or None

    def shares(self, years: Indices, year_start: int, weights: Array | float = 1.0) -> Array:
        """Return the observed share of the season in each of a range of years.

        The `weights` say how much each day of the year counts. A leap day counts for nothing.
        """
        weights = weights * (self.expected & (self.lengths >= DAY))
        months = (self.observed * weights).reshape(-1, 12, 31).sum(axis=2)
        names = year_of(12 * (self.years[:, None] - 1970) + np.arange(12), year_start) - years[0]
        inside = (names >= 0) & (names < len(years))
        totals = np.bincount(names[inside], months[inside], len(years))
        return np.round(totals / (self.lengths * weights).sum(), 6)

    def better_start(self, year_start: int) -> int | None:
        """Return a month to start the year in, if this one cuts the season and that does not."""
        if self.season is None:
            return None
        days = self.expected.reshape(12, 31)
        cuts = days[:, 1] & np.roll(days[:, 26], 1)  # a day's spill past either end is no cut
        earlier = (year_start - 1 - np.arange(12)) % 12
        whole = earlier[~cuts[earlier]]
        return int(whole[0]) + 1 if cuts[year_start - 1] and len(whole) else None


def coverage_of(timeline: Timeline, positions: Indices, durations: Array) -> Coverage:
    """Return the coverage of the readings at these positions, which are at distinct times."""
    months = timeline.months[positions]
    monthly = 28 * DAY <= durations.min() <= durations.max() <= 32 * DAY
    monthly = bool(monthly and np.all(np.diff(months) > 0))
    starts, durations = _periods(timeline, positions, durations, monthly)
    years = np.unique(year_of(months, 1))
    firsts = timeline.starts(12 * (years[:, None] - 1970) + np.arange(13))
    edges = np.minimum(firsts[:, :12, None] + DAY * np.arange(32), firsts[:, 1:, None]) - starts[0]
    whole = np.diff(edges).reshape(-1, SLOTS)

    starts = starts - starts[0]
    row = np.maximum(starts.searchsorted(edges, "right") - 1, 0)
    so_far = (np.cumsum(durations) - durations)[row] + (edges - starts[row]).clip(0, durations[row])
    observed = np.diff(so_far).reshape(-1, SLOTS)
    first, last = timeline.ticks[[0, -1]] - timeline.ticks[positions[0]]
    spanned = np.diff(edges.clip(min(first, 0), max(last, starts[-1] + durations[-1])))
    days, chances = observed.sum(axis=0) / DAY, spanned.reshape(-1, SLOTS).sum(axis=0) / DAY

    expected = _in_season(days, chances, max(float(durations.mean()) / DAY, 1))
    rates = (days / np.maximum(chances, 1))[expected & (chances >= _LOPSIDED_YEARS)]
    lopsided = len(rates) > 0 and np.quantile(rates, 0.1) < np.quantile(rates, 0.9) / 2
    return Coverage(years, observed, whole.mean(axis=0), expected, bool(lopsided), monthly)


def _periods(
    timeline: Timeline, positions: Indices, durations: Array, monthly: bool
) -> tuple[Ticks, Array]:
    """Return when each reading's period starts, and how long it is.

    A reading stands for its own day or month, at whatever moment of it the row is dated.
    """
    months, clock = timeline.months[positions], timeline.clock[positions]
    if monthly:
        starts = timeline.starts(months)
        durations = (timeline.starts(months + 1) - starts).astype(float)
    else:
        ticks = timeline.ticks[positions]
        starts = ticks - ticks[0] + clock[0] - (clock % DAY).min()
    return starts, durations


def _in_season(days: Array, chances: Array, step: float) -> np.ndarray:
    """Return which days of the year are in season.

    A stretch is out of season if it was missed year after year, too often to be an accident. `days`
    is how often each day was observed, and `chances` how often the record's span includes it.
    """
    expected, slots = np.ones(SLOTS, bool), np.flatnonzero(chances)
    days, chances = days[slots], chances[slots]
    rates, usual = days / chances, min(days.sum() / chances.sum(), 1)
    for run in _runs(rates <= _OPEN * rates.max()):
        had, could = days[run].sum(), chances[run].sum()
        # Two seasons have only one break between them, but start and end alike.
        repeated = (
            np.median(chances[run]) > 1.5 or np.mean(np.delete(chances, run) > 1.5) > _SAME_SEASON
        )
        repeated = repeated and could - had >= _MISSED
        if repeated and bdtr(round(had / step), round(could / step), usual) < _NO_ACCIDENT * step:
            first, last = slots[run[[0, -1]]]
            expected[(first + np.arange((last - first) % SLOTS + 1)) % SLOTS] = False
    return expected


def _runs(flags: np.ndarray) -> list[Indices]:
    """Return each run of true flags, going round from the end to the start. One must be false."""
    order = np.roll(np.arange(len(flags)), -int(flags.argmin()))
    ends = np.flatnonzero(np.diff(flags[order], prepend=False, append=False)).reshape(-1, 2)
    return [order[start:end] for start, end in ends]


def _spell(start: int, stop: int, slots: Indices) -> str:
    """Return the words for the days from `start` until `stop`, in whole months if nearly so."""
    last = slots[slots.searchsorted(stop) - 1]
    if (start + 3) % 31 <= 6 and (stop + 3) % 31 <= 6 and (stop - start) % SLOTS > 6:
        months = MONTH_NAMES[(start + 3) // 31 % 12], MONTH_NAMES[(stop + 3) // 31 - 1]
        return " to ".join(dict.fromkeys(months))
    return " to ".join(f"{slot % 31 + 1} {MONTH_NAMES[slot // 31]}" for slot in (start, last))
