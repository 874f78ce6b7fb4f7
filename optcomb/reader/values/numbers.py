"""One column's cells as numbers, under the one decimal mark that fits them all."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.reader.arrays import ZERO, Cells, codes_of, decoded
from optcomb.reader.cells import SURE_POINT, Kind, is_missing, kind, number, text_of
from optcomb.reader.hints import parting
from optcomb.reader.layout.body import LONGEST_CELL, Body
from optcomb.reader.layout.extent import Layout
from optcomb.reader.values.signs import BELOW, currency_in, likely_factor, without_signs
from optcomb.support.checks import Array
from optcomb.support.messages import either, option

_PLAIN = re.compile(rf"[-+]?[0-9]*[.,{SURE_POINT}]?[0-9]*(?:[eE][-+]?[0-9]+)?")
_TO_POINT = bytes.maketrans(f",{SURE_POINT}".encode(), b"..")


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array  # NaN for the missing, and the limit for a value that is below one
    flags: Any = None  # each row's, if any has one


def evident_mark(layout: Layout, column: int, decimal: str | None) -> str | None:
    """The column's decimal mark, if the rest of the file can only confirm it or be faulty."""
    text = layout.text
    if layout.pattern.kinds[column : column + 1] != [Kind.NUMBER]:
        return None
    marks, plain = _marks_shown(layout.shapes(column))
    marks = {decimal} if decimal else marks
    if not plain:
        return None
    if text.is_sheet:
        return SURE_POINT
    if not marks and text.delimiter == "," and not layout.holds(b'"'):
        return "."
    if not marks and not layout.holds(b"."):
        return "."  # whole numbers, or else commas, which send the column to be judged by its cells
    return marks.pop() if len(marks) == 1 and text.delimiter not in marks else None


def column_values(layout: Layout, body: Body, column: int, decimal: str | None) -> Numbers:
    """The numbers in a column of the body."""
    cells, markers = body.columns[column], layout.pattern.markers
    if cells.dtype.kind == "f":
        numbers, mark = Numbers(cells), markers and evident_mark(layout, column, decimal)
    else:
        currency = currency_in(layout.cells(column))
        numbers, mark = _converted(layout, cells, body.lines, decimal, currency)
    for marker in markers:  # so that -999 also marks -999.0
        for code in {number(marker, "."), number(marker, "," if mark == "," else ".")} - {None}:
            stated = True if numbers.flags is None else numbers.flags != BELOW
            numbers.values[(numbers.values == code) & stated] = np.nan
    return numbers


def _converted(
    layout: Layout, cells: Cells, lines: Any, decimal: str | None, currency: str
) -> tuple[Numbers, str]:
    """Judge one cell of each shape, and convert the plain shapes in bulk."""
    markers = layout.pattern.markers
    codes, firsts = codes_of(cells)
    written, lines = cells[firsts], lines[firsts]
    cells, flags = without_signs(written, currency, markers)
    shapes, examples = codes_of(_shapes(cells, markers))
    texts = [decoded(cell) for cell in cells[examples].tolist()]
    cut = {t for t, cell in zip(texts, cells[examples], strict=True) if len(cell) >= LONGEST_CELL}
    present = {
        shape: text
        for shape, text in enumerate(texts)
        if not is_missing(text) and text_of(text).lower() not in markers
    }
    counts = np.bincount(shapes[codes])
    faults = {
        mark: [s for s, text in present.items() if text in cut or number(text, mark) is None]
        for mark in decimal or ".,"
    }
    mark = min(faults, key=lambda mark: counts[faults[mark]].sum())
    if faults[mark]:
        shape = faults[mark][0]
        line = lines[examples[shape]]
        raise ValueError(f"{layout.text.at(line)}: {_fault(layout, texts[shape], mark, line)}")
    doubts = [s for s, text in present.items() if _is_doubtful(text)]
    if doubts and not decimal and not any(faults.values()):
        mark = _usual_mark(layout, list(present.values()), currency)
        if not mark:
            cell = texts[doubts[0]]
            raise ValueError(
                f"{layout.text.at(lines[examples[doubts[0]]])}: {cell!r} is ambiguous, as it could "
                f"be {number(cell, '.'):g} or {number(cell, ','):g}; give "
                + either("decimal='.' or ','", "--decimal point or comma")
            )

    other = "," if mark == "." else "."
    bulk = [
        shape
        for shape, text in present.items()
        if other not in text
        and _PLAIN.fullmatch(cells[examples[shape]].decode(errors="replace").strip(" "))
    ]
    values, in_bulk = np.full(len(cells), np.nan), np.isin(shapes, bulk)
    pointed = np.frombuffer(cells[in_bulk].tobytes().translate(_TO_POINT), cells.dtype)
    with np.errstate(over="ignore"):
        values[in_bulk] = pointed.astype(float)
    rest = np.isin(shapes, list(present)) & ~in_bulk
    values[rest] = [number(decoded(cell), mark) for cell in cells[rest].tolist()]
    if np.isinf(values).any():
        line = lines[np.argmax(np.isinf(values))]
        raise ValueError(f"{layout.text.at(line)}: {_fault(layout, 'inf', mark, line)}")
    if not (flags != "").any():
        return Numbers(values[codes]), mark
    if (row := likely_factor(values[codes], flags[codes])) is not None:
        raise ValueError(
            f"{layout.text.at(lines[codes[row]])}: {decoded(written[codes[row]])!r} is not a plain "
            "number, and its letter may be a factor; write such values without it"
        )
    return Numbers(values[codes], flags[codes]), mark


