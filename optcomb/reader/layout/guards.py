"""Guards against rows that would be read or left out without complaint, and wrongly."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optcomb.reader.cells import FIGURES, Kind, is_missing, is_trace, kind, text_of
from optcomb.reader.layout.columns import counts_from
from optcomb.reader.layout.extent import Layout
from optcomb.reader.layout.header import TIME_NAME, is_formats, names_on
from optcomb.reader.layout.pattern import Fit
from optcomb.reader.source.text import split
from optcomb.support.checks import Array
from optcomb.support.messages import option

_SUMMARY = re.compile(
    r"\b((?:sub)?totals?|sum|summe|gesamt|mean|average|max|min|maximum|minimum|st\.? ?dev|count)\b",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand |sub ?)?tota(?:ls?|al)\b|sum(?:me)?\b|gesamt", re.IGNORECASE)
_ONE_NAME = re.compile(r"\S+(?: [(\[].*[)\]])?")  # a word, perhaps with its unit
_FOOTER_ROWS = 8
_UNDATED_ROWS = 1000  # that are searched for a summary's label


def summaries(
    layout: Layout, lines: Any, columns: list[int], undated: Any, bounded: bool
) -> dict[int, str]:
    """The rows that look like totals, which would pass for the largest value, with their labels.

    Such a row has a label like "total", and stands at the end or is `undated` with a value.
    Unless the user has `bounded` the table, so is a last row without its date or its count.
    """
    text, count = layout.text, len(lines)
    start = max(count - _FOOTER_ROWS, count // 2, 1)
    earlier = [text.row(n) for n in lines[max(start - min(len(layout.sample), 100), 0) : start]]
    keys = {
        other: usual
        for other, usual in enumerate(layout.pattern.kinds)
        if [other] != columns
        and (
            usual is Kind.DATE
            or (usual is Kind.NUMBER and counts_from(layout, other, min(start, 10)))
        )
        and all(kind(_cell(row, other)) is usual for row in earlier)
    }
    last = {index: text.row(lines[index]) for index in range(start, count)}
    keyed = [i for i, row in last.items() if any(kind(_cell(row, c)) is keys[c] for c in keys)]
    suspects, found = set(np.flatnonzero(undated)[:_UNDATED_ROWS].tolist()), {}
    for index in sorted({*suspects, *last} - {*keyed}):
        label = next((cell for cell in text.row(lines[index]) if kind(cell) is Kind.TEXT), "")
        trailing = index in last and keys and not bounded and index > max(keyed, default=-1)
        known = (label in row for row in earlier + layout.sample[: min(start, 100)])
        if trailing or (_SUMMARY.search(label) and (index in suspects or not any(known))):
            found[index] = text_of(label)
    return found


def without_summaries(layout: Layout) -> Layout:
    """A table of months or days often ends in their means and extremes, which are its footer."""
    lines = list(layout.text.filled(layout.first + 1, layout.last)[-_FOOTER_ROWS:])
    firsts = [kind(layout.text.row(number)[0]) for number in lines]
    start = max((i + 1 for i, found in enumerate(firsts) if found in FIGURES), default=0)
    if layout.pattern.kinds[0] not in FIGURES or Kind.TEXT not in firsts[start:]:
        return layout
    sample = [row for row in layout.sample if kind(row[0]) in FIGURES]
    below = [*lines[start:], *layout.below]
    return replace(layout, last=lines[start] - 1, below=below, sample=sample)


def later_headings(layout: Layout, lines: Any, suspects: Any) -> Any:
    """Those of the `suspects` that repeat the header, or give its formats.

    USGS starts a name with the number of its site's series, which is no part of its meaning.
    """

    def meaning(names: list[str]) -> list[str]:
        bare = (re.sub(r"^\d+_(?=\d{5})|^#+ *", "", name) for name in names)
        return [name for name in bare if name]

    def is_heading(number: int) -> bool:
        cells = layout.text.row(number)
        return is_formats(cells) or meaning(list(map(text_of, cells))) in map(
            meaning, layout.headers
        )

    return np.array([row for row in suspects if is_heading(lines[row])], int)


def refuse_new_order(layout: Layout, columns: list[int], comments: list[int]) -> None:
    """A comment within the body may be the header of a table with its columns in another order."""
    for number in comments if layout.names else ():
        names = names_on(layout.pattern, number, [layout.first])
        shared = {*names} & {*layout.names} - {""}
        for column in columns if len(shared) > 1 else ():
            if (name := layout.name(column)) in shared and _cell(names, column) != name:
                raise ValueError(
                    f"{layout.text.at(number)}: a second table starts here, with {name!r} in "
                    f"another column; choose one with {option('lines')}"
                )


def skipped_notes(
    layout: Layout, columns: list[int], comments: list[int], empty: Any
) -> Iterator[str]:
    """Name the lines that were left out, unless they plainly hold no data."""
    text, remedy = layout.text, f"if it is data, choose the rows with {option('lines')}"

    def start(number: int) -> str:
        return repr(text_of(next((cell for cell in text.row(number) if cell), ""))[:40])

    def in_place(cells: list[str]) -> set[Kind]:
        return {kind(cells[column]) for column in columns if column < len(cells)}

    def has_value(number: int) -> bool:
        cells = split(text.line(number).lstrip("# "), text.delimiter)
        return len(cells) == layout.pattern.fields and Kind.NUMBER in in_place(cells)

    def is_alike(number: int) -> bool:
        """Whether a line fits, or would with a column or two more or fewer."""
        cells, usual = text.row(number), layout.pattern.figures
        worded = kind(cells[0]) is Kind.TEXT and layout.pattern.kinds[0] is not Kind.TEXT
        if layout.pattern.fit(number) is not Fit.NONE and has_value(number) and not worded:
            return True
        figures = sum(kind(cell) in FIGURES for cell in cells)
        return figures >= max(usual - usual // 4, 2) and abs(len(cells) - layout.pattern.fields) < 3

    def may_be_data(number: int, where: str) -> bool:
        """A title's figures count only under the header. In a footer, so do words for a value."""
        found = in_place(cells := text.row(number))
        if where == "footer":
            return bool(found - {Kind.EMPTY}) or any(kind(cell) in FIGURES for cell in cells)
        return number > layout.header and any(one in FIGURES for one in found)

    for where, numbers in (("title", layout.above), ("footer", layout.below)):
        alike = next(filter(is_alike, numbers), 0)
        if number := alike or next((n for n in numbers if may_be_data(n, where)), 0):
            yield (
                f"{text.at(number)}: took {start(number)} as a {where}"
                f"{', though it is like the data' * bool(alike)} "
                f"(lines skipped: {len(numbers):,}); {remedy}"
            )
    if hidden := [number for number in comments if has_value(number)]:
        yield (
            f"{text.at(hidden[0])}: took a row that starts with # as a comment, though it has a "
            f"value (rows like it: {len(hidden):,})"
        )
    # A padded table's 30 February has all its fields. A row with fewer may hide a value in one.
    if titles := [
        n
        for n in empty[:_UNDATED_ROWS]
        if layout.pattern.fit(n) is Fit.NONE or len(text.row(n)) <= min(columns)
    ]:
        yield (
            f"{text.at(titles[0])}: skipped {start(titles[0])}, which has neither a date nor a "
            f"value; if another table starts there, choose one with {option('lines')}"
        )


