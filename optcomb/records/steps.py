"""The time that each reading stands for: until the next one was expected.

The step is what the intervals around a reading mostly are, so it may change along a record. A time
that is absent in every day or week shows as an interval that recurs at one phase of that cycle, and
that interval is then the step there. So nights and weekends are no gaps.
"""

from dataclasses import dataclass

import numpy as np

from optcomb.records.timeline import DAY, Ticks
from optcomb.support.checks import Array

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
