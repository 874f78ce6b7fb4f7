"""Tables as text, no wider than a terminal, with figures to the digits that they support."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from optcomb.support.export import Row, cell

WIDEST = 120  # characters
_GAP = 3  # between two columns
_FOLLOWERS = ("lower", "upper", "predictive", "se", "note")  # these stay beside their figure


def table_text(rows: Sequence[Row], formats: Mapping[str, str], keys: int = 1) -> str:
    """Return the columns named in `formats`, each with its format specification.

    Columns that do not fit go on in a further table, which repeats the first `keys` of them.
    """
    columns = [[key, *(cell(row[key], form) for row in rows)] for key, form in formats.items()]
    sides = ["right" if form else "left" for form in formats.values()]
    return "\n\n".join(
        _text([columns[place] for place in part], [sides[place] for place in part], True)
        for part in _parts(columns, keys)
    )


def facts_text(facts: Mapping[str, str]) -> str:
    """Return labelled values, one to a line."""
    return _text([["", *facts], ["", *facts.values()]], ["left", "left"], False)


def printable(text: str) -> str:
    """Return a user's text without its control codes."""
    return "".join(filter(str.isprintable, text))


def supported(middle: float, lower: float, upper: float, other: float | None = None) -> list[str]:
    """Write a figure, its limits and any `other` to the digits that the interval supports.

    The last digit is the second of the distance to the nearer limit. A figure that is far further
    off goes by its own distance, and none has under two digits. With no distance, it has three.
    """
    near, texts = min(middle - lower, upper - middle), []
    for value in (middle, lower, upper, *([] if other is None else [other])):
        far = abs(value - middle)
        distance = far if far > 10 * near else near
        unit = min(distance or abs(value) / 10, abs(value) or math.inf)
        if math.isfinite(value) and 0 < unit < math.inf and 1e-6 < abs(value) < 1e15:
            decimals = 1 - math.floor(math.log10(unit))
            texts.append(f"{round(value, decimals):,.{min(max(decimals, 0), 15)}f}")
        else:
            texts.append("-" if math.isnan(value) else f"{value:.2g}".replace("inf", "infinity"))
    return texts


def _parts(columns: list[list[str]], keys: int) -> Iterator[list[int]]:
    """Yield the places of the columns of each table. A figure is never parted from its limits."""
    groups: list[list[int]] = []
    for place, (heading, *_) in enumerate(columns[keys:], keys):
        if not groups or {*heading.split("_")}.isdisjoint(_FOLLOWERS):
            groups.append([])
        groups[-1].append(place)
    widths, part = [max(map(len, column)) + _GAP for column in columns], list(range(keys))
    for group in groups:
        if len(part) > keys and sum(widths[place] for place in part + group) - _GAP > WIDEST:
            yield part
            part = list(range(keys))
        part += group
    yield part[: len(columns)]


def _text(columns: list[list[str]], sides: list[Any], headed: bool) -> str:
    """Return columns that each start with a heading. Words may be wrapped, but no number is."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text  # so that brackets are not read as markup

    rule, stream, numbers = box.SIMPLE_HEAD if headed else None, io.StringIO(), 0
    table = Table(box=rule, show_header=headed, show_edge=False, pad_edge=False)
    for column, side in zip(columns, sides, strict=True):
        heading, whole = Text(printable(column[0])), side == "right"
        table.add_column(heading, justify=side, no_wrap=whole, overflow="fold")
        numbers += whole * (max(map(len, column)) + _GAP)
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*(Text(printable(text)) for text in row))
    width = max(WIDEST, numbers)  # one figure and its limits may need more
    Console(file=stream, width=width, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
