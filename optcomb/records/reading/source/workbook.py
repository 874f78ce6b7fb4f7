"""From an .xlsx workbook to a text for each sheet, which is then read as any other."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from optcomb import limits
from optcomb.records.reading.cells import PRIVATE_DELIMITER, SURE_POINT, text_of
from optcomb.records.reading.source.content import check_lines
from optcomb.records.reading.source.text import Text, text_from
from optcomb.storage.disk import check_size

_INERT = str.maketrans(dict.fromkeys(f"\n\r\0{PRIVATE_DELIMITER}{SURE_POINT}", " "))


def read_sheets(content: bytes, name: str) -> dict[str, Text]:
    """Each worksheet by its title, with a line for each row up to the last that holds anything."""
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile as error:
        raise _unreadable(name, error) from None
    check_size(unpacked, f"{name}, unpacked,", limits.MAX_WORKBOOK_BYTES)
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: dict(_rows(book, sheet)) for sheet in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise _unreadable(name, error) from None
    spanned = sum(max(cells) for rows in sheets.values() for cells in rows.values())
    check_size(spanned, f"{name}, with its empty cells,", limits.MAX_WORKBOOK_BYTES)
    return {
        title: _as_text(rows, f"{name}, sheet {text_of(title)!r}") for title, rows in sheets.items()
    }


def _rows(book: Any, sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """The cells that hold something, by row and column from 1.

    This calls openpyxl's parser itself. Its own iterators make up every empty cell and row before
    a formatted one, and show a formula that was never computed as an empty cell.
    """
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            formula = element.find(FORMULA_TAG)
            # A formula whose saved result is empty text has no value either, but keeps its type.
            if formula is not None and cell["value"] is None and cell["data_type"] != "str":
                cell["value"] = f"={formula.text or ''}"
            return cell

    with sheet._get_source() as source:
        parser = Parser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
        )
        for row, cells in parser.parse():
            if filled := {c["column"]: text for c in cells if (text := _cell(c["value"]))}:
                yield row, filled


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return repr(value).removesuffix(".0").replace(".", SURE_POINT)
    text = "" if value is None else str(value).translate(_INERT).strip()
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _as_text(rows: dict[int, dict[int, str]], name: str) -> Text:
    check_lines(count := max(rows, default=1), name)
    widths = sorted(map(max, rows.values())) or [0]
    usual = widths[len(widths) * 9 // 10]  # so that one far cell does not pad every row
    lines = [""] * count
    for row, cells in rows.items():
        padded = [""] * max(usual, *cells)
        for column, cell in cells.items():
            padded[column - 1] = cell
        lines[row - 1] = PRIVATE_DELIMITER.join(padded)
    return text_from(("\n".join(lines) + "\n").encode(errors="replace"), name, is_sheet=True)


def _unreadable(name: str, error: Exception) -> ValueError:
    return ValueError(
        f"{name} is not a readable .xlsx workbook ({error}); save it again, or as CSV"
    )
