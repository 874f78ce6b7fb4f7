"""Look for rows that would be silently misread, and warn of them or refuse them.

These are totals that look like data, data that look like titles or comments, rows that occur twice,
and several records mixed in one table. No check changes a value.

The functions share some arguments. `layout` says where the table lies in the file, and holds a
sample of its rows. `column` or `columns` is the index of the values that are being read. `lines`
has the line number in the file of each row of data, and a `number` is one such line number. A cell
is one of the `FIGURES` if it is a date, a number or nearly a number. A `Fit` says how well a line
matches the table's usual rows.
"""

import math
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.cells import (
    FIGURES,
    Kind,
    cell_at,
    counts_from,
    is_missing,
    is_trace,
    kind,
    text_of,
)
from optcomb.reader.columns import is_row_label, several_records_remedy
from optcomb.reader.layout import TIME_NAME, Layout, is_formats, names_on
from optcomb.reader.pattern import Fit
from optcomb.reader.text import SPACES, split
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, either, option

_SUMMARY = re.compile(
    r"\b((?:sub)?totals?|sum|summe|gesamt|mean|average|max|min|maximum|minimum|st\.? ?dev|count)\b",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand |sub ?)?tota(?:ls?|al)\b|sum(?:me)?\b|gesamt", re.IGNORECASE)
_ONE_NAME = re.compile(r"\S+(?: [(\[].*[)\]])?")  # a word, perhaps with its unit
_FOOTER_ROWS = 8  # this many rows at the end of a table are searched for totals
_UNDATED_ROWS = 1000  # at most this many rows without a date are examined


