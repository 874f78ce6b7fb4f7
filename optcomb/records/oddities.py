"""Values that probably do not belong in a record, whatever is fitted to it."""

import math

import numpy as np

from optcomb.records.calendar import Calendar
from optcomb.records.record import Record
from optcomb.support.checks import Array
from optcomb.support.messages import either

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


def negative_code(record: Record, keep: tuple[float, ...]) -> tuple[str, ...]:
    """A warning if just one value is below zero, and is round or repeated, and stands apart.

    Agencies write −1 for a gap, but also for a trace, so it cannot be skipped unasked.
    """
    order = slice(None, None, -record.sign)
    low = record.sign * record.values[order][: _NEIGHBOURS + 2]
    if len(low) < _NEIGHBOURS + 2 or not low[0] < 0 <= low[1]:
        return ()
    code, counts = float(low[0]), record.counts[order]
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
