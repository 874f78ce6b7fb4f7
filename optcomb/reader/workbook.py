"""Turn each sheet of a workbook into lines of text, which are then read like any other table.

The calamine library parses the cells. It shows an error, or a formula that was never computed, as
an empty cell, and it holds in memory the whole rectangle that the cells span. So the XML of an
.xlsx file is searched first. If need be, calamine gets a patched copy, in which such cells are text
and distant columns are moved nearer.
"""

import datetime
import io
import os
import re
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from optcomb.reader.cells import PRIVATE_DELIMITER, cell_of, folded, text_of
from optcomb.reader.file import DAMAGE
from optcomb.reader.text import Text, text_from
from optcomb.support import limits
from optcomb.support.disk import check_size
from optcomb.support.messages import InputError

XLS = b"\xd0\xcf\x11\xe0"  # the start of an .xls file, or of a workbook with a password
_STDERR_LOCK = threading.Lock()
_DATE_OR_TIME = datetime.date | datetime.time
_CHUNK = 2**22
_MOST_CELLS = limits.MAX_DATA_BYTES // 32  # calamine's bytes for a cell, filled or not
_DAY_ONE = {datetime.date(1900, 1, 1), datetime.date(1904, 1, 2)}  # in each system of dates
_SHEET = re.compile(rb"<(?:\w+:)?worksheet\b")
_FILLED = re.compile(rb"""\sr=["']([A-Z]+)\d+["'][^>/]*>(?!</)""")
_PLACE = re.compile(rb"""(\sr=["'])([A-Z]+)(\d+)""")
_ERROR = re.compile(rb"""(\st=["'])e(?=["'])""")
# A formula whose saved result is empty text has no value either, but keeps its type.
_UNCOMPUTED = re.compile(
    rb"""<((?:\w+:)?)c(?![^>]*\st=["']str)(?:[^>]*?(\sr=["']\w+["']))?[^>]*>\s*"""
    rb"<\1f\b[^>]*?(?:/>|>([^<]*)</\1f>)\s*(?:<\1v\s*/>|<\1v>\s*</\1v>)?\s*</\1c>"
)
Patches = dict[str, Callable[[bytes], bytes]]  # for each part of the archive that needs any


