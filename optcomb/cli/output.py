"""Where a command's result goes: the screen, a file, a figure."""

import io
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import click

from optcomb.support.disk import as_path, check_output, write_text
from optcomb.support.export import Row, csv_text, json_text


@dataclass(frozen=True)
class Outputs:
    """The checked destinations of one command."""

    as_json: bool
    out: Path | None
    plot: Path | None
    diagnostics: Path | None = None

    @property
    def files(self) -> dict[str, Path]:
        """Those that were asked for."""
        files = {"result": self.out, "figure": self.plot, "diagnostics": self.diagnostics}
        return {what: path for what, path in files.items() if path}

    def save(self, document: Any, rows: Iterable[Row]) -> None:
        """Write --out: the JSON document, or the rows as CSV."""
        if self.out:
            as_csv = self.out.suffix.lower() == ".csv"
            write_text(self.out, csv_text(rows) if as_csv else json_text(document))

    def announce(self) -> None:
        """Say where the files went, out of the way of any JSON."""
        for what, path in self.files.items():
            click.echo(f"Saved the {what} to {path.absolute()}", err=self.as_json)


def check_outputs(
    as_json: bool,
    out: str | None,
    plot: str | None,
    inputs: Iterable[str] = (),
    diagnostics: str | None = None,
) -> Outputs:
    """Refuse now any destination that would fail, or destroy an input, after the work.

    `inputs` are the user's words as typed: paths, FILE.py:FUNCTION, or "-" for standard input.
    """
    outputs = Outputs(
        as_json,
        None if out is None else check_output(out, (".json", ".csv")),
        *(
            None if figure is None else check_output(figure, (".png", ".pdf", ".svg"))
            for figure in (plot, diagnostics)
        ),
    )
    targets = list(outputs.files.values())
    sources = {_identity(file) for word in inputs for file in _files_behind(word)} - {None}
    for target in targets:
        if _identity(target) in sources:
            raise ValueError(f"cannot write {target}: it is an input; choose another name")
    for one, other in combinations(targets, 2):
        if one.resolve() == other.resolve():
            raise ValueError(f"cannot write both {one} and {other}: they are one file; rename one")
    return outputs


def _files_behind(word: str) -> Iterator[Path | int]:
    """Whatever may be read for a word of the command line: paths, or an open descriptor."""
    if word == "-":
        with suppress(AttributeError, OSError, ValueError):  # it may be closed, or not a file
            yield sys.stdin.fileno()
        return
    yield as_path(word)
    if ".py:" in word:
        yield as_path(word.rpartition(":")[0])


def _identity(file: Path | int) -> tuple[int, int] | None:
    """What all names of one file share, through links of either kind; None if there is none."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def print_json(document: Any) -> None:
    """Print strict JSON."""
    click.echo(json_text(document), nl=False)


def print_table(rows: Sequence[Row], formats: Mapping[str, str]) -> None:
    """Print the columns named in `formats`, each with its format specification."""
    cells = [[cell(row[key], form) for key, form in formats.items()] for row in rows]
    _print(cells, [(key, "right" if form else "left") for key, form in formats.items()])


def print_facts(facts: Mapping[str, str]) -> None:
    """Print labelled values, one to a line."""
    _print([list(fact) for fact in facts.items()], [("", "left")] * 2)


def cell(value: Any, form: str) -> str:
    """A value as text, with a dash for a missing one and an exponent for a huge one."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return format(value, ".3g" if form.endswith("f") and abs(value) >= 1e6 else form)


def printable(text: str) -> str:
    """A user's text without its control codes."""
    return "".join(filter(str.isprintable, text))


def _print(rows: list[list[str]], columns: list[tuple[str, Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    headed = any(heading for heading, _ in columns)
    table = Table(
        box=box.SIMPLE_HEAD if headed else None, show_header=headed, show_edge=False, pad_edge=False
    )
    for heading, justify in columns:
        table.add_column(_plain(heading), justify=justify, no_wrap=True)
    for row in rows:
        table.add_row(*map(_plain, row))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    Console(width=10_000).print(table)  # wider than any table, so that no digit is ever cut off


def _plain(text: str) -> Any:
    """Text in which a user's brackets are not markup, and control codes do nothing."""
    from rich.text import Text

    return Text(printable(text))
