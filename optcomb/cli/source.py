"""The file and the reader's options, for every command that reads data."""

import math
import sys
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options

if TYPE_CHECKING:
    import pandas as pd

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _mark(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    mark = _MARKS.get(text.lower(), text)
    if param.name == "decimal" and mark not in (".", ","):
        raise click.BadParameter(f"write point or comma, not {text!r}.")
    if len(mark) != 1 or mark in '"\r\n':
        raise click.BadParameter(
            f"write comma, semicolon, tab, space or a character, not {text!r}."
        )
    return mark


def _lines(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> tuple[int | None, int | None] | None:
    if text is None:
        return None
    first, colon, last = (part.strip() for part in text.partition(":"))
    if not colon or not all(part.isdecimal() for part in (first, last) if part):
        raise click.BadParameter(f"write FIRST:LAST, as in 12:400, 12: or :400, not {text!r}.")
    return int(first) if first else None, int(last) if last else None


source = options.together(
    click.argument("file", required=False),
    click.option("--column", metavar="NAME", help="The column's name, or its number from 1."),
)
reading = options.together(
    click.option(
        "--time", metavar="COLUMN[,COLUMN...]", help="The dates' column, or columns; or none."
    ),
    click.option("--date-format", metavar="FORMAT", help="How dates are written, as %d/%m/%Y."),
    click.option(
        "--lines", callback=_lines, metavar="FIRST:LAST", help="The lines that hold the table."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--delimiter", callback=_mark, help="comma, semicolon, tab, space or a character."
    ),
    click.option("--decimal", callback=_mark, help="The decimal mark: point or comma."),
    click.option("--encoding", help="The text encoding, such as cp1251."),
    click.option("--missing", multiple=True, help="Another marker of a gap, such as -999."),
    click.option(
        "--keep", multiple=True, type=float, metavar="VALUE", help="A gap code that is real data."
    ),
)


_OPTIONS = "column time date_format lines sheet delimiter decimal encoding missing keep"


def read_data(file: str | None, choices: dict[str, Any]) -> "pd.Series":
    """Read the data, taking the reader's options out of `choices`."""
    from optcomb.reader.read import read

    return read(_opened(file), **_taken(choices))


def read_table(
    file: str | None, choices: dict[str, Any], by: str | None = None
) -> dict[str, "pd.Series | ValueError"]:
    """A record for each value of the column `by`, or else for each column of numbers.

    Nothing is warned of here: each record's warnings are in its `attrs`.
    """
    from optcomb.reader.read import read_columns, read_groups

    if by is None:
        return read_columns(_opened(file), **_taken(choices))
    return {**read_groups(_opened(file), by, **_taken(choices))}


def _taken(choices: dict[str, Any]) -> dict[str, Any]:
    taken = {name: choices.pop(name) for name in _OPTIONS.split() if name in choices}
    if choices.get("cap") is not None and math.isfinite(choices["cap"]):  # it is no gap code
        taken["keep"] = (*taken["keep"], choices["cap"])
    return taken


def _opened(file: str | None) -> Any:
    if file is not None and file != "-":
        return file
    if sys.stdin is None or sys.stdin.closed:
        raise ValueError("no data: standard input is closed; name a file, or pipe the values in")
    if file is None and sys.stdin.isatty():
        raise ValueError("no data: name a file, or pipe the values to standard input")
    return sys.stdin.buffer
