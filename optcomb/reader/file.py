"""Load a path or a stream: unpack an archive within the size limits, and decode any text."""

import codecs
import gzip
import io
import json
import lzma
import os
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO, Any

from optcomb.reader.cells import PRIVATE_DELIMITER, SURE_POINT, first_few
from optcomb.reader.options import Options
from optcomb.reader.text import Text, check_rows, text_from
from optcomb.support import limits
from optcomb.support.disk import as_path
from optcomb.support.messages import InputError, option

_GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_CHUNK = 2**20
_READ_AT_ONCE = 2**26  # a larger file is measured before it is held in memory
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True, eq=False)
class File:
    """A file as a format gets it: its name for messages, its content, and the user's options."""

    name: str
    content: Any  # unpacked bytes, or the text of a stream that was opened as text
    options: Options
    sheet: Text | None = None  # in place of the content, for one sheet of a workbook

    def starts(self, *signatures: bytes) -> bool:
        """Whether the content starts with one of these signatures."""
        return isinstance(self.content, bytes) and self.content.startswith(signatures)

    @cached_property
    def text(self) -> Text:
        """The content as lines of text. Asking for them refuses any other content."""
        if self.sheet is not None:
            return self.sheet
        return text_from(_as_utf8(self.content, self.name, self.options.encoding), self.name)

    @property
    def head(self) -> bytes:
        """The start of the text, in which to seek a signature."""
        return self.text.content[: 2**14]


def load(source: Any) -> tuple[str, bytes | str]:
    """Return a file's name for messages, and its unpacked content. A workbook stays packed."""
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
        raise InputError(f"cannot read {name}: {cause}", remedy) from None
    return name, _unpacked(content, name) if isinstance(content, bytes) else content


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
        check_rows(lines := lines + part.count(b"\n"), name, "lines")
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
        shown = first_few([repr(member.filename) for member in files], 6)
        raise InputError(
            f"{name} holds {len(files)} files ({shown})", "unpack it and name the one with the data"
        )
    return files[0]


_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NOT_TEXT = (
    (b"\x1f\x8b", "compressed twice"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"%PDF", "a PDF"),
)


def _as_utf8(content: bytes | str, name: str, encoding: str | None) -> bytes:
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
    if content.startswith(_MARKS):
        return json.detect_encoding(content)
    # UTF-16 with no mark: the high byte of every digit is zero.
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None
