"""Turn a path or a stream into numbered lines of UTF-8 text.

`load` reads the bytes and unpacks an archive, within the size limits. `as_utf8` decodes them.
`Text` gives any line by its number, and `split` cuts a line into cells.
"""

import codecs
import csv
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np

from optcomb.reader.cells import FIGURES, PRIVATE_DELIMITER, SURE_POINT, Kind, kind, tidied
from optcomb.support import limits
from optcomb.support.disk import as_path
from optcomb.support.messages import InputError, option

_GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_CHUNK = 2**20
_READ_AT_ONCE = 2**26  # a larger file is measured before it is held in memory
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def load(source: Any) -> tuple[bytes | str, str]:
    """Return a file's unpacked content, and its name for messages. A workbook stays packed."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise ValueError(f"a file name or an open file is needed, not {type(source).__name__}")
    name = str(source if is_path else getattr(source, "name", "the file"))
    name = "standard input" if name == "<stdin>" else name
    if not is_path and getattr(source, "closed", False):
        raise InputError(f"cannot read {name}: it is closed", "open it again, or give its path")
    try:
        if is_path:
            with as_path(source).open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                check_bytes(size, name)
                content = _read_all(stream, name, rewinds=size > 0)
        else:
            content = _read_all(source, name, rewinds=False)
    except UnicodeError as error:
        raise InputError(f"cannot read {name}: {error}", "open it in binary mode") from None
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "check the path" if is_path else "name a file, or open it for reading"
        raise InputError(f"cannot read {name}: {cause}", f"{remedy}") from None
    return (_unpacked(content, name) if isinstance(content, bytes) else content), name


def check_lines(count: int, name: str) -> None:
    """Refuse a file with too many lines."""
    if count > limits.MAX_DATA_LINES:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_DATA_ROWS:,} rows", "split it"
        )


def check_bytes(size: int, name: str) -> None:
    """Refuse content that is larger than the limit."""
    if size > limits.MAX_DATA_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {limits.MAX_DATA_BYTES // 2**20:,} MiB",
            "keep only the columns that you need",
        )


def _read_all(stream: IO[Any], name: str, rewinds: bool) -> Any:
    """Read a stream to its end, and refuse it as soon as it exceeds a limit.

    The size that an archive declares is not trusted. If the stream `rewinds`, a large one is
    measured first, so that a refusal takes little memory.
    """
    if not rewinds:
        parts, size = [], 0
        while part := stream.read(_CHUNK):
            parts.append(part)
            check_bytes(size := size + len(part), name)
        return parts[0][:0].join(parts) if parts else b""
    content = stream.read(_READ_AT_ONCE)
    if len(content) < _READ_AT_ONCE:
        return content
    size, lines = len(content), content.count(b"\n")
    del content
    while part := stream.read(_CHUNK):
        check_bytes(size := size + len(part), name)
        check_lines(lines := lines + part.count(b"\n"), name)
    stream.seek(0)
    return stream.read(size)


def _unpacked(content: bytes, name: str) -> bytes:
    """Return what a gzip or zip archive holds. Other content is returned as it is."""
    try:
        if content.startswith(_GZIP):
            with gzip.open(io.BytesIO(content)) as stream:
                return _read_all(stream, f"{name}, unpacked,", rewinds=True)  # type: ignore[arg-type]
        if content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "[Content_Types].xml" not in archive.namelist():
                member = _only_file(archive, name)
                if member.header_offset < 0:
                    raise zipfile.BadZipFile("some bytes are lost")
                check_bytes(member.file_size, f"{name}, unpacked,")
                with archive.open(member) as inner:
                    return _read_all(inner, f"{name}, unpacked,", rewinds=True)
    except DAMAGE as error:
        raise InputError(
            f"{name} is not a readable archive or workbook ({error})", "fetch or save it again"
        ) from None
    return content


def _only_file(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    """Return the one file in a zip archive, or refuse the archive."""
    if "content.xml" in archive.namelist():
        raise InputError(f"{name} is an OpenDocument file", "save it as CSV or .xlsx")
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]  # macOS adds hidden ones
    if len(files) != 1:
        shown = ", ".join(repr(member.filename) for member in files[:6])
        if len(files) > 6:
            shown += ", ..."
        raise InputError(
            f"{name} holds {len(files)} files ({shown})", "unpack it and name the one with the data"
        )
    return files[0]


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which is its first half
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"\x1f\x8b", "compressed twice"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"%PDF", "a PDF"),
)


def as_utf8(content: bytes | str, name: str, encoding: str | None) -> bytes:
    """Return the text in UTF-8, with a newline at the end of every line.

    Text that is neither marked nor UTF-8 is read as Windows-1252. Digits are the same in every such
    code page, so a wrong guess can garble a column's name but never a value.
    """
    if isinstance(content, bytes):
        for start, what in _NOT_TEXT:
            if content.startswith(start):
                raise InputError(f"{name} is {what}", "save it as CSV or as a plain .xlsx")
        encoding = encoding or _marked_encoding(content)
        if encoding or not content.isascii():
            content = _decoded(content, name, encoding)
    if isinstance(content, str):
        content = content.replace("\ufeff", "").encode(errors="replace")
    content = content.rstrip(b"\x1a\x00")  # end-of-file padding from old programs
    if any(mark.encode() in content for mark in ("\x00", SURE_POINT, PRIVATE_DELIMITER)):
        raise InputError(f"{name} is not a text file", "save it as CSV or .xlsx")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n"


def _decoded(content: bytes, name: str, encoding: str | None) -> str:
    """Decode bytes with the given encoding, or else as UTF-8 or Windows-1252."""
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", "try utf-8, cp1252 or cp932") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding} ({error})", f"give the right {option('encoding')}"
            ) from None
    # Legacy text almost never forms valid UTF-8 by chance, so some of that means a stray byte.
    legacy = content.decode(errors="ignore").isascii()
    return content.decode("cp1252" if legacy else "utf-8", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark or a pattern of zero bytes shows, if any."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 with no mark: the high byte of every digit is zero.
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None


SPACES = " "  # as a delimiter, any run of spaces and tabs
NEWLINE = ord("\n")
_SCAN_BYTES = 2**18
_HEAD, _SPREAD = 100, 400  # lines of a sample: the spread ones must outvote a preamble
_SAMPLE_BYTES = 2**17  # so a very wide table gives fewer lines
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no period in the file


@dataclass(frozen=True, eq=False)
class Text:
    """A file's text, with quick access to any line by its number.

    Lines count from 1. Line n is ``content[ends[n - 1] : ends[n]]``, in UTF-8.
    """

    content: bytes
    ends: Any
    empty: Any  # the numbers of the lines with nothing on them
    name: str
    delimiter: str = PRIVATE_DELIMITER
    is_sheet: bool = False

    def __len__(self) -> int:
        return len(self.ends) - 1

    def raw(self, first: int, last: int) -> bytes:
        """Return the bytes of the lines from `first` to `last`, with their newlines."""
        return self.content[self.ends.item(first - 1) : self.ends.item(last)]

    def line(self, number: int) -> str:
        """Return one line, without its newline."""
        return self.content[self.ends.item(number - 1) : self.ends.item(number) - 1].decode()

    def row(self, number: int) -> list[str]:
        """Return the cells of one line."""
        return split(self.line(number), self.delimiter)

    def at(self, number: int) -> str:
        """Name the file and the line, to start a message."""
        return f"{self.name}, {'row' if self.is_sheet else 'line'} {number}"

    def filled(self, first: int, last: int) -> Sequence[int]:
        """Return the numbers of the lines from `first` to `last` that are not empty."""
        if not len(self.empty):
            return range(first, last + 1)
        empty = self.empty[(self.empty >= first) & (self.empty <= last)]
        return np.delete(np.arange(first, last + 1, dtype=np.int32), empty - first).data

    def sample(self, first: int, last: int) -> list[int]:
        """Return the numbers of the first lines of a range, and of others spread over all of it."""
        lines = self.filled(first, last)
        size = int(self.ends[last] - self.ends[first - 1]) if len(lines) else 1
        share = min(1, max(0.03, _SAMPLE_BYTES * len(lines) / size / _SPREAD))
        head, spread = max(int(share * _HEAD), 10), int(share * _SPREAD)
        if len(lines) > head + spread:
            places = (np.arange(spread) * _GOLDEN % 1 * len(lines)).astype(int)
            return [lines[place] for place in sorted({*range(head), *places.tolist()})]
        return list(lines)


def text_from(content: bytes, name: str, is_sheet: bool = False) -> Text:
    """Find the lines of content that ends in a newline, and return it as a `Text`."""
    data, parts, count = np.frombuffer(content, np.uint8), [np.zeros(1, np.uint32)], 0
    for start in range(0, len(data), _SCAN_BYTES):
        ends = np.flatnonzero(data[start : start + _SCAN_BYTES] == NEWLINE).astype(np.uint32)
        check_lines(count := count + len(ends), name)
        parts.append(ends + (start + 1))
    ends = np.concatenate(parts)
    return Text(content, ends, np.flatnonzero(np.diff(ends) == 1) + 1, name, is_sheet=is_sheet)


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or padding."""
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip(" ")
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = re.split(" +", line) if delimiter == SPACES else line.split(delimiter)
    return list(map(str.strip if line.isascii() else tidied, cells))


