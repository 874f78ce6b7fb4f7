"""How far apart two exceedances must be to belong to different events."""

import datetime
import numbers
import re
from fractions import Fraction
from typing import Any

import numpy as np

from optcomb.records.timeline import DAY, Ticks
from optcomb.support.checks import Indices, check_count, shown

AUTO = "auto"
# Stands for `AUTO` if the rows are dated readings. Other rows are events already, and get none.
IF_READINGS = "default"
# The longest automatic run length. The extremal index takes a wet season for one event, and a
# longer run length would merge distinct floods.
LONGEST_AUTOMATIC = 5 * DAY
Separation = int | datetime.timedelta  # a number of rows, or a duration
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


def check_separation(separation: Any) -> Separation | str | None:
    """None, `AUTO`, `IF_READINGS`, a number of rows, or a duration as a pandas Timedelta."""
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
    """A timedelta, or None. pandas would read 1,5D as 15 days, P1M as a minute, and 5 as 5 ns."""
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