def summaries(layout: Layout, lines: Any, columns: list[int], undated: Any) -> dict[int, str]:
    """Return the label of each row that looks like a total, by its index in `lines`.

    A total would be mistaken for the largest value. Such a row has a label like "total", and is
    either near the end or marked in `undated`, as having a value but no date. A final row that
    lacks the date or row number of the others counts even with no label, unless the user chose the
    table's last line.
    """
    text, count, bounded = layout.text, len(lines), (layout.options.lines or (0, 0))[1]
    start = max(count - _FOOTER_ROWS, count // 2, 1)
    earlier = [text.row(n) for n in lines[max(start - min(len(layout.sample), 100), 0) : start]]
    # A key column identifies each row of data, by a date or by a number that goes up in ones.
    key_kinds = {
        other: usual
        for other, usual in enumerate(layout.pattern.kinds)
        if [other] != columns
        and (
            usual is Kind.DATE
            or (usual is Kind.NUMBER and counts_from(layout.cells(other)[: min(start, 10)]))
        )
        and all(kind(cell_at(row, other)) is usual for row in earlier)
    }
    last = {index: text.row(lines[index]) for index in range(start, count)}
    with_key = [
        i
        for i, row in last.items()
        if any(kind(cell_at(row, c)) is key_kinds[c] for c in key_kinds)
    ]
    suspects, found = set(np.flatnonzero(undated)[:_UNDATED_ROWS].tolist()), {}
    for index in sorted({*suspects, *last} - {*with_key}):
        label = next((cell for cell in text.row(lines[index]) if kind(cell) is Kind.TEXT), "")
        trailing = index in last and key_kinds and not bounded and index > max(with_key, default=-1)
        known = (label in row for row in earlier + layout.sample[: min(start, 100)])
        if trailing or (_SUMMARY.search(label) and (index in suspects or not any(known))):
            found[index] = text_of(label)
    return found


def without_summaries(layout: Layout) -> Layout:
    """Return a wide table's layout without the rows of means or extremes at its end.

    A wide table has several values in each row, such as a row for a year and a column for a month.
    """
    lines = list(layout.text.filled(layout.first + 1, layout.last)[-_FOOTER_ROWS:])
    firsts = [kind(layout.text.row(number)[0]) for number in lines]
    start = max((i + 1 for i, found in enumerate(firsts) if found in FIGURES), default=0)
    if layout.pattern.kinds[0] not in FIGURES or Kind.TEXT not in firsts[start:]:
        return layout
    sample = [row for row in layout.sample if kind(row[0]) in FIGURES]
    below = [*lines[start:], *layout.below]
    return replace(layout, last=lines[start] - 1, below=below, sample=sample)


def later_headings(layout: Layout, lines: Any, suspects: Any) -> Any:
    """Return the rows marked as `suspects` that repeat the header, as where files were joined.

    Files from the US Geological Survey need two allowances. Their header has a second row of field
    formats, such as "5s 20d 14n". And a column's name starts with a number that differs from site
    to site, so that prefix is ignored.
    """

    def meaning(names: list[str]) -> list[str]:
        bare = (re.sub(r"^\d+_(?=\d{5})|^#+ *", "", text_of(name)) for name in names)
        return [name for name in bare if name]

    def is_heading(number: int) -> bool:
        cells = layout.text.row(number)
        return is_formats(cells) or meaning(cells) in map(meaning, layout.headers)

    return np.array([row for row in np.flatnonzero(suspects) if is_heading(lines[row])], int)


def refuse_new_order(layout: Layout, columns: list[int], comments: list[int]) -> None:
    """Refuse a comment in the body that heads a second table with its columns in another order."""
    for number in comments if layout.names else ():
        names = names_on(layout.pattern, number, [layout.first])
        shared = {*names} & {*layout.names} - {""}
        for column in columns if len(shared) > 1 else ():
            if (name := layout.name(column)) in shared and cell_at(names, column) != name:
                raise InputError(
                    f"{layout.text.at(number)}: a second table starts here, with {name!r} in "
                    f"another column",
                    f"choose one with {option('lines')}",
                )


def has_value(layout: Layout, columns: list[int], number: int) -> bool:
    """Whether a line, without any # at its start, is a row with a number in one of the columns."""
    cells = split(layout.text.line(number).lstrip("# "), layout.text.delimiter)
    found = (kind(cell_at(cells, column)) for column in columns)
    return len(cells) == layout.pattern.fields and Kind.NUMBER in found


def skipped_line_warnings(
    layout: Layout, columns: list[int], hidden: list[int], empty: Any
) -> Iterator[str]:
    """Yield warnings about the lines that were left out, unless they plainly hold no data.

    `hidden` has the line numbers of comments that contain a value, and `empty` has those of rows
    with neither a date nor a value.
    """
    text, remedy = layout.text, f"if it is data, choose the rows with {option('lines')}"

    def start(number: int) -> str:
        """Return the start of a line's first filled cell, to quote in a warning."""
        return repr(text_of(next((cell for cell in text.row(number) if cell), ""))[:40])

    def is_alike(number: int) -> bool:
        """Whether a line looks like a row of data, give or take two columns."""
        cells, usual = text.row(number), layout.pattern.figures
        worded = kind(cells[0]) is Kind.TEXT and layout.pattern.kinds[0] is not Kind.TEXT
        fits = layout.pattern.fit(number) is not Fit.NONE
        if fits and not worded and has_value(layout, columns, number):
            return True
        figures = sum(kind(cell) in FIGURES for cell in cells)
        return figures >= max(usual - usual // 4, 2) and abs(len(cells) - layout.pattern.fields) < 3

    def may_be_data(number: int, where: str) -> bool:
        """Whether a line that was skipped as a title or a footer might hold a value.

        A title must lie below the header, and have a number or date in a column of values. A footer
        needs only some text in such a column, or a number or date anywhere.
        """
        cells = text.row(number)
        found = {kind(cell_at(cells, column)) for column in columns}
        if where == "footer":
            return bool(found - {Kind.EMPTY}) or any(kind(cell) in FIGURES for cell in cells)
        return number > layout.header and any(one in FIGURES for one in found)

    for where, numbers in (("title", layout.above), ("footer", layout.below)):
        alike = next(filter(is_alike, numbers), 0)
        if number := alike or next((n for n in numbers if may_be_data(n, where)), 0):
            though = ", though it is like the data" if alike else ""
            yield (
                f"{text.at(number)}: took {start(number)} as a {where}{though} "
                f"(lines skipped: {len(numbers):,}); {remedy}"
            )
    if hidden:
        yield (
            f"{text.at(hidden[0])}: took a row that starts with # as a comment, though it has a "
            f"value (rows like it: {len(hidden):,})"
        )
    # Some tables give every month 31 rows, so an empty row such as 30 February is harmless if it
    # has all its fields. One that is short, or unlike the others, may start another table.
    if titles := [
        n
        for n in empty[:_UNDATED_ROWS]
        if layout.pattern.fit(n) is Fit.NONE or len(text.row(n)) <= min(columns)
    ]:
        yield (
            f"{text.at(titles[0])}: skipped {start(titles[0])}, which has neither a date nor a "
            f"value; if another table starts there, choose one with {option('lines')}"
        )


def trace_warnings(layout: Layout, column: int) -> Iterator[str]:
    """Yield a warning if traces, which are amounts too small to measure, were read as missing.

    That happens if the user lists a marker such as "T" or "<0.1" under `missing`, or if the value
    is blank and the next column flags a trace. Those days were observed, so leaving them out
    shortens the record and overstates the rate of events.
    """
    markers, cells = layout.pattern.markers, layout.cells(column)
    named = [m for m in markers if (is_trace(m) or m[:1] == "<") and m in map(str.lower, cells)]
    flags = []
    if layout.kind(column + 1) is Kind.TEXT:
        beside = zip(cells, layout.cells(column + 1), strict=True)
        flags = [flag for cell, flag in beside if is_missing(cell) and is_trace(flag)]
    if named or flags:
        remedy = f"leave it out of {option('missing')}" if named else "write 0 for its value"
        yield (
            f"{layout.file}: took {min(named or flags)!r} as a gap, which shortens the "
            f"record; if it is a trace, that was observed, so {remedy}"
        )


def name_warnings(layout: Layout) -> Iterator[str]:
    """Yield a warning if a single column's name may really be a faulty value."""
    above = layout.header - 1
    if layout.width == 1 and above > 0 and layout.pattern.fit(above) is Fit.COMMENT:
        (name,), (other, *_) = layout.names, names_on(layout.pattern, above, []) or [""]
        rival = _ONE_NAME.fullmatch(other) and any(map(str.isalpha, other)) and other != name
        if rival and layout.pattern.fit(layout.header) is not Fit.COMMENT:
            yield (
                f"{layout.text.at(layout.header)}: took {name!r} as the column's name; if that is "
                f"{other!r}, and this is a faulty value, name it with {option('missing')}"
            )


def stray_value_warnings(layout: Layout, column: int, lines: Any, values: Array) -> Iterator[str]:
    """Yield warnings of values that were kept but may be a column's name or a total."""
    if len(values) <= 5:
        return
    first, *others = layout.cells(column)
    counted = (cell == str(c) for c, cell in enumerate(layout.sample[0]))
    if not layout.names and (first == "0" or all(counted)) and not any(map(str.isdecimal, others)):
        yield (
            f"{layout.text.at(lines[0])}: took {first} as a value; if it is a column's name, as "
            f"pandas writes, start after it with {option('lines')}"
        )
    name = layout.name(column)
    if name.isdecimal() and layout.names[0] and not TIME_NAME.search(layout.names[0]):
        yield (
            f"{layout.file}: took {name} as the column's name, beside {layout.names[0]!r}; if "
            "that row is data, correct its first cell"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        total = values.sum(where=~np.isnan(values))
    for end, row in (("first", 0), ("last", -1)):
        if values[row] and math.isclose(values[row], total / 2):
            yield (
                f"{layout.text.at(lines[row])}: the {end} value is the sum of the others; if it is "
                f"a total, leave it out with {option('lines')}"
            )
            return
    if layout.pattern.labelled:
        number = lines[np.argmax(values == np.fmax.reduce(values))]
        for other in (
            layout.pattern.columns(Kind.TEXT) if _TOTAL.search(layout.text.line(number)) else ()
        ):
            cell = cell_at(layout.text.row(number), other)
            if _TOTAL.match(cell) and len(set(layout.cells(other))) > len(layout.sample) / 2:
                yield (
                    f"{layout.text.at(number)}: the largest value is labelled {text_of(cell)!r}; "
                    "if it is a total, delete it, as it counts as an observation"
                )


_DISTINCT = 8  # with fewer distinct values than this, all could be repeated by chance
# `_mixed_records` looks at about this many dates, and at up to this many rows for each.
_PROBES, _SHARERS = 16, 50


def in_order(times: Any) -> bool:
    """Whether the times only rise, or only fall."""
    return bool((times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all())


def repeat_warnings(
    layout: Layout, column: int, lines: Any, values: Array, times: Any, by_day: bool
) -> Iterator[str]:
    """Yield a warning if rows occur twice, or if the table seems to hold several records.

    `times` are the rows' dates as integers, or None. Unless the dates give days (`by_day`), equal
    rows are usual, and copies show only if every value is repeated.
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
        note = (by_day and _restarts(layout, lines, times)) or _mixed_records(
            layout, column, lines, times
        )
    if note:
        yield note


def _multiples(layout: Layout, values: Array) -> str | None:
    """Return a warning if the counts of all the values share a factor, as in a doubled file."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < _DISTINCT or (copies := np.gcd.reduce(counts)) == 1:
        return None
    return (
        f"{layout.file}: every value comes {copies} times, or a multiple of that, so it "
        "seems to have repeated rows; delete the copies"
    )


def _copies(layout: Layout, lines: Any, values: Array, times: Any) -> str | None:
    """Return a warning if some lines are exact copies of others."""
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
        f"(repeated rows: {len(repeats):,} of {len(lines):,}); delete "
        "them if they are copies"
    )


def _restarts(layout: Layout, lines: Any, times: Any) -> str | None:
    """Return a warning if sorted dates start again, as when one record follows another."""
    # The dates may rise or fall, so the commoner direction of a step is taken as their order.
    against, along = sorted((times[1:] < times[:-1], times[1:] > times[:-1]), key=np.count_nonzero)
    if not against.any() or np.count_nonzero(along) <= 0.9 * len(times):
        return None
    repeated = np.count_nonzero(pd.Series(times).duplicated())
    if repeated <= 5 * np.count_nonzero(against):
        return None
    return (
        f"{layout.text.at(lines[np.argmax(against) + 1])}: the dates start again, and "
        f"{repeated:,} come more than once; if the file holds several records, "
        f"{several_records_remedy()}"
    )


def _mixed_records(layout: Layout, column: int, lines: Any, times: Any) -> str | None:
    """Return a warning if rows share dates, and a label such as a site tells them apart."""
    probes = np.unique(times[:: max(len(times) // _PROBES, 1)])
    shared = (lines[times == time][:_SHARERS] for time in probes)
    groups = [[layout.text.row(number) for number in group] for group in shared if len(group) > 1]
    if 2 * len(groups) < max(len(probes), _PROBES):
        return None
    for other in range(min(len(row) for group in groups for row in group)):
        labels = [{row[other] for row in group} for group in groups]
        apart = all(len(one) == len(group) for one, group in zip(labels, groups, strict=True))
        if other != column and apart and 4 * len(set().union(*labels)) <= sum(map(len, labels)):
            by = shlex.quote(layout.name(other) or str(other + 1))
            return (
                f"{layout.file}: rows share their dates, and column "
                f"{layout.listed([other])} tells them apart; unless it is part of the time, "
                + either("read each record on its own", f"give --by {by}")
            )
    return None
