"""The one reader of users' data: a column of numbers from CSV, TSV, plain text or a workbook."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from optcomb.checks import Array
from optcomb.files.cells import Kind, Row, kind
from optcomb.files.decoding import decode
from optcomb.files.delimited import SPACES, split_rows
from optcomb.files.layout import Layout, find_layout, folded, text_of
from optcomb.files.values import column_values
from optcomb.files.workbook import is_workbook, read_sheets

_SUMMARY = re.compile(r"(grand )?(total|totals|sum|summe|mean|average)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """What the user said about the file. Whatever is None is detected."""

    column: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Column:
    """A named array of values, with NaN for the missing."""

    values: Array
    name: str | None

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)


def read_column(content: bytes, name: str, hints: Hints) -> Column:
    """The chosen column, or the only column of numbers. `name` is for messages."""
    if is_workbook(content):
        title, layout = _choose_sheet(read_sheets(content, name), name, hints)
        place, delimiter = f"{name}, sheet {text_of(title)!r}, row", None
    else:
        if hints.sheet is not None:
            raise ValueError(f"{name} is not a workbook, so it has no sheets; leave out --sheet")
        text = decode(content, name, hints.encoding)
        rows, delimiter = split_rows(text, name, hints.delimiter, hints.decimal)
        place = f"{name}, line"
        layout = _aligned(find_layout(rows, hints.column), delimiter, place)

    column = _choose_column(layout, name, hints.column)
    _refuse_totals(layout.body, column, place)
    values = column_values(layout.body, column, place, hints.decimal, delimiter, hints.missing)
    if layout.skipped:
        first = layout.skipped[0]
        text = text_of(next(cell for cell in first.cells if cell != ""))[:40]
        warnings.warn(
            f"{place} {first.line}: took {text!r} as a title, not as data "
            f"(lines skipped above the data: {len(layout.skipped)})",
            stacklevel=2,
        )
    return Column(values, _name_of(layout, column) or None)


def _choose_sheet(sheets: dict[str, list[Row]], name: str, hints: Hints) -> tuple[str, Layout]:
    titles = list(sheets)
    if hints.sheet is not None:
        titles = [title for title in sheets if folded(title) == folded(hints.sheet)]
        if not titles:
            raise ValueError(f"{name} has no sheet {hints.sheet!r}; it has {_listed(list(sheets))}")
    layouts = {title: find_layout(sheets[title], hints.column) for title in titles}
    useful = [title for title in titles if layouts[title].numeric]
    useful = [title for title in useful if _matches(layouts[title], hints.column)] or useful
    if len(useful) > 1:
        raise ValueError(
            f"{name} has several sheets with numbers: {_listed(useful)}; choose one with --sheet"
        )
    if not titles:
        raise ValueError(f"{name} has no worksheet; save the data in one")
    return (title := (useful or titles)[0]), layouts[title]


def _aligned(layout: Layout, delimiter: str, place: str) -> Layout:
    """Make sure that each row's cells lie under the right names."""
    if not layout.body:
        return layout
    usual = Counter(len(row.cells) for row in layout.body).most_common(1)[0][0]
    if layout.names and len(layout.names) == usual - 1 and _counts_rows(layout.body, 0):
        layout = replace(layout, names=["", *layout.names])  # R leaves its row names unnamed
    if delimiter == SPACES and len(layout.names) != usual:
        layout = replace(layout, names=[])  # a name with a space in it: the split is unknown
    width = len(layout.names) or usual
    for row in layout.body:
        # Only a comma or a space can come from inside a number and shift the cells after it.
        extra = delimiter in (",", SPACES) and any(
            kind(cell) is Kind.NUMBER for cell in row.cells[width:]
        )
        short = delimiter == SPACES and len(row.cells) < width
        if extra or (short and any(kind(cell) is Kind.NUMBER for cell in row.cells)):
            raise ValueError(
                f"{place} {row.line}: it has {len(row.cells)} fields where {width} are expected; "
                "quote numbers that hold the delimiter, write NA for a gap, and name each column"
            )
    return layout


def _choose_column(layout: Layout, name: str, wanted: str | None) -> int:
    if wanted is not None:
        found = _matches(layout, wanted)
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(column + 1) for column in found)
            raise ValueError(f"columns {places} of {name} are named {wanted!r}; give one's number")
        width = max([len(layout.names), *(column + 1 for column in layout.numeric)])
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        known = _columns(layout, list(range(width))) or "none"
        hint = "" if known.isascii() else "; if those are garbled, give --encoding"
        raise ValueError(f"{name} has no column {wanted!r}; its columns are {known}{hint}")

    candidates = [c for c in layout.numeric if not _is_label(layout, c)] or layout.numeric
    if len(candidates) > 1:
        raise ValueError(
            f"{name} has several numeric columns: {_columns(layout, candidates)}; "
            "choose one with --column, by name or number"
        )
    if not candidates:
        raise ValueError(
            f"{name} has no column of numbers: it is empty, or all its values are missing or text; "
            "if its columns have an unusual separator, give --delimiter"
        )
    return candidates[0]


def _matches(layout: Layout, wanted: str | None) -> list[int]:
    if wanted is None:
        return []
    exact = [column for column, name in enumerate(layout.names) if name == wanted]
    return exact or [c for c, name in enumerate(layout.names) if folded(name) == folded(wanted)]


def _is_label(layout: Layout, column: int) -> bool:
    """Whether a column of numbers is a date such as 20240131, or an unnamed row counter."""
    name = folded(_name_of(layout, column))
    if name in ("", "unnamed: 0"):
        return bool(layout.names) and _counts_rows(layout.body, column)
    return name in ("date", "datetime", "timestamp")


def _counts_rows(body: list[Row], column: int) -> bool:
    cells = [text_of(row.at(column)) for row in body[:100]]
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _refuse_totals(body: list[Row], column: int, place: str) -> None:
    """A total under the data would pass for the largest value."""
    for row in body[-3:]:
        labels = [cell for cell in row.cells if isinstance(cell, str) and _SUMMARY.fullmatch(cell)]
        if labels and kind(row.at(column)) is Kind.NUMBER and labels[0] not in body[0].cells:
            raise ValueError(f"{place} {row.line}: {labels[0]!r} is not an observation; delete it")


def _name_of(layout: Layout, column: int) -> str:
    return layout.names[column] if column < len(layout.names) else ""


def _columns(layout: Layout, columns: list[int]) -> str:
    names = (_name_of(layout, column) for column in columns)
    return ", ".join(
        f"{column + 1} {name!r}" if name else str(column + 1)
        for column, name in zip(columns, names, strict=True)
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
