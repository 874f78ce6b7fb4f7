"""Choose rows by the quality flags in another column, and warn when that seems to be needed."""

import re
import shlex
from collections.abc import Iterator
from itertools import count, takewhile
from math import comb
from typing import Any

import numpy as np

from optcomb.reader.cells import Cells, Kind, distinct, folded, is_missing, number, text_of
from optcomb.reader.layout import Layout
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, either, option

_FLAG_NAME = re.compile(r"flag|qual|status|symbol|code|grade|valid|\b(?:q[acn]?|cd|sym|use)\b")
_MOST_FLAGS = 8  # different ones, in the sample of a column of flags
_LARGEST = 5  # values whose flags are examined
_RARE, _CHANCE = 0.05, 0.01  # the share of the values that a rare flag is on, and a small chance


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
    found = {}
    for column in sorted({*range(layout.width)} - {*values, *taken}):
        flags, name = set(layout.cells(column)), folded(layout.name(column))
        lettered = not name or layout.kind(column) in (Kind.TEXT, Kind.EMPTY)
        short = lettered and max(map(len, flags)) <= (2 if name else 3)
        if len(flags) <= _MOST_FLAGS and (short or _FLAG_NAME.search(name)):
            found[column] = name
    named = [column for column, name in found.items() if _FLAG_NAME.search(name)]
    return {c: list(takewhile(found.__contains__, count(c + 1))) or named for c in values}


def rare_flag_warnings(layout: Layout, column: int, cells: Cells, values: Array) -> Iterator[str]:
    """Yield a warning if a rare flag is on more of the largest values than chance would put it on.

    A flag that is on the largest value and on no other counts in a short record too.
    """
    if (present := ~np.isnan(values)).sum() * _RARE < 1:
        return
    (codes, texts), values = distinct(cells[present]), values[present]
    top = np.argpartition(values, -_LARGEST)[-_LARGEST:]
    top, counts = codes[top[np.argsort(-values[top])]].tolist(), np.bincount(codes)
    for rank, flag in enumerate(top if len(texts) <= 2 * _MOST_FLAGS else [], start=1):
        share, among = counts[flag] / len(codes), top[:rank].count(flag)
        if share <= _RARE and (
            comb(rank, among) * share**among < _CHANCE or counts[flag] == rank == 1
        ):
            key, others = layout.name(column) or column + 1, [*map(text_of, texts)]
            shown = others.pop(flag)
            words = shlex.quote(f"{key}={','.join(others)}")
            yield (
                f"{layout.file}: the largest values carry a rare flag: {shown!r} in column "
                f"{layout.listed([column])} is on {top.count(flag)} of the {_LARGEST} largest, and "
                f"on {counts[flag]:,} of all {len(codes):,}; if it marks bad values, give "
                + either(f"where={ {key: others} }", f"--where {words}")
            )
            return
