"""From an .xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from optcomb.limits import MAX_WORKBOOK_BYTES
from optcomb.records.reading.cells import Cell, Row, trimmed
from optcomb.records.reading.delimited import check_rows
from optcomb.storage.disk import check_size


def is_workbook(content: bytes) -> bool:
    """Whether the content is a zip archive, whatever the file is called."""
    return content.startswith(b"PK\x03\x04")


def read_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    """The rows that are not blank, for each worksheet by its title."""
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile as error:
        raise _unreadable(name, error) from None
    check_size(unpacked, f"{name}, unpacked,", MAX_WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _values(content, computed=False)
            if any(map(_is_formula, _cells(sheets))):
                _fill_in_results(sheets, _values(content, computed=True))
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise _unreadable(name, error) from None
    check_rows(sum(map(len, sheets.values())), name)
    return {
        title: [
            row
            for line, values in enumerate(rows, start=1)
            if (row := trimmed(line, [_cell(value) for value in values])).cells
        ]
        for title, rows in sheets.items()
    }


def _values(content: bytes, computed: bool) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    sheets = {}
    for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=computed).worksheets:
        sheet.reset_dimensions()  # some programs record the wrong extent
        # A formula whose saved result is empty text reads as None, but keeps its type.
        sheets[sheet.title] = [
            ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row]
            for row in sheet.iter_rows()
        ]
    return sheets


def _cells(sheets: dict[str, list[list[Any]]]) -> Iterator[Any]:
    return (value for rows in sheets.values() for row in rows for value in row)


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _fill_in_results(
    sheets: dict[str, list[list[Any]]], results: dict[str, list[list[Any]]]
) -> None:
    """A formula that was never computed stays as text, so it is an error and not a gap."""
    for title, rows in sheets.items():
        for row, computed in zip(rows, results[title], strict=True):
            row[:] = [old if new is None else new for old, new in zip(row, computed, strict=True)]


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def _unreadable(name: str, error: Exception) -> ValueError:
    return ValueError(
        f"{name} is not a readable .xlsx workbook ({error}); save it again, or as CSV"
    )
