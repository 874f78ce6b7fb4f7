"""Guards against rows that would be read without complaint, and wrongly."""

import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from optcomb.checks import Array
from optcomb.records.reading.cells import Kind, Row, kind
from optcomb.records.reading.delimited import SPACES
from optcomb.records.reading.layout import Layout, text_of

_SUMMARY = re.compile(
    r"\b(totals?|sum|summe|gesamt|mean|average|max|min|maximum|minimum|st\.? ?dev|count)\b",
    re.IGNORECASE,
)
_FOOTER_ROWS = 8


def aligned(layout: Layout, delimiter: str, place: str) -> Layout:
    """Make sure that each row's cells lie under the right names."""
    if not layout.body:
        return layout
    usual = Counter(len(row.cells) for row in layout.body).most_common(1)[0][0]
    if layout.names and len(layout.names) == usual - 1 and counts_from(layout.body, 0) in (0, 1):
        layout = replace(layout, names=["", *layout.names])  # R leaves its row names unnamed
    if delimiter == SPACES and len(layout.names) != usual:
        layout = replace(layout, names=[])  # a name with a space in it: the split is unknown
    width = len(layout.names) or usual
    fields = max(width, Counter(row.fields for row in layout.body).most_common(1)[0][0])
    # Tabs that only line text up leave empty fields, and numbers under no name.
    unnamed = [c for c, name in enumerate(layout.names) if c and not name and delimiter == "\t"]
    for row in layout.body:
        if (
            (len(row.cells) > width and (usual > width or _has_number(row, width)))
            or (row.fields > fields and _is_shifted(row, layout.kinds, usual))
            or (delimiter == SPACES and len(row.cells) < width and _has_number(row, 0))
            or any(kind(row.at(column)) is Kind.NUMBER for column in unnamed)
        ):
            raise ValueError(
                f"{place} {row.line}: its {row.fields} fields do not line up with the {width} "
                "columns; name each column, quote cells that hold the delimiter, and write NA "
                "for a gap"
            )
    return layout


def counts_from(body: list[Row], column: int) -> int | None:
    """The first value of a column that goes up in ones, as row numbers and years do."""
    cells = [text_of(row.at(column)) for row in body[:100]]
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    first = int(cells[0])
    return first if all(int(cell) == first + i for i, cell in enumerate(cells)) else None


def refuse_summaries(layout: Layout, column: int, place: str) -> None:
    """A total under the data would pass for the largest value."""
    body = layout.body
    start = max(len(body) - _FOOTER_ROWS, len(body) // 2, 1)
    # Columns in which every observation has a date, or a number, as a summary does not.
    keys = [
        other
        for other, usual in enumerate(layout.kinds)
        if other != column
        and (usual is Kind.DATE or (usual is Kind.NUMBER and counts_from(body[:start], other)))
        and all(kind(row.at(other)) is usual for row in body[max(start - 100, 0) : start])
    ]
    known = {cell for row in body[:start][:1000] for cell in row.cells}
    for index in range(start, len(body)):
        row = body[index]
        if kind(row.at(column)) is not Kind.NUMBER:
            continue
        label = next((text_of(cell) for cell in row.cells if kind(cell) is Kind.TEXT), "")
        keyed = any(kind(later.at(k)) is layout.kinds[k] for later in body[index:] for k in keys)
        if not keyed and (keys or (_SUMMARY.search(label) and label not in known)):
            raise ValueError(
                f"{place} {row.line}: {label or text_of(row.at(column))!r} looks like a summary, "
                "not an observation; delete the row, or label it as the others are"
            )


def warn_of_strays(layout: Layout, column: int, values: Array, place: str) -> None:
    """Name what was skipped as a title, and what was kept but may not be data."""
    notes = []
    if layout.skipped:
        row = layout.skipped[0]
        text = text_of(next(cell for cell in row.cells if cell != ""))[:40]
        count = len(layout.skipped)
        notes.append((row, f"took {text!r} as a title, not as data (lines skipped: {count})"))
    if len(values) > 5:
        first, *others = (text_of(row.at(column)) for row in layout.body[:1000])
        if not layout.names and first == "0" and not any(map(str.isdecimal, others)):
            note = "took 0 as a value; if it is a column's name, as pandas writes, delete it"
            notes.append((layout.body[0], note))
        if values[-1] and np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-9, atol=0):
            note = "the last value is the sum of the others; if it is a total, delete it"
            notes.append((layout.body[-1], note))
    for row, note in notes:
        warnings.warn(f"{place} {row.line}: {note}", stacklevel=3)


def _has_number(row: Row, start: int) -> bool:
    return any(kind(cell) is Kind.NUMBER for cell in row.cells[start:])


def _is_shifted(row: Row, kinds: list[Kind], filled: int) -> bool:
    """Whether a number or a word has landed in a column of something else, or of nothing."""
    return _has_number(row, filled) or any(
        {kind(cell), usual} == {Kind.TEXT, Kind.NUMBER}
        for cell, usual in zip(row.cells, kinds, strict=False)
    )
