"""Guards against rows that would be read or left out without complaint, and wrongly."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from optcomb.checks import Array
from optcomb.records.reading.cells import FIGURES, Kind, kind, text_of
from optcomb.records.reading.columns import counts_from, is_row_label
from optcomb.records.reading.header import is_formats
from optcomb.records.reading.layout import Layout
from optcomb.records.reading.pattern import Fit
from optcomb.records.reading.text import SPACES, split

_SUMMARY = re.compile(
    r"\b((?:sub)?totals?|sum|summe|gesamt|mean|average|max|min|maximum|minimum|st\.? ?dev|count)\b",
    re.IGNORECASE,
)
_TIME_WORD = re.compile(r"^$|dat|time|zeit|year|jahr|month|day|index|unnamed", re.IGNORECASE)
_FOOTER_ROWS = 8
_UNDATED_ROWS = 1000  # that are searched for a summary's label
_DISTINCT = 8  # values that all come in pairs by chance less than once in 2⁸


def refuse_summaries(
    layout: Layout, lines: Any, values: Array, column: int, undated: Any, bounded: bool
) -> None:
    """A total would pass for the largest value.

    It is a row with a label such as "total" that lacks the others' date or stands at the end.
    Unless the user has `bounded` the table, so is a last row without its date or its count.
    """
    text, count = layout.text, len(lines)
    start = max(count - _FOOTER_ROWS, count // 2, 1)
    earlier = [text.row(number) for number in lines[max(start - 100, 0) : start]]
    keys = {
        other: usual
        for other, usual in enumerate(layout.pattern.kinds)
        if other != column
        and (
            usual is Kind.DATE
            or (usual is Kind.NUMBER and counts_from(layout, other, min(start, 10)))
        )
        and all(kind(_cell(row, other)) is usual for row in earlier)
    }
    last = {index: text.row(lines[index]) for index in range(start, count)}
    keyed = [i for i, row in last.items() if any(kind(_cell(row, c)) is keys[c] for c in keys)]
    known = {cell for row in earlier + layout.sample[: min(start, 100)] for cell in row}
    suspects = np.flatnonzero(undated & ~np.isnan(values))[:_UNDATED_ROWS].tolist()
    for index in sorted({*suspects, *last}):
        if np.isnan(values[index]) or index in keyed:
            continue
        row = text.row(lines[index])
        label = next((cell for cell in row if kind(cell) is Kind.TEXT), "")
        trailing = index in last and keys and not bounded and index > max(keyed, default=-1)
        if trailing or (_SUMMARY.search(label) and (label not in known or index in suspects)):
            raise ValueError(
                f"{text.at(lines[index])}: {text_of(label or row[column])!r} looks like a summary, "
                "not an observation; delete the row, label it as the others are, or choose the "
                "rows with --lines"
            )


def later_headings(layout: Layout, lines: Any, suspects: Any) -> Any:
    """Those of the `suspects` that repeat the header, or give its formats.

    USGS starts a name with the number of its site's series, which is no part of its meaning.
    """

    def meaning(names: list[str]) -> list[str]:
        return [re.sub(r"^\d+_(?=\d{5})", "", name) for name in names if name]

    def is_heading(number: int) -> bool:
        cells = layout.text.row(number)
        return is_formats(cells) or meaning(list(map(text_of, cells))) == meaning(layout.names)

    return np.array([row for row in suspects if is_heading(lines[row])], int)


def skipped_notes(layout: Layout, column: int, comments: list[int], empty: Any) -> Iterator[str]:
    """Name the lines that were left out, unless they plainly hold nothing."""
    text = layout.text

    def start(number: int) -> str:
        return repr(text_of(next((cell for cell in text.row(number) if cell), ""))[:40])

    def has_value(number: int) -> bool:
        cells = split(text.line(number).lstrip("# "), text.delimiter)
        return len(cells) == layout.pattern.fields and kind(_cell(cells, column)) is Kind.NUMBER

    if above := layout.above:
        alike = [n for n in above if layout.pattern.fit(n) is not Fit.NONE and has_value(n)]
        more = f"; line {alike[0]} is like the data, so see --lines if it is" if alike else ""
        yield (
            f"{text.at(above[0])}: took {start(above[0])} as a title, not as data "
            f"(lines skipped: {len(above):,}){more}"
        )
    if any(
        _cell(row, column) or any(kind(cell) in FIGURES for cell in row)
        for row in map(text.row, layout.below)
    ):
        yield (
            f"{text.at(layout.below[0])}: took {start(layout.below[0])} as a footer, not as data "
            f"(lines skipped: {len(layout.below):,}); --lines chooses other rows"
        )
    if hidden := [number for number in comments if has_value(number)]:
        yield (
            f"{text.at(hidden[0])}: took a row that starts with # as a comment, though it has a "
            f"value (rows like it: {len(hidden):,})"
        )
    if titles := [n for n in empty[:_UNDATED_ROWS] if layout.pattern.fit(n) is Fit.NONE]:
        yield (
            f"{text.at(titles[0])}: skipped {start(titles[0])}, which has neither a date nor a "
            "value; if another table starts there, choose one with --lines"
        )


def stray_notes(layout: Layout, column: int, lines: Any, values: Array) -> Iterator[str]:
    """Name what was kept but may not be data."""
    if len(values) <= 5:
        return
    first, *others = layout.cells(column)
    counted = layout.sample[0] == [str(c) for c in range(layout.width)]
    if not layout.names and (first == "0" or counted) and not any(map(str.isdecimal, others)):
        yield (
            f"{layout.text.at(lines[0])}: took {first} as a value; if it is a column's name, as "
            "pandas writes, delete it or start after it with --lines"
        )
    name = layout.name(column)
    if name.isdecimal() and not _TIME_WORD.search(layout.names[0]):
        yield (
            f"{layout.text.name}: took {name} as the column's name, beside {layout.names[0]!r}; if "
            "that row is data, correct its first cell"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.sum(values[:-1], where=~np.isnan(values[:-1]))
    if values[-1] and np.isclose(values[-1], total, rtol=1e-9, atol=0):
        yield (
            f"{layout.text.at(lines[-1])}: the last value is the sum of the others; if it is a "
            "total, delete it or end before it with --lines"
        )


def repeat_notes(layout: Layout, lines: Any, values: Array, times: Any) -> Iterator[str]:
    """Name rows that stand twice. `times` are the rows' days or instants, if they have any.

    Without them equal rows are usual, unless every value comes a multiple of times.
    """
    text = layout.text
    if times is not None and ((times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all()):
        return
    present = ~np.isnan(values)
    lines, values = lines[present], values[present]
    if times is None:
        counts = np.unique(values, return_counts=True)[1]
        if len(counts) >= _DISTINCT and (copies := np.gcd.reduce(counts)) > 1:
            yield (
                f"{text.name}: every value comes {copies} times, or a multiple of that, so it "
                "seems to have repeated rows; they count as observations, so delete the copies"
            )
        return
    times = times[present]
    keys = pd.util.hash_array(times) ^ values.view(np.uint64)  # only to find the lines to compare
    ordered = np.sort(keys)
    alike = pd.Series(keys, copy=False).isin(ordered[1:][ordered[1:] == ordered[:-1]]).to_numpy()
    labelled = is_row_label(layout, 0)
    delimiter = None if text.delimiter == SPACES else text.delimiter
    seen: dict[str, int] = {}
    repeats = []
    for number in lines[alike].tolist():
        key = text.line(number).split(delimiter, labelled)[-1]
        if seen.setdefault(key, number) != number:
            repeats.append((number, seen[key]))
    if repeats:
        unit = "row" if text.is_sheet else "line"
        yield (
            f"{text.at(repeats[0][0])} repeats {unit} {repeats[0][1]} "
            f"(repeated rows: {len(repeats):,} of {len(lines):,}); they count as observations, so "
            "delete them if they are copies"
        )
    restarts = np.flatnonzero(times[1:] < times[:-1])
    rises = np.count_nonzero(times[1:] > times[:-1])
    if not repeats and len(restarts) and rises > 0.9 * len(times):
        again = np.count_nonzero(pd.Series(times).duplicated())
        if again > 5 * len(restarts):
            yield (
                f"{text.at(lines[restarts[0] + 1])}: the dates start again, and {again:,} come "
                "more than once; if the file holds several records, part them with --by or --lines"
            )


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
