"""Whole-file reads within a size limit, and writes that happen whole or not at all."""

import os
import shutil
import stat
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from optcomb.support.limits import MAX_FILE_BYTES
from optcomb.support.messages import InputError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """A user's file name as a `Path`, with a leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"a file name is needed, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def check_size(size: int, name: str, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse content that is too large to read."""
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit // 2**20} MiB",
            "keep only the column or the rows that you need",
        )


def read_bytes(path: PathLike) -> bytes:
    """Read all of a file, unless it is over the size limit."""
    source = as_path(path)
    try:
        check_size(source.stat().st_size, str(path))
        with source.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", "check the path") from None
    check_size(len(content), str(path))  # again, as a pipe's length is not known beforehand
    return content


def check_output(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Return the path if it can be written, so that a long run does not fail at its end."""
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: end its name with one of {', '.join(suffixes)}")
    try:
        existing = _status(target)
        if existing and not stat.S_ISREG(existing.st_mode):
            raise InputError(f"cannot write {path}: it is not a plain file", "name a file")
        if not target.parent.is_dir():
            raise InputError(
                f"cannot write {path}: the folder {target.parent} does not exist", "create it first"
            )
        if existing and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only", "choose another name")
        probe = _draft_beside(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None
    return target


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` only if the block runs to its end."""
    target = check_output(path).resolve()
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as stream:
            if target.exists():  # first, so that a private file's new content is never on show
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path) as stream:
        stream.write(text.encode())


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write several files, and replace none until every one has been written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            stream = stack.enter_context(whole_file(path))
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())


def _status(path: Path) -> os.stat_result | None:
    """The file's status, or None if it is absent. Unlike `Path.exists`, a loop of links raises."""
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _draft_beside(target: Path) -> Path:
    """A temporary name in the target's folder, as a rename is atomic only in one file system."""
    return target.with_name(f".optcomb-{uuid.uuid4().hex}.tmp")


def _unwritable(path: PathLike, error: OSError) -> ValueError:
    """The error to raise when the system refuses a write."""
    return InputError(f"cannot write {path}: {error.strerror or error}", "choose another place")
