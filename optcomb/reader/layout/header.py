"""Choosing the row that names the columns, and laying its names over them."""

import re
from itertools import pairwise

from optcomb.reader.cells import (
    FIGURES,
    GAPS,
    Kind,
    folded,
    is_trace,
    kind,
    kinds_of,
    text_of,
    without_unit,
)
from optcomb.reader.layout.pattern import Fit, Pattern
from optcomb.reader.source.text import SPACES, split

_UNIT = re.compile(r"[(\[].*[)\]]")
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # USGS puts a row such as "5s 20d 14n" under the names
TIME_NAME = re.compile("dat[eu]|time|zeit|year|jahr|month|day|index|unnamed", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")


def names_on(pattern: Pattern, number: int, rows: list[int]) -> list[str]:
    """A line's cells, each over its own column of the `rows`; none if they cannot be laid so."""
    text = pattern.text
    line = re.sub(r"^(?: *#+ *(?=[^,;|])|% +)", "", text.line(number))
    for words in (
        split(line, text.delimiter),
        # Between spaces, a name may hold one space if more stand between the names.
        re.split(r"\s\s+|\t", line.strip()) if text.delimiter == SPACES else [],
    ):
        names = [text_of(word) for word in words]
        if len(names) < pattern.fields and rows:
            names = _widened(pattern, names, line, rows)
        if text.delimiter != SPACES:
            while names and not names[-1]:
                names.pop()
            return names
        extra = pattern.kinds[len(names) : pattern.fields]
        if len(names) <= pattern.fields and all(usual is Kind.TEXT for usual in extra):
            return names if not extra or pattern.kinds[0] is not Kind.TEXT else []
    return []


def _widened(pattern: Pattern, names: list[str], line: str, rows: list[int]) -> list[str]:
    """Give an empty name to row labels, as R and pandas print them, and to a time after a date."""
    text = pattern.text
    first = text.row(rows[0])
    if len(first) < pattern.fields:
        return names
    clocks = [
        column
        for column, (day, clock) in enumerate(pairwise(first), start=1)
        if text.delimiter == SPACES and kind(day) is Kind.DATE and _CLOCK.match(clock)
    ]
    lacking = pattern.fields - len(names)
    if lacking - len(clocks) == 1 or (lacking == 1 and not clocks):
        labels = [text.row(number)[0] for number in rows]
        whole = all(label.isdecimal() for label in labels)
        counts = whole and [int(label) - int(labels[0]) for label in labels] == [*range(len(rows))]
        quoted = line.startswith('"') and text.line(rows[0]).startswith('"')
        indented = text.delimiter == SPACES and line[: len(labels[0]) + 1].isspace()
        dated = whole and kind(first[1]) is Kind.DATE and TIME_NAME.search("".join(names[:1]))
        if (counts and int(labels[0]) < 2) or (
            (quoted or indented or dated)
            and len(set(labels)) == len(labels)
            and first[-1]
            and ((whole and quoted) or kind(first[-1]) is not Kind.TEXT)
        ):
            names = ["", *names]
    if len(names) + len(clocks) == pattern.fields:
        for column in clocks:
            names = [*names[:column], "", *names[column:]]
    return names


def places_of(names: list[str], wanted: str) -> list[int]:
    """The columns with a name: exactly, or else in any case, or else but for their unit."""
    for form, sought in ((str, wanted), (folded, folded(wanted)), (without_unit, folded(wanted))):
        if found := [c for c, name in enumerate(names) if name and form(name) == sought]:
            return found
    return []


def is_named(names: list[str], wanted: str | None) -> bool:
    """Whether the wanted column is among the names. A number may mean a position instead."""
    if not wanted or (wanted.isdecimal() and int(wanted) <= len(names)):
        return False
    return bool(places_of(names, wanted))


def find_header(
    pattern: Pattern, above: list[int], rows: list[int], wanted: str | None
) -> tuple[int, dict[int, list[str]]]:
    """The header among the lines `above` the first full row, or 0; and the names on each line.

    It is the fullest row of words that fits, and the first of several, since units follow names.
    Rows that name the wanted column go before all others, and comments after.
    """
    numeric = pattern.columns(Kind.NUMBER) or pattern.columns(Kind.EMPTY)
    fitting: dict[int, list[str]] = {}
    best, best_rank = 0, (False, False, False, 0, False)
    for number in above:
        names = names_on(pattern, number, rows)
        comment = pattern.fit(number) is Fit.COMMENT
        covered = sum(bool(name) for name in names[: len(pattern.kinds)])
        # A column with no values still has its name, beside others.
        valued = numeric + pattern.columns(Kind.EMPTY) * (covered > 1)
        if all(names[c].lower() in ("", *pattern.markers) for c in valued if c < len(names)):
            continue
        named = is_named(names, wanted) and (covered > 1 or len(numeric) == 1)
        worded = _is_words(pattern, names)
        if not (named or worded or (number == above[-1] and _is_numbered(pattern, names, rows))):
            continue
        if len(names) == 1 < pattern.figures and not named:  # a title
            continue
        if comment and not named and not numeric[-1] < len(names) <= len(pattern.kinds):
            continue
        fitting[number] = names
        meant = not comment or not _is_remark(pattern, number)
        rank = (named, meant, worded, covered, Kind.NUMBER not in kinds_of(names))
        if rank > best_rank or (rank == best_rank and _outranks(pattern, number, best, fitting)):
            best, best_rank = number, rank
    return best, fitting


def is_units(pattern: Pattern, number: int) -> bool:
    """Whether a row between the header and the first full row is no faulty row of data."""
    cells = pattern.text.row(number)
    if is_formats(cells) or all(_UNIT.fullmatch(cell) for cell in cells if cell):
        return True
    if is_rule(cells):
        return True
    dates = [kind(cells[c]) for c in pattern.columns(Kind.DATE) if c < len(cells)]
    if dates and all(found is Kind.TEXT for found in dates):
        return True
    if dates and Kind.DATE not in dates and Kind.TEXT in map(kind, cells):
        return not any(
            kind(cells[c]) in FIGURES for c in pattern.columns(Kind.NUMBER) if c < len(cells)
        )
    several = len(pattern.columns(Kind.NUMBER, Kind.DATE)) > 1
    return several and pattern.fit(number) is Fit.NONE


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a drawn line. Up to three dashes mark a gap."""
    return all(set(cell) <= set("-=_:+ ") for cell in cells) and any(len(c) > 3 for c in cells)


def is_formats(cells: list[str]) -> bool:
    """Whether a row gives the fields' widths and types."""
    formats = sum(map(bool, map(_FIELD_FORMAT.fullmatch, cells)))
    return formats > max(len(cells) / 2, 1) and not {Kind.NUMBER, Kind.DATE} & {*map(kind, cells)}


def _is_words(pattern: Pattern, names: list[str]) -> bool:
    """Whether a row has words, and neither a number over numbers nor a date beside them."""
    if any(kind(name) is Kind.NEAR_NUMBER and "." in name for name in names):
        return False  # "<0.1" is no name, though "10m" may be
    pairs = list(zip(kinds_of(names), pattern.kinds + [Kind.EMPTY] * len(names), strict=False))
    return any(found is Kind.TEXT for found, _ in pairs) and not any(
        (found is Kind.NUMBER) == (usual is Kind.NUMBER)
        for found, usual in pairs
        if found in (Kind.NUMBER, Kind.DATE)
    )


def _is_numbered(pattern: Pattern, names: list[str], rows: list[int]) -> bool:
    """Whether figures are names: a word or a gap stands over the dates or row labels.

    Unless that word names them, the figures must be whole, as stations' numbers are.
    """
    return (
        len(names) == pattern.fields > 1
        and kind(names[0]) in (Kind.TEXT, Kind.EMPTY)
        and (
            TIME_NAME.match(names[0])
            or all(kind(name) is Kind.TEXT or name.isalnum() for name in names[1:])
        )
        and pattern.kinds[0] is not Kind.TEXT
        and bool(rows)
        and not any(kind(pattern.text.row(number)[0]) in GAPS for number in rows)
    )


def _is_remark(pattern: Pattern, number: int) -> bool:
    """Whether a comment is set off from its #, unlike a header such as "#YY MM DD"."""
    return pattern.text.line(number).lstrip().startswith(("# ", "##"))


def _outranks(pattern: Pattern, number: int, rival: int, fitting: dict[int, list[str]]) -> bool:
    """Whether a row is the header in place of an earlier one that is just as full.

    In a single column, text under a name is more likely a faulty value than a second heading,
    unless that name reads like a title and the text holds no figure.
    """
    if not rival or _is_remark(pattern, rival):
        return True
    phrase = " ".join(fitting[number]).strip()
    if any(kind(word) in FIGURES for word in phrase.split()) or _UNIT.fullmatch(phrase):
        return False
    if is_trace(phrase) and pattern.fit(number - 1) is not Fit.BLANK:
        return False
    single = len(pattern.kinds) - len(pattern.columns(Kind.EMPTY)) == 1
    parted = any(line not in fitting for line in range(rival, number))
    return (parted and (not single or pattern.fit(number - 1) is Fit.BLANK)) or (
        single and len(fitting[rival]) == 1 and " " in fitting[rival][0]
    )
