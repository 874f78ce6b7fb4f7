"""Run the manual's examples, and write their output and figures into it.

    python docs/run_examples.py [PAGE ...]

Each page runs from top to bottom in a scratch folder that holds a copy of notebooks/.

- Its ``python`` blocks share their variables. A ``text`` block straight after one is its output.
- In a ``console`` block, the lines under a ``$ optcomb`` command are its output.
- An example need not show its output, unless it gives a warning.
- An image from docs/figures/ is the file of that name that an example wrote, or else the last
  figure that an example drew in Python.
- The ``text`` block under ``<!-- the table of estimators -->`` is that table.

The tests use `run_page` to check that every page is up to date.
"""

import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from click.testing import CliRunner
from PIL import Image

from optcomb.cli import cli
from optcomb.estimators.names import listing

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?"
    r"|^```console\n(?P<commands>.*?)^```\n"
    r"|^!\[[^\]]*\]\([./a-z]*figures/(?P<figure>[\w-]+\.png)\)"
    r"|^(?P<names><!-- the table of estimators -->\n)```text\n.*?^```\n",
    re.MULTILINE | re.DOTALL,
)
WIDTH = 96  # of the output, in characters


def run_page(page: Path, folder: Path, figures: Path | None = None) -> str:
    """Return the page with fresh output from a run in `folder`.

    Its figures are saved in the folder `figures`, if that is given.
    """
    variables: dict[str, Any] = {"__name__": "__main__"}

    def refreshed(example: re.Match[str]) -> str:
        if example["commands"] is not None:
            commands = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", example["commands"], re.M)
            return f"```console\n{''.join(_run_command(*each) for each in commands)}```\n"
        if example["code"] is not None:
            return _run_python(example["code"], example["shown"], variables)
        if example["names"] is not None:
            return f"{example['names']}```text\n{listing()}\n```\n"
        _keep_figure(example["figure"], figures)
        return example[0]

    text = page.read_text(encoding="utf-8")
    shutil.copytree(ROOT / "notebooks", folder / "notebooks")
    with chdir(folder):
        try:
            return EXAMPLE.sub(refreshed, text)
        finally:
            plt.close("all")


def _run_python(code: str, shown: str | None, variables: dict[str, Any]) -> str:
    """Run a block of Python, and return it as Markdown, with its output if that is wanted."""
    with (
        redirect_stdout(io.StringIO()) as stream,
        warnings.catch_warnings(record=True) as caught,
        pd.option_context("display.width", WIDTH, "display.max_columns", None),
    ):
        warnings.simplefilter("always", UserWarning)
        exec(code, variables)
    messages = [f"UserWarning: {each.message}" for each in caught if each.category is UserWarning]
    block = f"```python\n{code}```\n"
    if shown is None and not messages:
        return block
    output = "".join(textwrap.fill(message, WIDTH) + "\n" for message in messages)
    return f"{block}\n```text\n{_trimmed(output + stream.getvalue())}```\n"


def _run_command(command: str, shown: str) -> str:
    """Run a command, and return its lines of a console block."""
    program, *arguments = shlex.split(command, comments=True)
    if program != "optcomb":
        raise ValueError(
            f"only optcomb's commands can be run, so put this in an sh block: {command}"
        )
    result = CliRunner(env={"COLUMNS": str(WIDTH)}).invoke(cli, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"{command}\n{result.output}")
    if not shown and "Warning:" not in result.stderr:
        return f"$ {command}\n"
    output = result.output.replace(f"{Path.cwd()}{os.sep}", "")  # the scratch folder's name varies
    output = re.sub("(?m)^Warning:.*", lambda line: textwrap.fill(line[0], WIDTH), output)
    return f"$ {command}\n{_trimmed(output)}"


def _trimmed(output: str) -> str:
    """Return the output without spaces at the ends of its lines."""
    return "".join(line.rstrip() + "\n" for line in output.rstrip().splitlines())


def _keep_figure(name: str, figures: Path | None) -> None:
    """Check that an example drew this figure, and save it with a palette, which keeps it small."""
    if not Path(name).exists() and not plt.get_fignums():
        raise RuntimeError(f"no example draws {name}")
    if figures is not None:
        if not Path(name).exists():
            plt.savefig(name, dpi=130)
        with Image.open(name) as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
        small.save(figures / name, optimize=True)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as scratch:
        for number, page in enumerate([Path(name).resolve() for name in sys.argv[1:]] or PAGES):
            text = run_page(page, Path(scratch, str(number)), ROOT / "docs" / "figures")
            page.write_text(text, encoding="utf-8")
