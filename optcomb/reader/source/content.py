"""From a path or a stream to a file's bytes, unpacked and within the limits."""

import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO, Any

from optcomb.support import limits
from optcomb.support.disk import as_path

_GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_CHUNK = 2**20
_UNCOUNTED = 2**26  # a larger file is measured before it is held in memory
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def load(source: Any) -> tuple[bytes | str, str]:
    """The content, and a name for messages. A workbook stays packed."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise ValueError(f"a file name or an open file is needed, not {type(source).__name__}")
    name = str(source if is_path else getattr(source, "name", "the file"))
    name = "standard input" if name == "<stdin>" else name
    if not is_path and getattr(source, "closed", False):
        raise ValueError(f"cannot read {name}: it is closed; open it again, or give its path")
    try:
        if is_path:
            with as_path(source).open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                _check_bytes(size, name)
                content = _whole(stream, name, rewinds=size > 0)
        else:
            content = _whole(source, name, rewinds=False)
    except UnicodeError as error:
        raise ValueError(f"cannot read {name}: {error}; open it in binary mode") from None
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "check the path" if is_path else "name a file, or open it for reading"
        raise ValueError(f"cannot read {name}: {cause}; {remedy}") from None
    return (_unpacked(content, name) if isinstance(content, bytes) else content), name


def check_lines(count: int, name: str) -> None:
    """Refuse a file with too many lines."""
    if count > limits.MAX_DATA_LINES:
        raise ValueError(
            f"{name} has more than the limit of {limits.MAX_DATA_ROWS:,} rows; split it"
        )


def _check_bytes(size: int, name: str) -> None:
    if size > limits.MAX_DATA_BYTES:
        raise ValueError(
            f"{name} is larger than the limit of {limits.MAX_DATA_BYTES // 2**20:,} MiB; "
            "keep only the columns that you need"
        )


def _whole(stream: IO[Any], name: str, rewinds: bool) -> Any:
    """All of a stream. What an archive says of its own size is not trusted."""
    if not rewinds:
        parts, size = [], 0
        while part := stream.read(_CHUNK):
            parts.append(part)
            _check_bytes(size := size + len(part), name)
        return parts[0][:0].join(parts) if parts else b""
    content = stream.read(_UNCOUNTED)
    if len(content) < _UNCOUNTED:
        return content
    size, lines = len(content), content.count(b"\n")
    del content
    while part := stream.read(_CHUNK):
        _check_bytes(size := size + len(part), name)
        check_lines(lines := lines + part.count(b"\n"), name)
    stream.seek(0)
    return stream.read(size)


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        if content.startswith(_GZIP):
            with gzip.open(io.BytesIO(content)) as stream:
                return _whole(stream, f"{name}, unpacked,", rewinds=True)  # type: ignore[arg-type]
        if content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "[Content_Types].xml" not in archive.namelist():
                member = _only_file(archive, name)
                if member.header_offset < 0:
                    raise zipfile.BadZipFile("some bytes are lost")
                _check_bytes(member.file_size, f"{name}, unpacked,")
                with archive.open(member) as inner:
                    return _whole(inner, f"{name}, unpacked,", rewinds=True)
    except DAMAGE as error:
        raise ValueError(
            f"{name} is not a readable archive or workbook ({error}); fetch or save it again"
        ) from None
    return content


def _only_file(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if "content.xml" in archive.namelist():
        raise ValueError(f"{name} is an OpenDocument file; save it as CSV or .xlsx")
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]  # macOS adds hidden ones
    if len(files) != 1:
        shown = ", ".join(repr(member.filename) for member in files[:6])
        raise ValueError(
            f"{name} holds {len(files)} files ({shown}{', ...' * (len(files) > 6)}); "
            "unpack it and name the one with the data"
        )
    return files[0]
