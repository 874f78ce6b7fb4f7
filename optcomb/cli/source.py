"""The file and the reader's options, for every command that reads data."""

import sys
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options

if TYPE_CHECKING:
    from optcomb.records.reading.reader import Column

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


source = options.together(
    click.argument("file", required=False),
    click.option("--column", metavar="NAME", help="The column's name, or its number from 1."),
)
reading = options.together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--delimiter", callback=_mark, help="comma, semicolon, tab, space or a character."
    ),
    click.option("--decimal", callback=_mark, help="The decimal mark: point or comma."),
    click.option("--encoding", help="The text encoding, such as cp1251."),
    click.option("--missing", multiple=True, help="Another marker of a gap, such as -999."),
)


def read_data(file: str | None, choices: dict[str, Any]) -> "Column":
    """Read the data, taking the reader's options out of `choices`."""
    from dataclasses import fields

    from optcomb.records.reading.reader import Hints, read_column
    from optcomb.storage.disk import read_bytes, read_stream

    hints = Hints(**{item.name: choices.pop(item.name) for item in fields(Hints)})
    if file is not None and file != "-":
        return read_column(read_bytes(file), file, hints)
    if file is None and sys.stdin.isatty():
        raise ValueError("no data: name a file, or pipe the values to standard input")
    return read_column(read_stream(sys.stdin.buffer, "standard input"), "standard input", hints)
