"""Which days of the year a record is expected on, and how much of each year it watched."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from optcomb.records.timeline import DAY, Ticks, Timeline, year_of
from optcomb.support.checks import Array, Indices

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_SLOTS = 12 * 31  # the days of any calendar's year; those that a month lacks have no length
_OPEN = 0.25  # of the best watched day's share of its years; a day with less is out of season
_MISSED, _UNLIKELY = 28, 1e-6  # days missed in all, and their chance, from which they are no gap
_HOLIDAY = 14  # days; a shorter break is not worth the name of a season
_STRAYS = 0.05  # of the watched time
_ALIKE = 0.9  # of the days in season, that two seasons share
_LOPSIDED_YEARS, _MOST_SPELLS = 5, 4


@dataclass(frozen=True)
class Coverage:
    """Ticks for each day (columns) of each calendar year that has a reading (rows)."""

    years: Indices
    watched: Array
    lengths: Array  # of each day of the year, on average
    expected: np.ndarray  # whether each day of the year is in season
    lopsided: bool  # some days in season were watched in under half as many years as others

    @property
    def share(self) -> float:
        """The season's share of the year."""
        return float(self.lengths[self.expected].sum() / self.lengths.sum())

    @property
    def seasons(self) -> float:
        """How many whole seasons the watched time makes."""
        return float(self.watched[:, self.expected].sum() / self.lengths[self.expected].sum())

    @property
    def strays(self) -> bool:
        """Whether much was watched out of season too."""
        return bool(self.watched[:, ~self.expected].sum() > _STRAYS * self.watched.sum())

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

    def shares(self, years: Indices, year_start: int) -> Array:
        """How much of the expected time was watched, in each of a range of years."""
        months = (self.watched * self.expected).reshape(-1, 12, 31).sum(axis=2)
        names = year_of(12 * (self.years[:, None] - 1970) + np.arange(12), year_start) - years[0]
        inside = (names >= 0) & (names < len(years))
        totals = np.bincount(names[inside], months[inside], len(years))
        return totals / self.lengths[self.expected].sum()

    def better_start(self, year_start: int) -> int | None:
        """A month to start the year in, if this one cuts the season in two and another does not."""
        if self.season is None:
            return None
        days = self.expected.reshape(12, 31)
        cuts = days[:, 1] & np.roll(days[:, 26], 1)  # a day's spill past either end is no cut
        earlier = (year_start - 1 - np.arange(12)) % 12
        whole = earlier[~cuts[earlier]]
        return int(whole[0]) + 1 if cuts[year_start - 1] and len(whole) else None


def coverage_of(timeline: Timeline, positions: Indices, durations: Array) -> Coverage:
    """For the readings at these positions, which are at distinct times."""
    months = timeline.months[positions]
    starts, durations = _periods(timeline, positions, durations)
    years = np.unique(year_of(months, 1))
    firsts = timeline.starts(12 * (years[:, None] - 1970) + np.arange(13))
    edges = np.minimum(firsts[:, :12, None] + DAY * np.arange(32), firsts[:, 1:, None]) - starts[0]
    whole = np.diff(edges).reshape(-1, _SLOTS)

    starts = starts - starts[0]
    row = np.maximum(starts.searchsorted(edges, "right") - 1, 0)
    so_far = (np.cumsum(durations) - durations)[row] + (edges - starts[row]).clip(0, durations[row])
    watched = np.diff(so_far).reshape(-1, _SLOTS)
    first, last = timeline.ticks[[0, -1]] - timeline.ticks[positions[0]]
    spanned = np.diff(edges.clip(min(first, 0), max(last, starts[-1] + durations[-1])))
    days, chances = watched.sum(axis=0) / DAY, spanned.reshape(-1, _SLOTS).sum(axis=0) / DAY

    expected = _in_season(days, chances, max(float(durations.mean()) / DAY, 1))
    rates = (days / np.maximum(chances, 1))[expected & (chances >= _LOPSIDED_YEARS)]
    lopsided = len(rates) > 0 and np.quantile(rates, 0.1) < np.quantile(rates, 0.9) / 2
    return Coverage(years, watched, whole.mean(axis=0), expected, bool(lopsided))


def _periods(timeline: Timeline, positions: Indices, durations: Array) -> tuple[Ticks, Array]:
    """When each reading's time starts and how long it is.

    A reading stands for its own day or month, at whatever moment of it the row is dated.
    """
    months, clock = timeline.months[positions], timeline.clock[positions]
    if 28 * DAY <= durations.min() <= durations.max() <= 32 * DAY and np.all(np.diff(months) > 0):
        starts = timeline.starts(months)
        durations = (timeline.starts(months + 1) - starts).astype(float)
    else:
        ticks = timeline.ticks[positions]
        starts = ticks - ticks[0] + clock[0] - (clock % DAY).min()
    return starts, durations


def _in_season(days: Array, chances: Array, step: float) -> np.ndarray:
    """All but the stretches of the year that were missed time after time, beyond any accident."""
    expected, slots = np.ones(_SLOTS, bool), np.flatnonzero(chances)
    days, chances = days[slots], chances[slots]
    rates, usual = days / chances, min(days.sum() / chances.sum(), 1)
    for run in _runs(rates <= _OPEN * rates.max()):
        had, could = days[run].sum(), chances[run].sum()
        # Two seasons have only one break between them, but start and end alike.
        repeated = np.median(chances[run]) > 1.5 or np.mean(np.delete(chances, run) > 1.5) > _ALIKE
        repeated = repeated and could - had >= _MISSED
        if repeated and bdtr(round(had / step), round(could / step), usual) < _UNLIKELY * step:
            first, last = slots[run[[0, -1]]]
            expected[(first + np.arange((last - first) % _SLOTS + 1)) % _SLOTS] = False
    return expected


def _runs(flags: np.ndarray) -> list[Indices]:
    """Each run of true flags, going round from the end to the start. One must be false."""
    order = np.roll(np.arange(len(flags)), -int(flags.argmin()))
    ends = np.flatnonzero(np.diff(flags[order], prepend=False, append=False)).reshape(-1, 2)
    return [order[start:end] for start, end in ends]


def _spell(start: int, stop: int, slots: Indices) -> str:
    """From one day of the year until before another; in whole months, if it nearly is so."""
    last = slots[slots.searchsorted(stop) - 1]
    if (start + 3) % 31 <= 6 and (stop + 3) % 31 <= 6 and (stop - start) % _SLOTS > 6:
        months = MONTH_NAMES[(start + 3) // 31 % 12], MONTH_NAMES[(stop + 3) // 31 - 1]
        return " to ".join(dict.fromkeys(months))
    return " to ".join(f"{slot % 31 + 1} {MONTH_NAMES[slot // 31]}" for slot in (start, last))
