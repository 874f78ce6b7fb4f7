"""A file's lines, by their numbers, and the cells of any one of them."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.reader.cells import FIGURES, PRIVATE_DELIMITER, Kind, kind, tidied
from optcomb.reader.source.content import check_lines

SPACES = " "  # as a delimiter, any run of spaces and tabs
NEWLINE = ord("\n")
_CHUNK = 2**18
_HEAD, _SPREAD = 100, 400  # lines of a sample: the spread ones must outvote a preamble
_SAMPLE_BYTES = 2**17  # so a very wide table gives fewer lines
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no period in the file


@dataclass(frozen=True, eq=False)
class Text:
    """UTF-8 in which line n, from 1, is content[ends[n - 1] : ends[n]]."""

    content: bytes
    ends: Any
    empty: Any  # the numbers of the lines with nothing on them
    name: str
    delimiter: str = PRIVATE_DELIMITER
    is_sheet: bool = False

    def __len__(self) -> int:
        return len(self.ends) - 1

    def raw(self, first: int, last: int) -> bytes:
        return self.content[self.ends.item(first - 1) : self.ends.item(last)]

    def line(self, number: int) -> str:
        return self.content[self.ends.item(number - 1) : self.ends.item(number) - 1].decode()

    def row(self, number: int) -> list[str]:
        return split(self.line(number), self.delimiter)

    def at(self, number: int) -> str:
        """The start of a message about a line."""
        return f"{self.name}, {'row' if self.is_sheet else 'line'} {number}"

    def filled(self, first: int, last: int) -> Sequence[int]:
        """The numbers of the lines in a range that are not empty."""
        if not len(self.empty):
            return range(first, last + 1)
        empty = self.empty[(self.empty >= first) & (self.empty <= last)]
        return np.delete(np.arange(first, last + 1, dtype=np.int32), empty - first).data

    def sample(self, first: int, last: int) -> list[int]:
        """The first lines of a range, and others spread over all of it."""
        lines = self.filled(first, last)
        size = int(self.ends[last] - self.ends[first - 1]) if len(lines) else 1
        share = min(1, max(0.03, _SAMPLE_BYTES * len(lines) / size / _SPREAD))
        head, spread = max(int(share * _HEAD), 10), int(share * _SPREAD)
        if len(lines) > head + spread:
            places = (np.arange(spread) * _GOLDEN % 1 * len(lines)).astype(int)
            return [lines[place] for place in sorted({*range(head), *places.tolist()})]
        return list(lines)


def text_from(content: bytes, name: str, is_sheet: bool = False) -> Text:
    """Number the lines of content that ends in a newline."""
    data, parts, count = np.frombuffer(content, np.uint8), [np.zeros(1, np.uint32)], 0
    for start in range(0, len(data), _CHUNK):
        ends = np.flatnonzero(data[start : start + _CHUNK] == NEWLINE).astype(np.uint32)
        check_lines(count := count + len(ends), name)
        parts.append(ends + (start + 1))
    ends = np.concatenate(parts)
    return Text(content, ends, np.flatnonzero(np.diff(ends) == 1) + 1, name, is_sheet=is_sheet)


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or padding."""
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
    """Whether a line's words end where the first words of a padded, longer line do."""
    ends, all_ends = ([word.end() for word in re.finditer(r"\S+", one)] for one in (line, full))
    padded = "  " in full[: len(line)] and "\t" not in full
    return padded and 1 < len(ends) < len(all_ends) and ends == all_ends[: len(ends)]


def bytes_but(kept: Iterable[int]) -> bytes:
    """Every other byte, for `bytes.translate` to delete."""
    return bytes(set(range(256)) - set(kept))


def delimited(text: Text, delimiter: str, first: int, last: int) -> Text:
    """The text with a one-byte delimiter, and each row of a range on one line.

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
    """The last line of the row that starts here. Stray quotes would swallow rows unseen."""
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
        raise ValueError(f"{text.at(start)}: a quote is opened and never closed; check its quotes")
    return end
