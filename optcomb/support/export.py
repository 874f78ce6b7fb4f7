"""Turn rows of results into the text of a JSON, CSV or LaTeX file."""

import csv
import io
import json
import math
import re
import statistics
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

Row = Mapping[str, Any]

TABLE_SUFFIXES = (".json", ".csv", ".tex")

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "−": "$-$", "ξ": r"$\xi$"}
    | {"[": "{[}", "*": "{*}"}  # at the start of a row, these would be arguments of \\
)


def json_text(result: Any) -> str:
    """Return strict JSON, in which a missing or infinite number is null."""
    return json.dumps(_plain(result), indent=1, allow_nan=False) + "\n"


def csv_text(rows: Iterable[Row]) -> str:
    """Return CSV with the first row's keys as its header. A missing number is an empty cell."""
    remaining = iter(rows)
    first = next(remaining)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, first))
    writer.writerows([_csv_cell(row[key]) for key in first] for row in chain([first], remaining))
    return text.getvalue()


def latex_text(
    rows: Iterable[Row], formats: Mapping[str, str] | None = None, block: str | None = None
) -> str:
    """Return a LaTeX tabular in the style of the booktabs package, with all text escaped.

    `formats` names the columns and gives each a format specification; a column whose specification
    is empty is aligned left. By default every column that has a value is written. A rule
    starts each new value of the column `block`.
    """
    rows = list(rows)
    if formats is None:
        formats = {}
        for key in rows[0]:
            if values := [row[key] for row in rows if not _is_missing(row[key])]:
                formats[key] = _default_format(values)
    headings = [latex_words(key) for key in formats]
    body = [[_latex_cell(row[key], form) for key, form in formats.items()] for row in rows]
    heading, *lines = (" & ".join(cells) + r" \\" for cells in [headings, *body])
    for index in range(1, len(rows)):
        if block and rows[index].get(block) != rows[index - 1].get(block):
            lines[index] = "\\midrule\n" + lines[index]
    alignment = "".join("r" if form else "l" for form in formats.values())
    start = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return "\n".join([*start, heading, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}", ""])


def latex_words(text: str) -> str:
    """Return our own words as LaTeX, with the symbol for xi."""
    return _latex_cell(re.sub(r"\bxi\b", "ξ", text), "")


def cell(value: Any, form: str) -> str:
    """Format a value for a table, with a dash for a missing one and an exponent for a huge one."""
    if _is_missing(value):
        return "-"
    return format(value, ".3g" if form.endswith("f") and abs(value) >= 1e6 else form)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _default_format(values: list[Any]) -> str:
    """Return a column's format: whole numbers as they are, or four digits of a typical value."""
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return ""
    sizes = [abs(value) for value in values if math.isfinite(value)]
    if all(size == int(size) for size in sizes):
        return ".0f"
    typical = statistics.median_low(size for size in sizes if size)
    return f".{max(3 - math.floor(math.log10(typical)), 0)}f" if typical > 1e-4 else ".3e"


def _latex_cell(value: Any, form: str) -> str:
    """Return one cell of LaTeX: a number in math mode, or escaped text."""
    if _is_missing(value):
        return "--"
    if form and not isinstance(value, str):
        number = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell(value, form))
        return "$" + number.replace("%", r"\%").replace("inf", r"\infty") + "$"
    return " ".join(str(_flattened(value)).split()).translate(_LATEX_ESCAPES)


def _plain(value: Any) -> Any:
    """Return the value with its arrays as lists, and None for any number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _flattened(value: Any) -> Any:
    """Return a list or a mapping as words with spaces between them, and anything else as it is."""
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    return " ".join(map(str, value)) if isinstance(value, list | tuple) else value


def _csv_cell(value: Any) -> Any:
    """Return a value as the CSV writer should get it."""
    if _is_missing(value):
        return None
    value = _flattened(value)
    # A spreadsheet would run such text as a formula; the apostrophe marks it as plain text.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
