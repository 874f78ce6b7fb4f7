"""Print a command's result, and check and write the files that --out and --plot name."""

import io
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
from optcomb.support.export import TABLE_SUFFIXES, Row, csv_text, json_text, latex_text
from optcomb.support.export import cell as cell
from optcomb.support.messages import InputError


@dataclass(frozen=True)
class Outputs:
    """Where one command's result goes. `check_outputs` makes one."""

    as_json: bool
    out: Path | None
    plot: Path | None
    diagnostics: Path | None = None

    @property
    def suffix(self) -> str:
        """The suffix of --out in lower case, such as ".csv"; empty if there is no --out."""
        return self.out.suffix.lower() if self.out else ""

    @property
    def files(self) -> dict[str, Path]:
        """The files to be written, by what each will hold."""
        files = {"result": self.out, "figure": self.plot, "diagnostics": self.diagnostics}
        return {what: path for what, path in files.items() if path}

    def save(
        self,
        document: Any,
        rows: Iterable[Row],
        formats: Mapping[str, str] | None = None,
        block: str | None = None,
    ) -> None:
        """Write --out, if it was given: `document` as JSON, or `rows` as CSV or LaTeX.

        CSV has every column and every digit. LaTeX has the columns of `formats`, if it is given,
        and a block of rows for each value of the column `block`.
        """
        if self.out is None:
            return
        if self.suffix == ".csv":
            write_text(self.out, csv_text(rows))
        elif self.suffix == ".tex":
            write_text(self.out, latex_text(rows, formats, block))
        else:
            write_text(self.out, json_text(document))

    def announce(self) -> None:
        """Print where the files were saved: on standard error, if standard output holds JSON."""
        for what, path in self.files.items():
            click.echo(f"Saved the {what} to {path.absolute()}", err=self.as_json)


def check_outputs(
    as_json: bool,
    out: str | None,
    plot: str | None,
    inputs: Iterable[str] = (),
    diagnostics: str | None = None,
    extra_suffixes: tuple[str, ...] = (),
) -> Outputs:
    """Check, before any work starts, that each file can be written and is not an input.

    `inputs` are the user's words as typed: paths, FILE.py:FUNCTION, or "-" for standard input.
    `extra_suffixes` are further kinds of --out, which the command must write itself.
    """
    outputs = Outputs(
        as_json,
        None if out is None else check_output(out, TABLE_SUFFIXES + extra_suffixes),
        *(
            None if figure is None else check_output(figure, (".png", ".pdf", ".svg"))
            for figure in (plot, diagnostics)
        ),
    )
    targets = list(outputs.files.values())
    sources = {_identity(file) for word in inputs for file in _files_behind(word)} - {None}
    for target in targets:
        if _identity(target) in sources:
            raise InputError(f"cannot write {target}: it is an input", "choose another name")
    for one, other in combinations(targets, 2):
        if one.resolve() == other.resolve():
            raise InputError(
                f"cannot write both {one} and {other}: they are one file", "rename one"
            )
    return outputs


def _files_behind(word: str) -> Iterator[Path | int]:
    """Yield the paths, or the open descriptor, that a word of the command line may refer to."""
    if word == "-":
        with suppress(AttributeError, OSError, ValueError):  # it may be closed, or not a file
            yield sys.stdin.fileno()
        return
    yield as_path(word)
    if ".py:" in word:
        yield as_path(word.rpartition(":")[0])


def _identity(file: Path | int) -> tuple[int, int] | None:
    """Return a file's device and inode, which links to it share; None if it does not exist."""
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


def printable(text: str) -> str:
    """Return a user's text without its control codes."""
    return "".join(filter(str.isprintable, text))


def _print(rows: list[list[str]], columns: list[tuple[str, Any]]) -> None:
    """Print rows of text under `columns`, each of which is a heading and an alignment."""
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
    """Return the text for Rich to print as it is, so that brackets are not read as markup."""
    from rich.text import Text

    return Text(printable(text))
