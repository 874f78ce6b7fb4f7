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

from optcomb.report.tables import facts_text, table_text
from optcomb.report.tables import printable as printable
from optcomb.support.disk import as_path, check_output, write_text
from optcomb.support.export import TABLE_SUFFIXES, Row, csv_text, json_text, latex_text, latex_words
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
        stated: Mapping[str, str] | None = None,
    ) -> None:
        """Write --out, if it was given: `document` as JSON, or `rows` as CSV or LaTeX.

        CSV has every column and every digit. LaTeX has the columns of `formats`, if it is given,
        and a block of rows for each value of the column `block`. What is `stated` of the method
        goes into further columns of CSV, and into a line beneath the LaTeX.
        """
        if self.out is None:
            return
        if self.suffix == ".csv":
            write_text(self.out, csv_text(stating(row, stated) for row in rows))
        elif self.suffix == ".tex":
            write_text(self.out, latex_text(rows, formats, block) + _latex_note(stated))
        else:
            write_text(self.out, json_text(document))

    def save_tables(
        self, document: Any, tables: Mapping[str, Sequence[Row]], stated: Mapping[str, str]
    ) -> None:
        """Write --out as `save` does, with a column of the tables' names, or a tabular for each."""
        if self.out and self.suffix == ".tex":
            parts = [
                f"{latex_words(name.capitalize())}\n\n{latex_text(rows)}"
                for name, rows in tables.items()
            ]
            return write_text(self.out, "\n\\medskip\n".join(parts) + _latex_note(stated))
        blank = dict.fromkeys(key for rows in tables.values() for row in rows for key in row)
        rows = (blank | dict(row) | {"table": name} for name in tables for row in tables[name])
        return self.save(document, rows, stated=stated)

    def announce(self) -> None:
        """Print where the files were saved: on standard error, if standard output holds JSON."""
        for what, path in self.files.items():
            click.echo(f"Saved the {what} to {path.absolute()}", err=self.as_json)


def stating(row: Row, stated: Mapping[str, str] | None) -> dict[str, Any]:
    """Return a row, followed by whatever of the method it does not state already."""
    return {**row, **{key: text for key, text in (stated or {}).items() if key not in row}}


def _latex_note(stated: Mapping[str, str] | None) -> str:
    """Return a paragraph that states the method, to follow a table."""
    if not stated:
        return ""
    words = "Method: {method}. Prior on xi: {prior}. Computed by optcomb {version}.".format(
        **stated
    )
    return f"\n{{\\footnotesize {latex_words(words)}}}\n"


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


def print_table(rows: Sequence[Row], formats: Mapping[str, str], keys: int = 1) -> None:
    """Print the columns named in `formats`. The first `keys` of them tell the rows apart."""
    print_text(table_text(rows, formats, keys))


def print_facts(facts: Mapping[str, str]) -> None:
    """Print labelled values, one to a line."""
    print_text(facts_text(facts))


def print_text(text: str) -> None:
    """Print text, with a stand-in for any character that the terminal lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    click.echo(text)
