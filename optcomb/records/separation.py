"""How far apart two exceedances must be to belong to different events."""

import datetime
import enum
import numbers
import re
import warnings
from typing import Any

import numpy as np

from optcomb.checks import Indices, check_count
from optcomb.records.calendar import DAY, Ticks

AUTO = "auto"
Separation = int | datetime.timedelta  # a number of rows, or a duration
_TICK = datetime.timedelta(microseconds=1)
_UNITS = {"D": DAY, "h": DAY // 24, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}


class Separations(enum.Enum):
    """Defaults that depend on the record."""

    # `AUTO` for dated readings, and none for other rows, which are events already or cannot be told
    # from them.
    FOR_LEVELS = enum.auto()


def check_separation(separation: Any) -> Separation | Separations | str | None:
    """None, `AUTO`, a default, a number of rows, or a duration as a pandas Timedelta."""
    if isinstance(separation, str):
        word = separation.strip().lower()
        if word in (AUTO, "none"):
            return None if word == "none" else word
        if re.fullmatch(r"[+-]?[0-9]{1,18}", word):
            separation = int(word)
    if separation is None or isinstance(separation, Separations):
        return separation
    if isinstance(separation, numbers.Integral) and not isinstance(separation, np.timedelta64):
        return check_count(separation, "the separation in rows", 0, 10**12)
    import pandas as pd

    duration = pd.NaT
    # pandas would take a bare number for nanoseconds.
    if not isinstance(separation, numbers.Real | str) or re.search("[a-zA-Z:]", str(separation)):
        with warnings.catch_warnings(action="ignore"):  # of the spellings 5d and 12H
            try:
                duration = pd.Timedelta(separation)
            except (TypeError, ValueError, OverflowError):
                duration = pd.NaT
    if duration is pd.NaT or duration < pd.Timedelta(0):
        raise ValueError(
            "the separation must be a duration such as 5D or 36h, a whole number of rows, or auto, "
            f"not {separation!r}"
        )
    return duration


def in_ticks(separation: Separation) -> int:
    """A duration in microseconds; a number of rows as it is."""
    return separation if isinstance(separation, int) else separation // _TICK


def as_text(separation: Separation | None) -> int | str | None:
    """A separation as the user would write it."""
    if separation is None or isinstance(separation, int):
        return separation
    ticks = in_ticks(separation)
    return next(f"{ticks // size}{unit}" for unit, size in _UNITS.items() if ticks % size == 0)


def extremal_index(rows: Indices) -> float:
    """Events per exceedance, by the intervals estimator of Ferro and Segers (2003).

    From the gaps G between the exceedances' rows it is 2 mean(G − 1)² / mean((G − 1)(G − 2)), or
    2 mean(G)² / mean(G²) if no gap exceeds 2, and at most one.
    """
    gaps = np.diff(rows).astype(float)
    if len(gaps) == 0:
        return 1.0
    first, second = (gaps - 1, gaps - 2) if gaps.max() > 2 else (gaps, gaps)
    return min(1.0, float(2 * first.mean() ** 2 / (first * second).mean()))


def separation_leaving(share: float, places: Ticks) -> int:
    """The separation that leaves nearest to this share of the exceedances at `places` as events."""
    gaps = np.sort(np.diff(places))
    choices = np.unique(np.append(0, gaps))
    events = 1 + len(gaps) - np.searchsorted(gaps, choices, side="right")
    return int(choices[np.argmin(np.abs(events - share * len(places)))])
