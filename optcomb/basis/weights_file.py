"""Reading and writing the JSON file of weights that docs/reference/weights-format.md specifies.

This module checks the file's structure. `optcomb.load` then checks the weights themselves.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from optcomb.support.disk import PathLike, read_bytes, write_text
from optcomb.support.limits import MAX_WRITTEN_N
from optcomb.support.messages import InputError
from optcomb.version import __version__

FORMAT = "optcomb-weights"
FORMAT_VERSION = 2
_IMPLIED = "gpd"  # the family of version 1, which names none


@dataclass(frozen=True)
class WeightsRecord:
    """The contents of a weights file, as plain Python values."""

    n: int
    name: str
    weights: list[float]
    provenance: Mapping[str, Any]
    family: str


def check_writable_size(n: int) -> None:
    """Refuse to write out more weights than a file can reasonably hold."""
    if n > MAX_WRITTEN_N:
        raise InputError(
            f"weights are written out only up to n = {MAX_WRITTEN_N:,}, not {n:,}",
            "keep their name, or save a smaller combination and lift it after loading",
        )


def write_weights(path: PathLike, record: WeightsRecord) -> None:
    """Write the record in the oldest format that can hold it, which older releases can open."""
    added = {} if record.family == _IMPLIED else {"family": record.family}
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if added else 1,
        **added,
        "name": record.name,
        "n": record.n,
        "provenance": {"package_version": __version__, **record.provenance},
        "weights": record.weights,
    }
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_weights(path: PathLike) -> WeightsRecord:
    """Read a weights file in any format version up to the current one."""
    content = read_bytes(path)
    try:
        document = json.loads(content, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f'{path} is not a weights file: it lacks "format": "{FORMAT}"',
            "make one with Combination.save or `optcomb weights --out FILE.json`",
        )
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that optcomb "
            f"{__version__} reads",
            "upgrade optcomb",
        )
    if version == 1:
        document["family"] = _IMPLIED
    kinds = {"n": int, "name": str, "weights": list, "provenance": dict, "family": str}
    for key, kind in kinds.items():
        if type(document.get(key)) is not kind:
            raise damaged(path, f'"{key}" is missing or of the wrong type')
    if any(type(weight) not in (int, float) for weight in document["weights"]):
        raise damaged(path, '"weights" holds something other than numbers')
    return WeightsRecord(**{key: document[key] for key in kinds})


def damaged(path: PathLike, cause: str) -> ValueError:
    """The error to raise for a weights file that cannot be trusted."""
    return InputError(f"{path} is damaged: {cause}", "restore it or save the weights again")


def _refuse_constant(word: str) -> NoReturn:
    """Refuse NaN and Infinity, which Python's JSON parser would otherwise accept."""
    raise ValueError(f"{word} is not a number")
