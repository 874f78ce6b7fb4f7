"""Choose rows by the quality flags in another column, and warn when that seems to be needed."""

import re
import shlex
from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any

import numpy as np

from optcomb.reader.cells import Cells, Kind, distinct, folded, is_missing, number, text_of
from optcomb.reader.layout import Layout
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, either, option

_FLAG_NAME = re.compile(r"flag|qual|status|symbol|code|grade|valid|\b(?:q[acn]?|cd|sym|use)\b")
_MOST_FLAGS = 8  # different ones, in the sample of a column of flags
_LARGEST, _RARE = 5, 0.05  # the values that are examined, and the share that a rare flag has


def chosen_rows(layout: Layout, column: int, cells: Cells, accepted: list[str]) -> Any:
    """Return whether each cell is an accepted text, in any case, or an equal number."""

    def meaning(text: str) -> str | float:
        value = number(text, ".")
        return "" if is_missing(text) else text_of(text).lower() if value is None else value

    codes, texts = distinct(cells)
    wanted = set(map(meaning, accepted))
    if not any(found := [meaning(text) in wanted for text in texts]):
        raise InputError(
            f"no row of {layout.file} has {' or '.join(map(repr, accepted)) or 'no value'} in "
            f"column {layout.listed([column])}",
            f"give {option('where')} some of {', '.join(repr(text_of(t)) for t in texts[:20])}",
        )
    return np.array(found)[codes]


def flag_columns(layout: Layout, values: list[int], taken: set[int]) -> dict[int, list[int]]:
    """Return the columns of flags that follow each of the `values`, or else any named as flags.

    They hold a few short codes. Under another name than a flag's, those must be letters.
    """
    found, named = set(), []
    for column in sorted({*range(layout.width)} - {*values, *taken}):
        flags, name = set(layout.cells(column)), folded(layout.name(column))
        lettered = not name or layout.kind(column) in (Kind.TEXT, Kind.EMPTY)
        if len(flags) <= _MOST_FLAGS and _FLAG_NAME.search(name):
            named.append(column)
        elif len(flags) <= _MOST_FLAGS and lettered and max(map(len, flags)) <= 3 - bool(name):
            found.add(column)
    found.update(named)
    return {c: list(takewhile(found.__contains__, count(c + 1))) or named for c in values}


def rare_flag_warnings(layout: Layout, column: int, cells: Cells, values: Array) -> Iterator[str]:
    """Yield a warning if the largest value, or most of the largest few, carry a rare flag."""
    present = ~np.isnan(values)
    if present.sum() * _RARE < 1:
        return
    codes, texts = distinct(cells[present])
    counts, flags = np.bincount(codes), list(map(text_of, texts))
    top = np.argpartition(values[present], -_LARGEST)[-_LARGEST:]
    top = codes[top[np.argsort(-values[present][top])]]
    rare = counts <= _RARE * len(codes)
    among = np.bincount(top, minlength=len(counts))
    suspects = [
        code for code in top if rare[code] and (code == top[0] or 2 * among[code] > _LARGEST)
    ]
    if suspects and len(flags) <= 2 * _MOST_FLAGS:
        flag, key = suspects[0], layout.name(column) or column + 1
        others = [text for code, text in enumerate(flags) if code not in suspects]
        how = either(
            f"where={ {key: others} }", f"--where {shlex.quote(f'{key}=' + ','.join(others))}"
        )
        yield (
            f"{layout.file}: the largest values carry a rare flag: {flags[flag]!r} in column "
            f"{layout.listed([column])} is on {among[flag]} of the {_LARGEST} largest, and on "
            f"{counts[flag]:,} of all {len(codes):,}; if it marks bad values, give {how}"
        )