def read_sheets(content: bytes, name: str, wanted: str | None = None) -> dict[str, Text]:
    """Return the text of each worksheet, or of the `wanted` one, by its title."""
    with _refusing_damage(name):
        archive, patches = None, Patches()
        if content.startswith(XLS):  # which is not compressed, and has at most 2²⁴ cells a sheet
            check_size(len(content), name, limits.MAX_WORKBOOK_BYTES)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            unpacked = sum(part.file_size for part in archive.infolist())
            check_size(unpacked, f"{name}, unpacked,", limits.MAX_WORKBOOK_BYTES)
            patches, negative = _find_patches(archive, name)
        book = CalamineWorkbook.from_filelike(
            _copy(archive, patches) if archive and patches else io.BytesIO(content)
        )
        known = [one.name for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        titles = [title for title in known if wanted is None or folded(title) == folded(wanted)]
        if known and not titles:
            shown = ", ".join(map(repr, known))
            raise InputError(f"{name} has no sheet {wanted!r}", f"choose from {shown}")
        sheets = {}
        for title in titles:
            columns = _columns(book, title)
            if archive and any(_may_have_early_dates(column, negative) for column in columns):
                columns = _with_early_dates(columns, archive, patches, title)
            lines = map(PRIVATE_DELIMITER.join, zip(*_texts(columns), strict=True))
            text = ("\n".join(lines) + "\n").encode(errors="replace")
            sheets[title] = text_from(text, f"{name}, sheet {text_of(title)!r}", is_sheet=True)
        return sheets


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    """Turn every failure of calamine into a refusal of one line.

    Some cells make it panic, which raises an exception that has no importable class, after
    printing to the process's standard error. That stream is held back until the block ends.
    """
    printed = bytearray()
    try:
        with _holding_stderr(printed):
            yield
    except BaseException as error:
        if isinstance(error, OverflowError) or type(error).__name__ == "PanicException":
            printed.clear()
            raise InputError(
                f"{name} is damaged, or has a date or a duration out of range "
                f"({text_of(str(error))[:100]})",
                "correct that cell, or save the sheet as CSV",
            ) from None
        if isinstance(error, (*DAMAGE, CalamineError)):
            raise InputError(
                f"{name} is not a readable workbook ({text_of(str(error))[:100]})",
                "save it again, without a password",
            ) from None
        raise
    finally:
        if printed:
            os.write(2, printed)


@contextmanager
def _holding_stderr(printed: bytearray) -> Iterator[None]:
    """Add to `printed` what the process writes to standard error, if that can be redirected."""
    with _STDERR_LOCK, ExitStack() as undo:
        with suppress(OSError):  # the stream is closed, or there is no temporary folder
            original = os.dup(2)
            undo.callback(os.close, original)
            held = undo.enter_context(tempfile.TemporaryFile(buffering=0))
            undo.callback(lambda: printed.extend(held.read()))
            undo.callback(held.seek, 0)
            undo.callback(os.dup2, original, 2)
            os.dup2(held.fileno(), 2)
        yield


def _may_have_early_dates(column: Sequence[Any], negative: bool) -> bool:
    """Whether a column's times of day may be dates, on or before the spreadsheet's day zero."""
    if datetime.time not in map(type, column):
        return False
    return negative or any(isinstance(c, datetime.date) and c not in _DAY_ONE for c in column)


def _find_patches(archive: zipfile.ZipFile, name: str) -> tuple[Patches, bool]:
    """Return the patch that each sheet needs, and whether any cell holds a negative number."""
    patches: Patches = {}
    negative = False
    for part in archive.namelist():
        with archive.open(part) as source:
            if not _SHEET.search(source.read(4096)):
                continue
        letters, height, hidden = set[bytes](), 0, False
        for xml in _whole_rows(archive, part):
            if found := _FILLED.findall(xml):
                letters.update(found)
                row = re.findall(rb"""\sr=["']%b(\d+)["'][^>/]*>(?!</)""" % found[-1], xml)[-1]
                height = max(height, int(row))
            hidden, negative = hidden or _patched({}, xml) != xml, negative or b"v>-" in xml
        if (moves := _column_moves(letters, height, name)) or hidden:
            patches[part] = partial(_patched, moves)
    return patches, negative


def _whole_rows(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Yield the XML of one part of the archive, in pieces that end at the end of a row."""
    rest = b""
    with archive.open(part) as source:
        while more := source.read(_CHUNK):
            xml, end, rest = (rest + more).rpartition(b"row>")
            yield xml + end
    yield rest


def _copy(archive: zipfile.ZipFile, patches: Patches, without: str = "\0") -> io.BytesIO:
    """Return a patched copy of the archive, less any part whose name ends in `without`."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for part in {part for part in archive.namelist() if not part.endswith(without)}:
            with target.open(part, "w") as stream:
                stream.writelines(map(patches.get(part, bytes), _whole_rows(archive, part)))
    copy.seek(0)
    return copy


def _patched(moves: dict[bytes, bytes], xml: bytes) -> bytes:
    """Return a sheet's XML with errors and uncomputed formulas as text, and columns moved."""
    if b"</f>" in xml or b":f>" in xml or b't="shared"' in xml:
        xml = _UNCOMPUTED.sub(rb'<\1c\2 t="str"><\1v>=\3</\1v></\1c>', xml)
    if b't="e"' in xml or b"t='e'" in xml:
        xml = _ERROR.sub(rb"\1str", xml)
    return _PLACE.sub(lambda m: m[1] + moves.get(m[2], m[2]) + m[3], xml) if moves else xml


def _column_moves(letters: set[bytes], height: int, name: str) -> dict[bytes, bytes]:
    """Return new letters for the columns of a long sheet that lie beyond a wide empty gap.

    A stray note far to the right would otherwise make the sheet too large to hold. A sheet that is
    still too large is refused.
    """
    places = {one: sum((c - 64) * 26**i for i, c in enumerate(one[::-1])) for one in letters}
    moves, before, width = dict[bytes, bytes](), 0, 0
    for one in sorted(places, key=places.__getitem__):
        step, before = places[one] - before, places[one]
        width += step if step * height < _MOST_CELLS // 8 or step < 26 else 2
        moves |= {one: _letters(width)} if width < before else {}
    if height * width > _MOST_CELLS:
        raise InputError(
            f"{name} has a sheet that spans more than the limit of {_MOST_CELLS:,} cells, down to "
            f"row {height:,}",
            "keep only the cells that you need",
        )
    return moves


def _letters(place: int) -> bytes:
    """Return the letters of a spreadsheet's column, from its number."""
    return _letters((place - 1) // 26) + bytes([65 + (place - 1) % 26]) if place else b""


def _columns(book: Any, title: str) -> list[Any]:
    """Return the cells of a sheet, column by column."""
    return list(zip(*book.get_sheet_by_name(title).to_python(skip_empty_area=False), strict=True))


def _with_early_dates(
    columns: list[Any], archive: zipfile.ZipFile, patches: Patches, title: str
) -> list[Any]:
    """Return the columns with dates before the spreadsheet's first day restored.

    calamine gives only the time of day for such a date. In a copy with no styles, it gives the
    serial day number.
    """
    settings = b"".join(archive.read(p) for p in archive.namelist() if p.endswith("workbook.xml"))
    late = re.search(rb"date1904=.(?:1|true)", settings)
    zero = datetime.datetime(1904, 1, 1) if late else datetime.datetime(1899, 12, 30)
    counts = _columns(CalamineWorkbook.from_filelike(_copy(archive, patches, "styles.xml")), title)
    restored = []
    for column, days in zip(columns, counts, strict=True):
        dated = [d for c, d in zip(column, days, strict=True) if isinstance(c, _DATE_OR_TIME)]
        dated = [day for day in dated if isinstance(day, int | float)]
        # Day 0 is a date only among the days next to it. Excel counts a 29 February 1900 as day
        # 60, so a column that has that day was counted without it, from day zero.
        end = 61 if 60 in map(int, dated) else 1 if any(d < 0 or 2 <= d < 60 for d in dated) else 0
        restored.append(
            [
                zero + datetime.timedelta(seconds=round(day * 86_400))
                if isinstance(cell, _DATE_OR_TIME)
                and isinstance(day, int | float)
                and -690_000 < day < end
                else cell
                for cell, day in zip(column, days, strict=True)
            ]
        )
    return restored


def _texts(columns: list[Any]) -> Iterator[Iterator[str]]:
    """Yield each column's cells as text."""
    for column in columns:
        # A time of 24:00 is stored as day 1, so that is what it means in a column with no other.
        ones = _DAY_ONE.intersection(column)
        if ones and ones == {cell for cell in column if isinstance(cell, datetime.date)}:
            column = ["24:00" if cell in ones else cell for cell in column]
        yield map(_cell, column)


@lru_cache(maxsize=2**14, typed=True)
def _cell(value: Any) -> str:
    """Return one value as a cell, in quotes if it holds any."""
    text = cell_of(value)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
