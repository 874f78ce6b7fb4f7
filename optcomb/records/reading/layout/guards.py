"""Guards against rows that would be read or left out without complaint, and wrongly."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from optcomb.checks import Array
from optcomb.records.reading.cells import FIGURES, Kind, kind, text_of
from optcomb.records.reading.layout.columns import counts_from
from optcomb.records.reading.layout.extent import Layout
from optcomb.records.reading.layout.header import is_formats, names_on
from optcomb.records.reading.layout.pattern import Fit
from optcomb.records.reading.source.text import split

_SUMMARY = re.compile(
    r"\b((?:sub)?totals?|sum|summe|gesamt|mean|average|max|min|maximum|minimum|st\.? ?dev|count)\b",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand |sub ?)?tota(?:ls?|al)\b|sum(?:me)?\b|gesamt", re.IGNORECASE)
_ONE_NAME = re.compile(r"\S+(?: [(\[].*[)\]])?")  # a word, perhaps with its unit
_TIME_WORD = re.compile(r"^$|dat|time|zeit|year|jahr|month|day|index|unnamed", re.IGNORECASE)
_FOOTER_ROWS = 8
_UNDATED_ROWS = 1000  # that are searched for a summary's label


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
        bare = (re.sub(r"^\d+_(?=\d{5})|^#+ *", "", name) for name in names)
        return [name for name in bare if name]

    def is_heading(number: int) -> bool:
        cells = layout.text.row(number)
        return is_formats(cells) or meaning(list(map(text_of, cells))) in map(
            meaning, layout.headers
        )

    return np.array([row for row in suspects if is_heading(lines[row])], int)


def refuse_new_order(layout: Layout, column: int, comments: list[int]) -> None:
    """A comment within the body may be the header of a table with its columns in another order."""
    name = layout.name(column)
    for number in comments if name else ():
        if name not in layout.text.line(number):
            continue
        names = names_on(layout.pattern, number, [layout.first])
        if name in names and _cell(names, column) != name and len({*names} & {*layout.names}) > 1:
            raise ValueError(
                f"{layout.text.at(number)}: a second table starts here, with {name!r} in another "
                "column; choose one with --lines"
            )


def skipped_notes(layout: Layout, column: int, comments: list[int], empty: Any) -> Iterator[str]:
    """Name the lines that were left out, unless they plainly hold nothing."""
    text = layout.text

    def start(number: int) -> str:
        return repr(text_of(next((cell for cell in text.row(number) if cell), ""))[:40])

    def has_value(number: int) -> bool:
        cells = split(text.line(number).lstrip("# "), text.delimiter)
        return len(cells) == layout.pattern.fields and kind(_cell(cells, column)) is Kind.NUMBER

    def is_alike(number: int) -> bool:
        """Whether a line fits, or would with a column or two more or fewer."""
        if layout.pattern.fit(number) is not Fit.NONE and has_value(number):
            return True
        cells, usual = text.row(number), layout.pattern.figures
        figures = sum(kind(cell) in FIGURES for cell in cells)
        return figures >= max(usual - usual // 4, 2) and abs(len(cells) - layout.pattern.fields) < 3

    def likeness(numbers: list[int]) -> str:
        alike = next(filter(is_alike, numbers), None)
        return f"; line {alike} is like the data, so see --lines if it is" if alike else ""

    if above := layout.above:
        yield (
            f"{text.at(above[0])}: took {start(above[0])} as a title, not as data "
            f"(lines skipped: {len(above):,}){likeness(above)}"
        )
    if any(
        _cell(row, column) or any(kind(cell) in FIGURES for cell in row)
        for row in map(text.row, layout.below)
    ):
        yield (
            f"{text.at(layout.below[0])}: took {start(layout.below[0])} as a footer, not as data "
            f"(lines skipped: {len(layout.below):,})"
            + (likeness(layout.below) or "; --lines chooses other rows")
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
        if layout.pattern.fit(n) is Fit.NONE or len(text.row(n)) <= column
    ]:
        yield (
            f"{text.at(titles[0])}: skipped {start(titles[0])}, which has neither a date nor a "
            "value; if another table starts there, choose one with --lines"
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
                f"{other!r}, and this is a faulty value, correct it or name it with --missing"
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
        total = np.sum(values, where=~np.isnan(values))
    for end, row in (("first", 0), ("last", -1)):
        if values[row] and np.isclose(values[row], total / 2, rtol=1e-9, atol=0):
            yield (
                f"{layout.text.at(lines[row])}: the {end} value is the sum of the others; if it is "
                "a total, delete it or leave it out with --lines"
            )
            return
    if Kind.TEXT in layout.pattern.kinds and Kind.DATE not in layout.pattern.kinds:
        number = lines[np.argmax(values == np.fmax.reduce(values))]
        for other, cell in enumerate(layout.text.row(number)[: layout.width]):
            if _TOTAL.match(cell) and len(set(layout.cells(other))) > len(layout.sample) / 2:
                yield (
                    f"{layout.text.at(number)}: the largest value is labelled {text_of(cell)!r}; "
                    "if it is a total, delete it, as it counts as an observation"
                )


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
