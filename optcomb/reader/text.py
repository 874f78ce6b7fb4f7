"""Give a text's lines by their numbers, and cut a line into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.reader.cells import FIGURES, PRIVATE_DELIMITER, Kind, kind, tidied
from optcomb.support import limits
from optcomb.support.messages import InputError

SPACES = " "  # as a delimiter, any run of spaces and tabs
NEWLINE = ord("\n")
_SCAN_BYTES = 2**18
_HEAD, _SPREAD = 100, 400  # lines of a sample: the spread ones must outvote a preamble
_SAMPLE_BYTES = 2**17  # so a very wide table gives fewer lines
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no period in the file


def check_rows(count: int, name: str, what: str = "rows") -> None:
    """Refuse more rows than the limit. The lines of a text may have a preamble besides."""
    if count > (limits.MAX_DATA_LINES if what == "lines" else limits.MAX_DATA_ROWS):
        limit = f"{limits.MAX_DATA_ROWS:,} {what.replace('lines', 'rows')}"
        raise InputError(f"{name} has more than the limit of {limit}", "split it")


def spread(lines: Sequence[int], size: int) -> list[int]:
    """Return the first of some lines, and others spread over them all. They take `size` bytes."""
    share = min(1, max(0.03, _SAMPLE_BYTES * len(lines) / max(size, 1) / _SPREAD))
    head, others = max(int(share * _HEAD), 10), int(share * _SPREAD)
    if len(lines) > head + others:
        places = (np.arange(others) * _GOLDEN % 1 * len(lines)).astype(int)
        return [lines[place] for place in sorted({*range(head), *places.tolist()})]
    return list(lines)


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

    def numbered(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of each line that is not blank."""
        return ((n, line) for n in self.filled(1, len(self)) if (line := self.line(n)).strip())

    def sample(self, first: int, last: int) -> list[int]:
        """Return the numbers of the first lines of a range, and of others spread over all of it."""
        return spread(self.filled(first, last), self.ends.item(last) - self.ends.item(first - 1))


def text_from(content: bytes, name: str, is_sheet: bool = False) -> Text:
    """Find the lines of content that ends in a newline, and return it as a `Text`."""
    data, parts, count = np.frombuffer(content, np.uint8), [np.zeros(1, np.uint32)], 0
    for start in range(0, len(data), _SCAN_BYTES):
        ends = np.flatnonzero(data[start : start + _SCAN_BYTES] == NEWLINE).astype(np.uint32)
        check_rows(count := count + len(ends), name, "lines")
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
