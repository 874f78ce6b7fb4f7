"""Signs that rows stand twice, or that several records are mixed in one table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.hints import parting
from optcomb.reader.layout.columns import is_row_label, listed
from optcomb.reader.layout.extent import Layout
from optcomb.reader.source.text import SPACES
from optcomb.support.checks import Array
from optcomb.support.messages import either

_DISTINCT = 8  # values that all come in pairs by chance less than once in 2⁸
_PROBES, _SHARERS = 16, 50  # times whose rows are compared, and the most rows for each


def in_order(times: Any) -> bool:
    """Whether the times only rise, or only fall."""
    return bool((times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all())


def repeat_notes(
    layout: Layout, column: int, lines: Any, values: Array, times: Any, by_day: bool
) -> Iterator[str]:
    """Name rows that stand twice. `times` are the rows' dates as integers, or None.

    Unless those go `by_day`, equal rows are usual, and only a count of every value tells.
    """
    if times is not None and in_order(times):
        if by_day:
            return
        times = None  # no two rows share one
    present = ~np.isnan(values)
    if not present.all():
        lines, values = lines[present], values[present]
        times = None if times is None else times[present]
    note = _copies(layout, lines, values, times) if by_day else _multiples(layout, values)
    if not note and times is not None and len(times):
        note = (by_day and _restarts(layout, lines, times)) or _mixed(layout, column, lines, times)
    if note:
        yield note


def _multiples(layout: Layout, values: Array) -> str | None:
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < _DISTINCT or (copies := np.gcd.reduce(counts)) == 1:
        return None
    return (
        f"{layout.text.name}: every value comes {copies} times, or a multiple of that, so it "
        "seems to have repeated rows; they count as observations, so delete the copies"
    )


def _copies(layout: Layout, lines: Any, values: Array, times: Any) -> str | None:
    text = layout.text
    keys = pd.util.hash_array(times) ^ values.view(np.uint64)  # only to find the lines to compare
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(twice):
        return None
    labelled = is_row_label(layout, 0)
    delimiter = None if text.delimiter == SPACES else text.delimiter
    seen: dict[str, int] = {}
    repeats = []
    for number in lines[pd.Series(keys, copy=False).isin(twice).to_numpy()].tolist():
        key = text.line(number).split(delimiter, labelled)[-1]
        if seen.setdefault(key, number) != number:
            repeats.append((number, seen[key]))
    if not repeats:
        return None
    return (
        f"{text.at(repeats[0][0])} repeats {'row' if text.is_sheet else 'line'} {repeats[0][1]} "
        f"(repeated rows: {len(repeats):,} of {len(lines):,}); they count as observations, so "
        "delete them if they are copies"
    )


def _restarts(layout: Layout, lines: Any, times: Any) -> str | None:
    back, on = sorted((times[1:] < times[:-1], times[1:] > times[:-1]), key=np.count_nonzero)
    if not back.any() or np.count_nonzero(on) <= 0.9 * len(times):
        return None
    again = np.count_nonzero(pd.Series(times).duplicated())
    if again <= 5 * np.count_nonzero(back):
        return None
    return (
        f"{layout.text.at(lines[np.argmax(back) + 1])}: the dates start again, and {again:,} come "
        f"more than once; if the file holds several records, {parting()}"
    )


def _mixed(layout: Layout, column: int, lines: Any, times: Any) -> str | None:
    """Rows that share a date are several records if the same few labels always tell them apart."""
    probes = np.unique(times[:: max(len(times) // _PROBES, 1)])
    shared = (lines[times == time][:_SHARERS] for time in probes)
    groups = [[layout.text.row(number) for number in group] for group in shared if len(group) > 1]
    if 2 * len(groups) < max(len(probes), _PROBES):
        return None
    for other in range(min(len(row) for group in groups for row in group)):
        labels = [{row[other] for row in group} for group in groups]
        apart = all(len(one) == len(group) for one, group in zip(labels, groups, strict=True))
        if other != column and apart and 4 * len(set().union(*labels)) <= sum(map(len, labels)):
            return (
                f"{layout.text.name}: rows share their dates, and column "
                f"{listed(layout, [other])} tells them apart; unless it is part of the time, "
                + either("read each record on its own", f"give --by {other + 1}")
            )
    return None
