"""Runs declustering: grouping exceedances into events, and keeping the peak of each.

A new event starts when successive exceedances are more than a run length apart. The options call
that run length the separation. It is a duration, a number of rows, or automatic.
"""

import datetime
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import bdtrc

from optcomb.records.tail import Distinct
from optcomb.records.timeline import DAY, Ticks
from optcomb.support.checks import Array, Indices, check_count, shown
from optcomb.support.messages import InputError

AUTO = "auto"
# Stands for `AUTO` if the rows are dated readings. Other rows are events already, and get none.
IF_READINGS = "default"
# The longest automatic run length. The extremal index takes a wet season for one event, and a
# longer run length would merge distinct floods.
LONGEST_AUTOMATIC = 5 * DAY
Separation = int | datetime.timedelta  # a number of rows, or a duration
_CLUSTERED = 0.1  # of the exceedances straight after another; fewer hardly narrow an interval
_UNLIKELY = 1e-3
_TICK = datetime.timedelta(microseconds=1)
_UNITS = {"D": DAY, "h": DAY // 24, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}
_SPELLINGS = {
    word: size
    for words, size in (
        ("w week weeks", 7 * DAY),
        ("d day days", DAY),
        ("h hr hrs hour hours", _UNITS["h"]),
        ("m min mins minute minutes", _UNITS["min"]),
        ("s sec secs second seconds", _UNITS["s"]),
        ("ms milli millis millisecond milliseconds", 1000),
        ("us µs micro micros microsecond microseconds", 1),
    )
    for word in words.split()
}
_NUMBER = r"(\d+(?:\.\d+)?|\.\d+)"
_TERM = rf"\+?{_NUMBER} *([A-Za-zµ]+)(?:,? +)?"
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$")  # 12:30 could be hours or minutes
_ISO = re.compile("P(?:#W)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?".replace("#", _NUMBER))
_ISO_UNITS = ("w", "d", "h", "min", "s")


@dataclass(frozen=True)
class Runs:
    """A record's values in the order in which they follow one another, ready for declustering.

    That is the order of time, except that the members of an ensemble come one after another, and
    no event reaches from one into the next. A floor is what the exceedances are strictly above.
    """

    values: Array
    distinct: Distinct
    places: Indices | None  # of each value in the record, unless the order is the same
    members: Indices | None
    rows: Indices  # the number of rows before each value, with the blank ones
    ticks: Ticks | None
    readings: bool  # as opposed to a list of events
    needs_dates: Callable[[str, str], InputError]

    def peaks(self, floor: float, separation: Separation | None) -> Indices:
        """Return the place in the record of each event's first greatest value, in order."""
        found = np.flatnonzero(self.values > floor)
        if separation is not None:
            clock, values = self._clock(found, separation), self.values[found]
            event = np.cumsum(np.diff(clock, prepend=clock[:1]) > in_ticks(separation))
            found = found[np.lexsort((-values, event))[np.diff(event, prepend=-1) > 0]]
        return found if self.places is None else np.sort(self.places[found])

    def event_counts(self, separation: Separation, enough: int) -> tuple[Array, Indices]:
        """Return falling floors and the number of events above each, until there are `enough`.

        An event starts at each exceedance that has no other within the run length before it.
        """
        depth = 8 * enough
        while True:
            floor = self.distinct.floor_of_top(depth)
            found = np.flatnonzero(self.values > floor)
            clock, values = self._clock(found, separation), self.values[found]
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
        found = np.flatnonzero(self.values > floor)
        share = extremal_index(found)
        if self.ticks is None or not self.readings:
            return separation_leaving(share, self._clock(found, 0))
        import pandas as pd

        times, steps = self._clock(found, LONGEST_AUTOMATIC * _TICK), np.diff(self.ticks)
        ticks = separation_leaving(share, times)
        usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
        in_runs = np.append(np.diff(times)[np.diff(found) == 1], usual)
        unbroken = in_runs[in_runs <= LONGEST_AUTOMATIC].max(initial=0)
        return pd.Timedelta(np.timedelta64(min(max(ticks, unbroken), LONGEST_AUTOMATIC), "us"))

    def floor_for_events(self, count: int) -> float:
        """Return a floor with about `count` events above it, by the extremal index there."""
        depth = count
        for _ in range(20):  # the index changes slowly with the floor, so a few rounds settle it
            floor = self.distinct.floor_of_top(depth)
            found = np.flatnonzero(self.values > floor)
            wanted = min(round(count / extremal_index(found)), len(self.values) // 2)
            if wanted <= len(found):
                break
            depth = wanted
        return floor

    def clustering(self, places: Indices) -> str | None:
        """Say how many of these places follow one another, if far more do than would by chance."""
        found = places if self.places is None else np.flatnonzero(np.isin(self.places, places))
        count, followers = len(found), int(np.count_nonzero(np.diff(found) == 1))
        share = (count - 1) / len(self.values)
        excess = followers - share * count
        if excess < _CLUSTERED * count or bdtrc(followers - 1, count - 1, share) > _UNLIKELY:
            return None
        return f"{followers:,} of the {count:,} directly follow another"

    def _clock(self, found: Indices, separation: Separation) -> Ticks:
        """Return the times of these values in the run length's unit, with members kept apart."""
        clock = self.rows if isinstance(separation, int) else self.ticks
        if clock is None:
            what = f"a separation of {as_text(separation)}"
            raise self.needs_dates(what, "give it as a number of rows")
        if self.members is None:
            return clock[found]
        return clock[found] + self.members[found] * (np.ptp(clock) + in_ticks(separation) + 1)


def _window_maxima(values: Array, starts: Indices) -> Array:
    """Return max(values[starts[i]:i]) for each i, from two overlapping runs of a power of two."""
    ends = np.arange(len(values))
    lengths, maxima = ends - starts, np.full(len(values), -np.inf)
    runs, width = values, 1
    while width <= lengths.max():
        these = (lengths >= width) & (lengths < 2 * width)
        maxima[these] = np.maximum(runs[starts[these]], runs[ends[these] - width])
        runs, width = np.maximum(runs[:-width], runs[width:]), 2 * width
    return maxima


def check_separation(separation: Any) -> Separation | str | None:
    """Return None, `AUTO`, `IF_READINGS`, a number of rows, or a duration as a Timedelta."""
    if isinstance(separation, str):
        word = separation.strip().lower()
        if word in (AUTO, IF_READINGS, "none"):
            return None if word == "none" else word
        if re.fullmatch(r"[+-]?[0-9]{1,18}", word):
            separation = int(word)
    if separation is None:
        return None
    if isinstance(separation, numbers.Integral) and not isinstance(separation, np.timedelta64):
        return check_count(separation, "the separation in rows", 0, 10**12)
    import pandas as pd

    try:
        duration = pd.Timedelta(_duration(separation))
    except (ValueError, OverflowError):
        duration = pd.NaT
    if duration is pd.NaT or duration < pd.Timedelta(0):
        raise ValueError(
            "the separation must be a duration in weeks, days, hours, minutes or seconds, such as "
            f"5D, 1.5D, 36h or 30min, a whole number of rows, or auto, not {shown(separation)}"
        )
    return duration


def _duration(given: Any) -> Any:
    """Return a duration as a timedelta, or None if it is not a clear one.

    pandas cannot be left to do this: it reads 1,5D as 15 days, P1M as a minute, and 5 as 5 ns.
    """
    if isinstance(given, np.timedelta64):
        return None if np.datetime_data(given.dtype)[0] == "generic" else given
    if not isinstance(given, str):
        fixed = isinstance(given, datetime.timedelta) or hasattr(given, "nanos")  # pandas' offsets
        return given if fixed else None
    text = given.strip()
    if iso := _ISO.fullmatch(text.upper()):
        text = "".join(n + unit for n, unit in zip(iso.groups(), _ISO_UNITS, strict=True) if n)
    text = _CLOCK.sub(r"\1h\2min\3s", text)
    if not re.fullmatch(f"(?:{_TERM})+", text):
        return None
    # A capital M is months to many, and so is MS to pandas.
    terms = [(n, _SPELLINGS.get(unit.lower())) for n, unit in re.findall(_TERM, text)]
    sizes = [size for _, size in terms if size]
    if re.search(r"MS?\b|M\d", text) or len(set(sizes)) < len(terms):
        return None
    ticks = sum(Fraction(n) * size for (n, _), size in zip(terms, sizes, strict=True))
    return datetime.timedelta(microseconds=round(ticks))


def in_ticks(separation: Separation) -> int:
    """Return a duration in microseconds, and a number of rows as it is."""
    return separation if isinstance(separation, int) else separation // _TICK


def as_text(separation: Separation | None) -> int | str | None:
    """Return a run length as the user would write it."""
    if separation is None or isinstance(separation, int):
        return separation
    ticks = in_ticks(separation)
    return next(f"{ticks // size}{unit}" for unit, size in _UNITS.items() if ticks % size == 0)


def extremal_index(rows: Indices) -> float:
    """Return the events per exceedance, by the intervals estimator of Ferro and Segers (2003).

    From the gaps G between the exceedances' rows it is 2 mean(G − 1)² / mean((G − 1)(G − 2)), or
    2 mean(G)² / mean(G²) if no gap exceeds 2, and at most one.
    """
    gaps = np.diff(rows).astype(float)
    if len(gaps) == 0:
        return 1.0
    first, second = (gaps - 1, gaps - 2) if gaps.max() > 2 else (gaps, gaps)
    return min(1.0, float(2 * first.mean() ** 2 / (first * second).mean()))


def separation_leaving(share: float, times: Ticks) -> int:
    """Return the run length that leaves nearest to this share of the exceedances as events."""
    gaps = np.sort(np.diff(times))
    choices = np.unique(np.append(0, gaps))
    events = 1 + len(gaps) - np.searchsorted(gaps, choices, side="right")
    return int(choices[np.argmin(np.abs(events - share * len(times)))])