def trace_notes(layout: Layout, column: int) -> Iterator[str]:
    """Name traces that count as gaps: by the user's word, or as a flag beside no value."""
    markers, cells = layout.pattern.markers, layout.cells(column)
    named = [m for m in markers if (is_trace(m) or m[:1] == "<") and m in map(str.lower, cells)]
    flags = []
    if layout.pattern.kinds[column + 1 : column + 2] == [Kind.TEXT]:
        beside = zip(cells, layout.cells(column + 1), strict=True)
        flags = [flag for cell, flag in beside if is_missing(cell) and is_trace(flag)]
    if named or flags:
        remedy = f"leave it out of {option('missing')}" if named else "write 0 for its value"
        yield (
            f"{layout.text.name}: took {min(named or flags)!r} as a gap, which shortens the "
            f"record; if it is a trace, that was observed, so {remedy}"
        )


def name_notes(layout: Layout) -> Iterator[str]:
    """A single column's name may be a faulty value, if a comment above it names the column too."""
    above = layout.header - 1
    if layout.width == 1 and above > 0 and layout.pattern.fit(above) is Fit.COMMENT:
        (name,), (other, *_) = layout.names, names_on(layout.pattern, above, []) or [""]
        rival = _ONE_NAME.fullmatch(other) and any(map(str.isalpha, other)) and other != name
        if rival and layout.pattern.fit(layout.header) is not Fit.COMMENT:
            yield (
                f"{layout.text.at(layout.header)}: took {name!r} as the column's name; if that is "
                f"{other!r}, and this is a faulty value, name it with {option('missing')}"
            )


def stray_notes(layout: Layout, column: int, lines: Any, values: Array) -> Iterator[str]:
    """Name what was kept but may not be data."""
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
            f"{layout.text.name}: took {name} as the column's name, beside {layout.names[0]!r}; if "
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
            cell = _cell(layout.text.row(number), other)
            if _TOTAL.match(cell) and len(set(layout.cells(other))) > len(layout.sample) / 2:
                yield (
                    f"{layout.text.at(number)}: the largest value is labelled {text_of(cell)!r}; "
                    "if it is a total, delete it, as it counts as an observation"
                )


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
