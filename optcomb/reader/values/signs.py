"""What stands beside a number or in its place: a currency, a flag, a detection limit or a trace."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from optcomb.reader.arrays import Cells, decoded
from optcomb.reader.cells import SURE_POINT, is_trace, text_of
from optcomb.reader.source.text import Text
from optcomb.support.checks import Array
from optcomb.support.messages import option

BELOW = "<"
_CURRENCIES = "$€£¥"
# O and l are more likely mistyped digits. Japan's weather service sets a bracket after a space.
_FLAG = r"[A-Z][A-Ze]|[Ee]st|EST|[A-NP-Za-kmnp-z*#†‡!?^]|\*{2,3}|(?<= )[)\]]"
_FLAGGED = re.compile(
    rf"(?P<before><=?|≤|[eE*])?\s*(?P<number>[-+−]?[.,]?\d(?:[-+\d.,eE\s'’{SURE_POINT}]*\d)?\.?)"
    rf"\s*(?:(?P<after>{_FLAG})|[(\[](?P<within>{_FLAG})[)\]])?"
)
_FACTORS = {"k": 1e3, "K": 1e3, "m": 1e6, "M": 1e6, "MM": 1e6, "B": 1e9, "G": 1e9}
_ORDINARY = np.zeros(256, bool)
_ORDINARY[list(f"0123456789.,+- \0{SURE_POINT}".encode())] = True


def currency_in(cells: Collection[str]) -> str:
    """The sign that most of a column's sample has, or "". Any other is a fault."""
    joined = "".join(cells)
    sign = max(_CURRENCIES, key=joined.count)
    return sign if 2 * joined.count(sign) > sum(any(map(str.isdigit, c)) for c in cells) else ""


def without_signs(cells: Cells, currency: str, markers: Collection[str]) -> tuple[Cells, Any]:
    """The bare numbers, and the flag of each: "" for none, and BELOW for a limit or a trace.

    The user's `markers` stay whole, and a value is a gap if its flag is one of them.
    """
    matrix = cells.view(np.uint8).reshape(len(cells), cells.itemsize)
    # A cell that fills its room was cut, and must still show it.
    rows = np.flatnonzero(~_ORDINARY[matrix].all(axis=1) & (matrix[:, -1] == 0))
    sign = re.escape(currency) or "(?!)"
    money = re.compile(rf"^([-+−]?){sign}\s*(?=[-−.,]?\d)|(?<=\d)\s*{sign}$")
    alone = {sign for sign in "*#" if sign.encode() in np.strings.strip(cells[rows])}
    bad = {*markers} - alone  # a sign that marks gaps alone may still be a footnote's on a number
    bare, flags = cells.copy(), np.zeros(len(cells), "U3")
    for row, text in zip(rows.tolist(), map(decoded, cells[rows].tolist()), strict=True):
        if text.lower() in markers:
            continue
        text = "<0" if is_trace(text) else money.sub(r"\1", text)
        if found := _FLAGGED.fullmatch(text):
            flag = found["after"] or found["within"] or found["before"] or ""
            if not (currency and flag in _FACTORS):
                text = "" if flag and flag.lower() in bad else found["number"]
                flags[row] = BELOW if (found["before"] or " ")[0] in "<≤" else flag
        bare[row] = text.encode()
    return bare, flags


def likely_factor(values: Array, flags: Any) -> int | None:
    """A row whose letter may multiply it, as in 2.5M.

    Such values lie below nearly all the rest, and if multiplied are not absurdly far above them.
    """
    others = values[(values > 0) & ~np.isin(flags, list(_FACTORS))]
    low, usual = np.quantile(others, [0.05, 0.5]) if len(others) else (np.inf, np.inf)
    for letter, factor in _FACTORS.items():
        own = (values > 0) & (flags == letter)
        if own.any() and np.median(values[own]) < min(low, 1e4 * usual / factor):
            return int(np.argmax(own))
    return None


def lowered(values: Array, below: Any) -> tuple[Array, dict[str, Any]]:
    """The values, with those `below` a limit at the record's bottom, and the attrs to say so."""
    below = below & ~np.isnan(values)
    if not below.any():
        return values, {}
    attrs = {"below_limit": int(below.sum()), "detection_limit": float(values[below].max())}
    return np.where(below, min(np.nanmin(values), 0.0), values), attrs


def flag_notes(text: Text, cells: Cells, lines: Any, values: Array, flags: Any) -> Iterator[str]:
    """Count the values below a limit, and those of each flag."""

    def example(rows: Any) -> str:
        row = int(np.argmax(rows))
        cell = text_of(decoded(cells[row]))
        return f"{text.at(lines[row])}: took {cell!r} as {values[row]:.15g}"

    present, flagged = ~np.isnan(values), (flags != "") & (flags != BELOW)
    if (below := present & (flags == BELOW)).any():
        yield f"{example(below)}, as it was too small to measure (values like it: {below.sum():,})"
    if (present & flagged).any():
        counts = zip(*np.unique(flags[flagged], return_counts=True), strict=True)
        yield (
            f"{example(present & flagged)} (flags: "
            f"{', '.join(f'{count:,} {flag}' for flag, count in counts)}); if a flag marks bad "
            f"values, name it with {option('missing')}"
        )
