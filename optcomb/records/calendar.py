"""When the rows were observed, and for how long in all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optcomb.checks import Array, Indices
from optcomb.records.column import Column

Ticks = NDArray[np.int64]  # microseconds, which reach any date

DAY = 86_400_000_000
_YEAR = 365.2425 * DAY
_WINDOW = 51  # gaps whose median is the step there; scattered omissions do not move it
_NEAR = 0.15  # a gap this close to the step is one step: months, summer time, a late reading
_MOST = 2 / 3  # of the gaps, for regular rows. Working days have 0.8, and random times about 0.1
_SLIP = 1.5  # steps, beyond which a row is absent rather than late
_PATCHY = 0.8  # of the span; with less in the rows, the absent ones may not be gaps
_OPEN = 0.25  # of the busiest weekday's rows; a weekday with fewer is a day off
_UNLIKELY = 1e-3


@dataclass(frozen=True)
class Calendar:
    """The dated rows in order of time."""

    rows: Indices
    ticks: Ticks
    years: float
    readings: bool  # as opposed to a list of events
    doubt: str | None  # about `years`
    first: Any  # the Timestamps of the first and last value
    last: Any
    months: Indices  # of each row, from 1
    notes: tuple[str, ...] = ()

    @property
    def years_from(self) -> str:
        """Which rule gave `years`."""
        return "observed" if self.readings else "span"

    @property
    def regular(self) -> bool:
        return self.readings


def calendar_of(column: Column) -> Calendar | str:
    """The calendar, or else the reason that there is none."""
    dates = _dates(column.index)
    if dates is None:
        return column.date_problem or "the data have no dates"
    present, dated = ~np.isnan(column.values), ~dates.isna()
    if undated := np.count_nonzero(present & ~dated):
        return f"{undated:,} of the values have no date"
    rows = np.flatnonzero(dated)
    ticks = _ticks(dates[rows])
    order = np.argsort(ticks, kind="stable")
    rows, ticks = rows[order], ticks[order]
    first, last = np.flatnonzero(present[rows])[[0, -1]]
    if ticks[first] == ticks[last]:
        return "all the values have the same date"
    length, regular, doubt = _length(ticks, present[rows])
    ends = dates[rows[first]], dates[rows[last]]
    return Calendar(
        rows, ticks, length / _YEAR, regular, doubt, *ends, dates.month.to_numpy()[rows]
    )


def _dates(index: Any) -> Any:
    """The index as a DatetimeIndex, if it holds dates of any kind."""
    if index is None or index.inferred_type not in ("datetime64", "datetime", "date", "period"):
        return None
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    try:
        return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    except (TypeError, ValueError):
        return None


def _ticks(dates: Any) -> Ticks:
    """Elapsed time; but daily rows follow the clock, so that a day of 25 hours is still a day."""
    if dates.tz is not None:
        clock = dates.tz_localize(None).as_unit("us").asi8
        if np.all(clock % DAY == clock[0] % DAY):
            return clock
    return dates.as_unit("us").asi8


def _length(ticks: Ticks, present: Any) -> tuple[float, bool, str | None]:
    """The observed time, whether the rows are regular, and any doubt about it."""
    times, counts = _distinct(ticks)
    observed, observed_counts = _distinct(ticks[present])
    durations = _durations(times)
    if len(observed) < len(times):
        # A sensor may report on only every sixth row, say, and so have a step of its own.
        own = _durations(observed)
        if own is not None and (durations is None or np.median(own) > _SLIP * np.median(durations)):
            times, counts, durations = observed, observed_counts, own
    span = float(times[-1] - times[0])
    if durations is None or np.bincount(counts).max() < _MOST * len(counts):
        span += 0.0 if durations is None else durations[-1]  # as for claims dated by year alone
        doubt = (
            f"The rows come at no regular step, so they are taken as events, and their span of "
            f"{span / _YEAR:.4g} years as the record's length. If it differs, give years (--years)."
        )
        return span, False, doubt + _lull(times)

    week = _share_of_week(times, durations)
    length = durations[np.searchsorted(times, observed)].sum() / week
    if (share := durations.sum() / week / span) >= _PATCHY:
        return float(length), True, None
    doubt = (
        f"The rows cover {share:.0%} of their span, so the record counts as {length / _YEAR:.4g} "
        "years. If the absent rows are quiet times rather than gaps, give years (--years)."
    )
    return float(length), True, doubt


def _lull(times: Ticks) -> str:
    """A sentence on a stretch without events, such as a mistyped year leaves, if it is no chance.

    Among n random gaps, one takes more than a share s of the span with a chance under n(1 − s)ⁿ⁻¹.
    """
    gaps = np.diff(times)
    longest = int(gaps.argmax())
    share = gaps[longest] / gaps.sum()
    if share < 1 - _PATCHY or len(gaps) * (1 - share) ** (len(gaps) - 1) > _UNLIKELY:
        return ""
    start, end = times[longest : longest + 2].astype("datetime64[us]").astype("datetime64[D]")
    return f" Check the dates: no row lies between {start} and {end}, {share:.0%} of that span."


def _distinct(ticks: Ticks) -> tuple[Ticks, Indices]:
    starts = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    return ticks[starts], np.diff(starts, append=len(ticks))


def _durations(times: Ticks) -> Array | None:
    """The time that each row stands for, or None if the rows keep no step.

    It is the time until the next row, but just one step if rows are absent after it.
    """
    gaps = steps = np.diff(times).astype(float)
    if gaps.min() < gaps.max():
        from scipy.ndimage import median_filter

        steps = median_filter(gaps, min(_WINDOW, len(gaps) - 1 | 1), mode="reflect")
    if np.mean(np.abs(gaps - steps) <= _NEAR * steps) < _MOST:
        return None
    return np.append(np.where(gaps > _SLIP * steps, steps, gaps), steps[-1])


def _share_of_week(times: Ticks, durations: Array) -> float:
    """A market's weekends are no gaps: nothing can happen on a weekday with hardly a row."""
    if durations.sum() < 28 * DAY or (step := np.median(durations)) > DAY:
        return 1.0
    if step == DAY:  # in another zone, summer time can take a row across midnight
        times = times - times[0] + DAY // 2
    counts = np.bincount(times // DAY % 7)
    return np.count_nonzero(counts > _OPEN * counts.max()) / 7
