"""Signs beside a number that leave its value alone: a currency's, and a footnote's."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from optcomb.records.reading.arrays import Cells, decoded
from optcomb.records.reading.source.text import Text

_CURRENCIES = "$€£¥"
_FOOTNOTES = "*#"  # as the Met Office marks estimates. A letter might be a factor, as in 2.5M


def currency_in(cells: list[str]) -> str:
    """The sign that most of a column's sample has, or "". Any other is a fault."""
    joined = "".join(cells)
    sign = max(_CURRENCIES, key=joined.count)
    return sign if 2 * joined.count(sign) > sum(any(map(str.isdigit, c)) for c in cells) else ""


def without_signs(cells: Cells, currency: str, markers: Collection[str]) -> Cells:
    """The cells less this currency's sign, and any footnote's. The user's `markers` stay whole."""
    # A cell that fills its room was cut, and must still show it.
    rows = _holding(cells, _FOOTNOTES + currency) & (np.strings.str_len(cells) < cells.itemsize)
    after, before = re.escape(_FOOTNOTES + currency), re.escape(currency) or "(?!)"
    form = re.compile(rf"^([-+−]?){before}\s*(?=[-−.,]?\d)|(?<=\d)\s*[{after}]$")
    texts, bare = map(decoded, cells[rows].tolist()), cells.copy()
    bare[rows] = [(t if t.lower() in markers else form.sub(r"\1", t)).encode() for t in texts]
    return bare


def _holding(cells: Cells, signs: str) -> Any:
    content, found = cells.tobytes(), np.zeros(len(cells), bool)
    for sign in map(str.encode, signs):
        if sign in content:
            found |= np.strings.find(cells, sign) >= 0
    return found


def footnote_notes(text: Text, cells: Cells, lines: Any, values: Any) -> Iterator[str]:
    """Name the values that were read in spite of a footnote's sign."""
    if cells.dtype.kind != "S":
        return
    if (marked := _holding(cells, _FOOTNOTES) & ~np.isnan(values)).any():
        row = int(np.argmax(marked))
        yield (
            f"{text.at(lines[row])}: took {decoded(cells[row])!r} as {values[row]:.15g} (values "
            f"like it: {marked.sum():,}); see what the file says of that sign"
        )
