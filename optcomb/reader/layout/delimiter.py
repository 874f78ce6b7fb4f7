"""Telling what separates a text file's columns."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from optcomb.reader.cells import FIGURES, PRIVATE_DELIMITER, Kind, kind, kinds_of, shape_of
from optcomb.reader.source.text import SPACES, Text, split
from optcomb.reader.times.parser import is_date
from optcomb.support.messages import either

CANDIDATES = (";", "\t", "|", ",", SPACES)  # each is less often part of a cell than the next
DECLARATION = re.compile(r' *"?sep=(.)"? *', re.IGNORECASE)  # Excel's hint, on the first line


def find_delimiter(text: Text, first: int, last: int, decimal: str | None) -> str:
    """The first candidate that splits most rows of the body, and not within their numbers."""
    if declared := DECLARATION.fullmatch(text.line(1)):
        return declared[1]
    every = [text.line(number) for number in text.sample(first, last)]
    lines = [line for line in every if line.strip() and not line.lstrip().startswith("#")]
    body = _most_alike(Counter(map(shape_of, lines)))
    for delimiter in CANDIDATES:
        splits = sum(count for line, count in body.items() if len(split(line, delimiter)) > 1)
        if 2 * splits <= body.total():
            continue
        if delimiter == "\t" and _spaces_split_too(body.most_common(1)[0][0], every):
            return SPACES
        if delimiter not in (",", SPACES) or not _in_numbers(delimiter, lines, body, text, decimal):
            return delimiter
    return PRIVATE_DELIMITER


def outline(cells: list[str]) -> tuple[int, int, bool, bool] | None:
    """What rows of one table share: their length, and the place and kind of the first figure.

    The last item says whether the row holds a number. A row without figures has no outline.
    """
    kinds = kinds_of(cells)
    place = next((i for i, found in enumerate(kinds) if found in FIGURES), None)
    if place is None:
        return None
    numbered = Kind.NUMBER in kinds or Kind.NEAR_NUMBER in kinds
    return len(cells), place, kinds[place] is Kind.DATE, numbered


def _most_alike(shapes: Counter[str]) -> Counter[str]:
    """The largest set of lines that any candidate splits alike. The later wins a tie."""
    groups: dict[object, Counter[str]] = defaultdict(Counter)
    latest = {}
    for place, (line, count) in enumerate(shapes.items()):
        for delimiter in CANDIDATES:
            if (key := outline(split(line, delimiter))) and key[-1]:
                groups[delimiter, key][line] = count
                latest[delimiter, key] = place
    return groups[max(latest, key=lambda k: (groups[k].total(), latest[k]))] if groups else shapes


def _spaces_split_too(row: str, lines: list[str]) -> bool:
    """Whether a cell between tabs is several numbers, and the header does not say otherwise."""
    cells = split(row, "\t")
    if not any(
        kind(cell) is not Kind.NUMBER and {kind(word) for word in cell.split()} == {Kind.NUMBER}
        for cell in cells
    ):
        return False
    headers = [line.lstrip("# ") for line in lines[:100] if not outline(split(line, SPACES))]
    if any(len(split(line, SPACES)) == len(split(row, SPACES)) for line in headers):
        return True
    return not any(len(split(line, "\t")) == len(cells) for line in headers)


def _in_numbers(
    mark: str, lines: list[str], body: Counter[str], text: Text, decimal: str | None
) -> bool:
    """Whether the commas or spaces belong to the numbers, as in "1,5" and "1 234,5"."""

    def is_whole(line: str) -> bool:
        if mark == SPACES:
            return kind(line.strip()) is Kind.NUMBER
        words = [word for word in line.split() if mark in word]
        return not (words and is_date(line.partition(mark)[0].strip())) and all(
            kind(word) is Kind.NUMBER and word.strip(mark) == word for word in words
        )

    # A few lines that fail may be typing errors, which are reported later with their numbers.
    if 10 * sum(count for line, count in body.items() if not is_whole(line)) > body.total():
        return False
    if decimal == mark:
        return True
    lines = [line.strip() for line in lines]
    start = next((i for i, line in enumerate(lines) if mark in line and is_whole(line)), 0)
    rows = [line for line in lines[start:] if outline(re.split(r'[,\s"]+', line))]
    if 10 * sum(not is_whole(line) for line in rows) > len(rows):
        return False
    above = [line for line in lines[:start] if mark in line or kind(line) is Kind.TEXT]
    splits = bool(above) and len(split(above[-1], mark)) > 1
    if splits and mark == ",":
        return False
    # One name above settles it, as does a number without the mark. A name may hold a space.
    named = above and not splits and not _counts([row.partition(mark)[0] for row in rows[:20]])
    if named or decimal or any(mark not in line for line in rows):
        return True
    raise ValueError(
        f"{text.name} is ambiguous: {lines[start]!r} could be one number or two columns; give "
        + either(
            f"decimal=',' for one or delimiter={mark!r} for two",
            f"--decimal comma for one or --delimiter {'comma' if mark == ',' else 'space'} for two",
        )
    )


def _counts(cells: list[str]) -> bool:
    """Whether cells go up in ones, as a column of years would."""
    whole = len(cells) > 2 and all(cell.isdecimal() for cell in cells)
    return whole and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
