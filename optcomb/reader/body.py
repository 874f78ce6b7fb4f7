"""Parse the wanted columns of a table's body, and check that every row lines up.

pandas does the parsing, a block of lines at a time. A column of plain numbers comes back as floats.
Any other comes back as bytes, for `numbers.py` or `times.py` to convert.
"""

import io
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.arrays import Columns
from optcomb.reader.cells import (
    FIGURES,
    LONGEST_CELL,
    USUAL_MARKERS,
    Cells,
    Kind,
    distinct,
    kind,
    kinds_of,
    shape_of,
)
from optcomb.reader.layout import Layout
from optcomb.reader.pattern import CANDIDATES, Fit
from optcomb.reader.text import NEWLINE, SPACES, Text, bytes_but, split, stops_short
from optcomb.support.messages import InputError

_BLOCK_BYTES, _PEEK = 2**21, 2**12
_BLOCK_COLUMNS = 100  # a wider table has larger blocks, since pandas pays for each column of each
_QUOTED = re.compile(rb'"[^"\n]*"')
# Earlier releases round the last digit wrongly unless asked; later ones have dropped the option.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True, eq=False)
class Body:
    """The parsed columns of a table's body, with the line that each row came from."""

    lines: Any  # the line of each row
    columns: dict[int, Any]  # cells, or the values of a column of plain numbers
    comments: list[int]

    def without(self, rows: Any) -> "Body":
        """Return the body without these rows."""
        if not len(rows):
            return self
        kept = {column: np.delete(cells, rows) for column, cells in self.columns.items()}
        return Body(np.delete(self.lines, rows), kept, self.comments)


class _NotPlain(Exception):
    """A column holds more than plain numbers and the usual markers."""


def read_body(layout: Layout, columns: Collection[int], plain: Mapping[int, str]) -> Body:
    """Parse some columns of the body.

    `plain` gives the decimal mark of each column that seems to hold only plain numbers. Those
    columns come back as floats if they all do, and otherwise as cells. In a typed table, they
    come back as its own numbers or times.
    """
    if isinstance(table := layout.text, Columns):
        rows = table.frame.index.slice_indexer(layout.first, layout.last)
        found = {c: (table.values if c in plain else table.cells)(c, rows) for c in columns}
        return Body(table.frame.index[rows].to_numpy(), found, [])
    try:
        return _read(layout, columns, plain if len(set(plain.values())) == 1 else {})
    except _NotPlain:
        return _read(layout, columns, {})


