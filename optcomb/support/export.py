"""Result rows as JSON or CSV."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

Row = Mapping[str, Any]


def json_text(result: Any) -> str:
    """Strict JSON: a missing or infinite number is null."""
    return json.dumps(_plain(result), indent=1, allow_nan=False) + "\n"


def csv_text(rows: Iterable[Row]) -> str:
    """CSV with a header taken from the first row: a missing number is an empty cell."""
    remaining = iter(rows)
    first = next(remaining)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(first)
    writer.writerows([_cell(row[key]) for key in first] for row in chain([first], remaining))
    return text.getvalue()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    # A spreadsheet would run such text as a formula; the apostrophe marks it as plain text.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