def _shapes(cells: Cells, markers: Collection[str]) -> Cells:
    """Cells with their digits as 1, but for a leading 0, which rules out a thousands mark."""
    matrix = cells.view(np.uint8).reshape(len(cells), cells.itemsize).copy()
    digit = matrix - np.uint8(ZERO) < 10
    rows, leading = np.arange(len(cells)), digit.argmax(axis=1)
    digit[rows, leading] &= matrix[rows, leading] != ZERO
    matrix[digit] = ord("1")
    shapes = matrix.view(cells.dtype).ravel()
    # A marker's own digits matter, so cells that look like it are judged one by one.
    for marker in markers:
        if any(map(str.isdigit, marker)):
            alike = np.strings.lower(np.strings.strip(cells)) == marker.encode()
            shapes[alike] = np.strings.add(b"\x03", cells[alike])
    return shapes


def _is_doubtful(text: str) -> bool:
    point, comma = number(text, "."), number(text, ",")
    return point is not None and comma is not None and not math.isclose(point, comma)


def _marks_shown(shapes: Collection[str]) -> tuple[set[str], bool]:
    """The marks that some shape cannot be read without, and whether all are numbers or gaps."""
    fitting = [_marks_of(shape) for shape in shapes if not is_missing(shape)]
    return {marks for marks in fitting if len(marks) == 1}, all(fitting)


@lru_cache(maxsize=4096)
def _marks_of(shape: str) -> str:
    return "".join(mark for mark in ".," if number(shape, mark) is not None)


def _usual_mark(layout: Layout, texts: list[str], currency: str) -> str:
    """The mark when every separator has three digits after it, or "" if nothing settles it.

    The same mark in every value is a fixed three decimals; among whole numbers it may be
    thousands. Nor may the table's other columns use the other mark. Money seldom has three.
    """
    delimiter = layout.text.delimiter
    if delimiter == ",":
        return "."
    if currency:
        return ""
    shown = _marks_shown(layout.all_shapes)[0]
    texts = [t for t in texts if SURE_POINT not in t and not re.fullmatch("-9{2,}", t)]
    for mark in ".," if delimiter == ";" else ".":
        if all(mark in text for text in texts) and shown <= {mark}:
            return mark
    return ""


def _fault(layout: Layout, cell: str, mark: str, line: int) -> str:
    text = text_of(cell)
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "the value is infinite; correct it"
    if text.startswith("="):
        return f"the formula {text} has no saved result; open the file in a spreadsheet and save it"
    if kind(cell) is Kind.NUMBER and len(cell) < LONGEST_CELL:
        word = "point" if mark == "." else "comma"
        return f"{text!r} is not a number with a decimal {word}; write every value the same way"
    if any(kind(c) is Kind.TEXT and text_of(c) in layout.names for c in layout.text.row(line)):
        return f"{text!r} is not a number, as a second table starts here; {parting()}"
    return f"{text[:60]!r} is not a number; if it marks a gap, name it with {option('missing')}"