def _read(layout: Layout, wanted: Collection[int], plain: Mapping[int, str]) -> Body:
    """Parse the body block by block. Raise `_NotPlain` if a `plain` column is not."""
    text, rule = layout.text, _Alignment(layout)
    count = layout.last - layout.first + 1
    types: dict[int, Any] = {
        c: np.dtype(float if c in plain else f"S{_room(layout, c)}")
        for c in {*wanted, *rule.nameless}
    }
    columns = {c: np.empty(count, types[c]) for c in wanted}
    lines, done = np.empty(count, np.int32), 0
    comments: list[int] = []
    first = layout.first
    while first <= layout.last:
        size = _BLOCK_BYTES * min(1 + len(types) // _BLOCK_COLUMNS, 16)
        reach = text.ends.dtype.type(text.ends[first - 1] + size)
        last = min(int(np.searchsorted(text.ends, reach)), layout.last)
        block, numbers, fields = _rows_of(rule, first, last, comments)
        first = last + 1
        if not len(numbers):
            continue
        parsed = _parsed(text, block, numbers, fields, types, next(iter(plain.values()), "."))
        for column in rule.nameless:
            codes, cells = distinct(parsed[column]) if column not in plain else (None, [])
            for code in (i for i, cell in enumerate(cells) if kind(cell) is Kind.NUMBER):
                raise rule.error(int(numbers[np.argmax(codes == code)]))
        rows = slice(done, done := done + len(numbers))
        lines[rows] = numbers
        for column in wanted:
            columns[column] = columns[column].astype(types[column], copy=False)
            columns[column][rows] = parsed[column]
    return Body(lines[:done], {c: cells[:done] for c, cells in columns.items()}, comments)


def _room(layout: Layout, column: int) -> int:
    """Return the bytes to allow for a cell, with one to spare so that a longer cell is noticed."""
    cells = layout.cells(column) if column < layout.width else ()
    return min(max(map(len, cells), default=0) // 8 * 8 + 8, LONGEST_CELL)


def _rows_of(rule: "_Alignment", first: int, last: int, comments: list[int]) -> tuple[Any, ...]:
    """Check a block's lines, and drop its blank lines and comments.

    Returns the remaining bytes, their line numbers, and the most fields in any line. The line
    numbers of comments are added to `comments`.
    """
    text, pattern = rule.layout.text, rule.layout.pattern
    block = text.raw(first, last)
    data = np.frombuffer(block, np.uint8)
    ends = text.ends[first - 1 : last + 1] - text.ends[first - 1]
    numbers = np.arange(first, last + 1, dtype=np.int32)
    fields = _fields(block, text.delimiter, ends, pattern.fields)

    # A line needs a closer look if its length is unusual, or it may be blank or a comment.
    padding = f' \t"{text.delimiter}'.encode()
    starts = data.take(ends[:-1])
    if b'"' in starts.tobytes():
        starts = data.take(ends[:-1] + (starts == ord('"')))
    if any(byte in starts.tobytes() for byte in padding):
        bare = np.frombuffer(block.translate(None, padding), np.uint8)
        starts = bare[np.append(0, np.flatnonzero(bare == NEWLINE)[:-1] + 1)]
    kept = starts != NEWLINE
    odd = (fields != pattern.fields) | (starts == ord("#")) | (starts == ord("`"))
    for row in np.flatnonzero(odd & kept).tolist():
        fit = pattern.fit(first + row)
        if fit in (Fit.BLANK, Fit.COMMENT):
            kept[row] = False
            if fit is Fit.COMMENT:
                comments.append(first + row)
        else:
            rule.check(first + row)
    if kept.any() and rule.overflows:
        rule.check(first + int(np.argmax(kept)))
    if pattern.fields == 1 and not text.is_sheet:  # pandas and csv write a lone empty cell as ""
        pairs = np.flatnonzero(np.diff(ends) == 3)
        kept[pairs] |= (data[ends[pairs]] == ord('"')) & (data[ends[pairs] + 1] == ord('"'))
    if not kept.all():
        block, numbers = data[np.repeat(kept, np.diff(ends))].tobytes(), numbers[kept]
    return block, numbers, int(np.max(fields))


def _fields(block: bytes, delimiter: str, ends: Any, usual: int) -> Any:
    """Count the fields of each line of a block. One number means that all lines have that many."""
    if delimiter == SPACES:
        data = np.frombuffer(_QUOTED.sub(b"x", block) if b'"' in block else block, np.uint8)
        gap = (data == ord(" ")) | (data == ord("\t")) | (data == NEWLINE)
        word_ends = np.flatnonzero(gap[1:] > gap[:-1])
        return np.diff(np.searchsorted(word_ends, np.flatnonzero(data == NEWLINE)), prepend=0)
    marks = block.translate(None, bytes_but(f'{delimiter}"\n'.encode()))
    plain = f"{delimiter * (usual - 1)}\n".encode()
    first = marks[: marks.index(b"\n") + 1]
    if marks == first * (len(ends) - 1) and _QUOTED.sub(b"", first) == plain:
        return usual
    if b'"' in marks:
        marks = _QUOTED.sub(b"", marks.replace(b'""', b""))
    return np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == NEWLINE), prepend=-1)


def _parsed(
    text: Text, block: bytes, numbers: Any, fields: int, types: dict[int, Any], mark: str
) -> dict[int, Cells]:
    """Parse a block's columns with pandas. `types` is widened if a cell does not fit."""
    fields = max(fields, max(types) + 1)
    names = text.delimiter.join(str(c) for c in range(fields))
    # Skipping spaces is slower. It is only needed before a quote, or a padded marker.
    padded = b'"' in block or f"{text.delimiter} ".encode() in block[:_PEEK] or block[0] == ord(" ")
    floats = [c for c in types if types[c].kind == "f"]
    told: dict[str, Any] = {"dtype": {str(c): one for c, one in types.items()}}
    if len(floats) > _BLOCK_COLUMNS:  # being told a column's type then costs more than its cells
        told = {"converters": {str(c): str.encode for c in types if types[c].kind != "f"}}
    try:
        frame = pd.read_csv(
            io.BytesIO(names.encode() + b"\n" + block),
            sep=r"\s+" if text.delimiter == SPACES else text.delimiter,
            engine="c",
            usecols=[str(c) for c in types] if len(types) < fields else None,
            index_col=False,
            decimal=mark,
            na_values=USUAL_MARKERS,  # which are text, and so match no cell of bytes
            keep_default_na=False,
            skipinitialspace=padded,
            skip_blank_lines=False,
            low_memory=False,
            **told,
            **_EXACT,
        )
    except (ValueError, TypeError):
        if floats:
            raise _NotPlain from None
        frame = []
    if len(frame) != len(numbers):
        raise InputError(
            f"{text.at(numbers[0])} or one up to {numbers[-1]}: a quote is opened and never closed",
            "check the quotes",
        )
    parsed = {}
    for column in set(types) - set(floats):
        parsed[column] = np.ascontiguousarray(frame[str(column)].to_numpy(), types[column])
        size = types[column].itemsize
        if size < LONGEST_CELL and parsed[column].view(np.uint8)[size - 1 :: size].any():
            types[column] = np.dtype(f"S{min(2 * size, LONGEST_CELL)}")
            return _parsed(text, block, numbers, fields, types, mark)
    frame = frame.drop(columns=list(map(str, parsed)))
    numeric = all(one.kind in "if" for one in set(frame.dtypes))
    if not numeric or np.isinf(values := frame.to_numpy(float)).any():
        raise _NotPlain
    return parsed | dict(zip(sorted(floats), values.T, strict=True))


