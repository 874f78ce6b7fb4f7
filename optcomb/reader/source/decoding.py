"""From a text file's bytes to UTF-8."""

import codecs

from optcomb.reader.cells import PRIVATE_DELIMITER, SURE_POINT
from optcomb.support.messages import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which is its first half
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old .xls or a password-protected workbook"),
    (b"\x1f\x8b", "compressed twice"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"CDF\x01", "a NetCDF file"),
    (b"\x89HDF", "a NetCDF or HDF file"),
    (b"%PDF", "a PDF"),
    (b"PAR1", "a Parquet file"),
)


def as_utf8(content: bytes | str, name: str, encoding: str | None) -> bytes:
    """The text in UTF-8, with every line ending in \\n.

    Text that is neither marked nor UTF-8 is read as Windows-1252. Digits are the same in every
    such code page, so a wrong guess can garble a column's name but never a value.
    """
    if isinstance(content, bytes):
        for start, kind in _NOT_TEXT:
            if content.startswith(start):
                raise ValueError(f"{name} is {kind}; save it as CSV or as a plain .xlsx")
        encoding = encoding or _marked_encoding(content)
        if encoding or not content.isascii():
            content = _decoded(content, name, encoding)
    if isinstance(content, str):
        content = content.replace("\ufeff", "").encode(errors="replace")
    content = content.rstrip(b"\x1a\x00")  # end-of-file padding from old programs
    if any(mark.encode() in content for mark in ("\x00", SURE_POINT, PRIVATE_DELIMITER)):
        raise ValueError(f"{name} is not a text file; save it as CSV or .xlsx")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n"


def _decoded(content: bytes, name: str, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp932") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"{name} is not valid {encoding} ({error}); give the right {option('encoding')}"
            ) from None
    # Legacy text almost never forms valid UTF-8 by chance, so some of that means a stray byte.
    legacy = content.decode(errors="ignore").isascii()
    return content.decode("cp1252" if legacy else "utf-8", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 with no mark: the high byte of every digit is zero.
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None
