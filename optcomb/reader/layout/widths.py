"""Tables of fixed widths, whose blank cells would be lost by splitting at spaces."""

import re

import numpy as np

from optcomb.reader.cells import FIGURES, PRIVATE_DELIMITER, Kind, kind
from optcomb.reader.layout.columns import named
from optcomb.reader.layout.extent import Layout
from optcomb.reader.layout.header import is_named, is_rule
from optcomb.reader.source.text import NEWLINE, SPACES, Text, text_from
from optcomb.reader.times.parser import is_date

_HEADINGS = 3  # lines above the body: names, units and a rule
_FILLED = re.compile(r"\S(?:.*\S)?")
Span = tuple[int, int]


def cut_by_widths(layout: Layout, wanted: str | None) -> Text | None:
    """The text with a delimiter between its columns, if it has fixed widths and needs them.

    A column is a run of places that are filled in some line, of the headings or the body. It needs
    them if a blank cell comes before a filled one, or the `wanted` name is found in no other way.
    """
    text = layout.text
    if text.delimiter != SPACES or not layout.sample:
        return None
    lost = bool(wanted) and not (wanted or "").isdecimal() and not named(layout, wanted or "")
    rows = [text.line(number) for number in text.sample(layout.first, layout.last)]
    if layout.names and not lost and len({len(row.split()) for row in rows}) == 1:
        return None
    found: dict[int, list[Span]] = {}
    for top in range(max(layout.first - _HEADINGS, 1), layout.first):
        headings = [text.line(number) for number in range(top, layout.first)]
        spans = _spans([*headings, *rows])
        if _is_header(headings[0], spans, rows) and all(
            _is_flush(s, headings, rows) for s in spans
        ):
            found[top] = spans
    if not found:
        return None
    top = max(found, key=lambda top: len(found[top]))  # a title would run columns together
    names, *table = ([line[a:b].strip() for a, b in found[top]] for line in (text.line(top), *rows))
    holed = any(not cell and any(cells[c:]) for cells in table for c, cell in enumerate(cells))
    needed = holed or (lost and is_named(names, wanted))
    if not needed or any(_is_several(cell) for cells in table for cell in cells):
        return None
    return _cut(text, top, layout.last, [end for _, end in found[top][:-1]])


def _spans(lines: list[str]) -> list[Span]:
    if not all(line.isascii() and "\t" not in line for line in lines):
        return []
    padded = np.array([line.encode() for line in lines])
    filled = (padded.view(np.uint8).reshape(len(lines), -1) > ord(" ")).any(axis=0)
    return [run.span() for run in re.finditer(b"\x01+", filled.tobytes())]


def _is_header(line: str, spans: list[Span], rows: list[str]) -> bool:
    """Whether each column has one name, which is more than a word of its neighbour's."""

    def is_name(start: int, end: int) -> bool:
        set_off = not (line[max(start - 2, 0) : start] + line[end : end + 2]).strip()
        used = any(row[start:end].strip() for row in rows)
        name = line[start:end].strip()
        return kind(name) is Kind.TEXT and "  " not in name and (used or set_off)

    return len(spans) > 1 and not is_rule(line.split()) and all(is_name(*span) for span in spans)


def _is_flush(span: Span, headings: list[str], rows: list[str]) -> bool:
    """Whether most of a column's cells start or end where a heading does, and so belong to it."""

    def edges(lines: list[str]) -> list[Span]:
        words = (_FILLED.search(line, *span) for line in lines)
        return [found.span() for found in words if found]

    cells = edges(rows)
    return any(
        2 * sum(cell[side] == heading[side] for cell in cells) >= len(cells)
        for heading in edges(headings)
        for side in (0, 1)
    )


def _is_several(cell: str) -> bool:
    """Whether a cell holds more figures than one, so that the widths are not what they seem."""
    return " " in cell and not is_date(cell) and all(kind(w) in FIGURES for w in cell.split())


def _cut(text: Text, first: int, last: int, places: list[int]) -> Text | None:
    """Put a delimiter at these places of each line, unless some line has filled one."""
    data = np.frombuffer(text.content, np.uint8).copy()
    bounds = text.ends[first - 1 : last + 1].astype(np.intp)
    starts, ends = bounds[:-1], bounds[1:]
    for place in places:
        within = starts[starts + place < ends - 1] + place
        if (data[within] != ord(" ")).any():
            return None
        data[within] = ord(PRIVATE_DELIMITER)
    # Lines that stop short get their last, empty cells.
    lacking = len(places) - np.searchsorted(places, ends - 1 - starts)
    lacking[data[starts] == NEWLINE] = 0
    data = np.insert(data, np.repeat(ends - 1, lacking), ord(PRIVATE_DELIMITER))
    return text_from(data.tobytes(), text.name)