class _Alignment:
    """The check that each row's cells lie under the right names."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._sound = layout, set[str]()
        text, names = layout.text, layout.names
        self.filled = Counter(map(_filled, layout.sample)).most_common(1)[0][0]
        self.width = len(names) or max(self.filled, layout.pattern.fields)
        # A flag may lack a name, but a number is more likely the second half of another.
        extra = layout.pattern.kinds[self.width : self.filled]
        self.overflows = bool(extra) and not (
            text.delimiter == SPACES and set(extra) == {Kind.TEXT}
        )
        # Tabs that only line text up leave empty fields, and numbers under no name.
        unnamed = [c for c, name in enumerate(names) if c and not name and text.delimiter == "\t"]
        beyond = range(self.width, layout.pattern.fields)
        # An empty column sets off a spreadsheet's side notes, which may hold anything.
        if beyond and text.delimiter != "\t" and layout.pattern.kinds[self.width] is Kind.EMPTY:
            beyond, self.overflows = beyond[:1], False
        self.nameless = [] if text.is_sheet else [*unnamed, *beyond]

    def check(self, number: int) -> None:
        """Refuse the line if its cells seem to have moved out of their columns."""
        text, pattern = self.layout.text, self.layout.pattern
        if text.is_sheet or (shape := shape_of(text.line(number))) in self._sound:
            return
        cells = text.row(number)
        found = kinds_of(cells)
        beyond = [one for one in found[self.width :] if one is not Kind.EMPTY]
        if beyond[:1] == [Kind.TEXT] and not cells[self.width] and text.delimiter != "\t":
            cells, found = cells[: self.width], found[: self.width]  # the rest is a side note
        swapped = any(
            {one, usual} == {Kind.TEXT, Kind.NUMBER}
            for one, usual in zip(found, pattern.kinds, strict=False)
        )
        longer = len(cells) > max(pattern.fields, self.width)
        shorter = text.delimiter == SPACES and len(cells) < pattern.fields
        lacks_figure = any(len(cells) <= c for c in pattern.columns(Kind.NUMBER, Kind.DATE))
        lacks_figure = lacks_figure and not stops_short(shape, pattern.example)
        if (
            (len(cells) < pattern.fields and self._fits_otherwise(text.line(number)))
            or (self.overflows and _filled(cells) > self.width)
            or Kind.NUMBER in found[self.width :]
            or (longer and (swapped or Kind.NUMBER in found[self.filled :]))
            or (shorter and Kind.NUMBER in found and (swapped or lacks_figure))
        ):
            raise self.error(number)
        self._sound.add(shape)

    def _fits_otherwise(self, line: str) -> bool:
        """Whether a line would be a full row with another delimiter."""
        pattern = self.layout.pattern
        return any(
            len(cells) == pattern.fields
            and all(
                kind(cells[c]) is usual
                for c, usual in enumerate(pattern.kinds[: len(cells)])
                if usual in FIGURES
            )
            for cells in (split(line, delimiter) for delimiter in CANDIDATES)
        )

    def error(self, number: int) -> InputError:
        """Return the refusal of a line that does not line up, with the way to mend it."""
        text, count = self.layout.text, len(self.layout.text.row(number))
        remedy = "name each column" if self.overflows else "quote any cell that holds the delimiter"
        if count < self.layout.pattern.fields:
            mixed = self._fits_otherwise(text.line(number))
            remedy = "keep to one delimiter" if mixed else "write NA for each gap"
        cause = (
            f"{text.at(number)}: its {count} fields do not line up with the {self.width} columns"
        )
        return InputError(cause, remedy)


def _filled(cells: list[str]) -> int:
    """Count a row's cells, up to the last that is not empty."""
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)