def is_comment(line: str, delimiter: str) -> bool:
    """Whether a line starts with a # that is no part of a cell such as #N/A or #12."""
    line = line.lstrip(' "')
    if not line.startswith("#"):
        return False
    first, *others = split(line, delimiter)
    if line[1:2] in (" ", "#") or kind(first[1:]) is Kind.DATE:
        return True
    if kind(first) is not Kind.TEXT:
        return False
    return not any(kind(cell) in (*FIGURES, Kind.MISSING) for cell in (first[1:], *others))


def stops_short(line: str, full: str) -> bool:
    """Whether a line of fixed widths is like the `full` line, but without its last cells."""
    ends, all_ends = ([word.end() for word in re.finditer(r"\S+", one)] for one in (line, full))
    padded = "  " in full[: len(line)] and "\t" not in full
    return padded and 1 < len(ends) < len(all_ends) and ends == all_ends[: len(ends)]


def bytes_but(kept: Iterable[int]) -> bytes:
    """Return every byte that is not in `kept`, for `bytes.translate` to delete."""
    return bytes(set(range(256)) - set(kept))


def delimited(text: Text, delimiter: str, first: int, last: int) -> Text:
    """Return the text with its delimiter set, and with each row of a range on one line.

    A row with line breaks inside its quotes moves to its first line and leaves the others empty.
    """
    if not delimiter.isascii():
        content = text.content.replace(delimiter.encode(), PRIVATE_DELIMITER.encode())
        text, delimiter = text_from(content, text.name), PRIVATE_DELIMITER
    text = replace(text, delimiter=delimiter)
    if b'"' not in text.content:
        return text
    marks = text.content.translate(None, bytes_but(b'"\n'))
    if 2 * marks.count(b'""') == len(marks) - len(text):  # all are paired on their own lines
        return text
    unpaired = marks.replace(b'""', b"")
    places = np.flatnonzero(np.frombuffer(unpaired, np.uint8) != NEWLINE)
    pieces, done = [], 0
    for start in (places - np.arange(len(places)) + 1).tolist():
        if max(done + 1, first) <= start <= last and (end := _row_end(text, start)) > start:
            row = text.raw(start, end)[:-1].replace(b"\n", b" ")
            pieces += [text.raw(done + 1, start - 1), row, b"\n" * (end - start + 1)]
            done = end
    if not pieces:
        return text
    content = b"".join([*pieces, text.raw(done + 1, len(text))])
    return replace(text_from(content, text.name), delimiter=delimiter)


def _row_end(text: Text, start: int) -> int:
    """Return the last line of the row that starts at line `start`.

    A quote that is never closed is refused, because it would silently swallow the rows after it.
    """
    if text.line(start).startswith("#"):
        return start
    lines = (text.line(number) + "\n" for number in range(start, len(text) + 1))
    if text.delimiter == SPACES:
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=text.delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:  # the cell has outgrown any real one
        cells = []
    end = start + reader.line_num - 1
    if cells and not any("\n" in cell for cell in cells):
        return start
    # Each line of a real cell is not also a row with a number in it.
    rows = (split(text.line(n).replace('"', ""), text.delimiter) for n in range(start, end + 1))
    if (
        not cells
        or text.raw(start, end).count(b'"') % 2
        or all(len(row) >= len(cells) and Kind.NUMBER in map(kind, row) for row in rows)
    ):
        raise InputError(
            f"{text.at(start)}: a quote is opened and never closed", "check its quotes"
        )
    return end
