"""Reading and writing files of weights, as docs/reference/weights-format.md specifies them.

The weights file proper is JSON. A CSV table of weights can be read too, but has no provenance.
This module checks a file's structure. `optcomb.load` then checks the weights themselves.
"""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from optcomb.basis import grid, triangle
from optcomb.basis.family import Family, family_named
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.support.checks import Array
from optcomb.support.disk import PathLike, as_path, read_bytes, write_text
from optcomb.support.limits import MAX_WRITTEN_N
from optcomb.support.messages import InputError
from optcomb.version import __version__

FORMAT = "optcomb-weights"
FORMAT_VERSION = 3
_ZERO = re.compile(r"\s*([-+0.]*([eE][-+]?\d+)?|NA)\s*")  # a cell of a CSV that holds no weight
_CSV_TOLERANCE = 1e-7
_IMPLIED = "gpd"  # the family of version 1, which names none


@dataclass(frozen=True)
class WeightsRecord:
    """The contents of a weights file, as plain Python values.

    In place of `weights`, biased ones have an `offset` and `spacings`, a list of [I, J, weight].
    """

    n: int
    name: str
    weights: list[float]
    provenance: Mapping[str, Any]
    family: str
    spacings: list[list[float]] | None = None
    offset: float = 0.0


def check_writable_size(n: int) -> None:
    """Refuse to write out more weights than a file can reasonably hold."""
    if n > MAX_WRITTEN_N:
        raise InputError(
            f"weights are written out only up to n = {MAX_WRITTEN_N:,}, not {n:,}",
            "keep their name, or save a smaller combination and lift it after loading",
        )


def write_weights(path: PathLike, record: WeightsRecord) -> None:
    """Write the record in the oldest format that can hold it, which older releases can open."""
    version = 3 if record.spacings is not None else 1 if record.family == _IMPLIED else 2
    document: dict[str, Any] = {"format": FORMAT, "format_version": version}
    if version > 1:
        document["family"] = record.family
    document |= {"name": record.name, "n": record.n}
    document["provenance"] = {"package_version": __version__, **record.provenance}
    if version == 3:
        document |= {"offset": record.offset, "spacings": record.spacings}
    else:
        document["weights"] = record.weights
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_weights(path: PathLike) -> WeightsRecord:
    """Read a weights file in any format version up to the current one, or a CSV table."""
    content = read_bytes(path)
    if as_path(path).suffix.lower() == ".csv" and not content.lstrip().startswith(b"{"):
        return _read_csv(path, content)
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
    number = (int, float)
    kinds: dict[str, tuple[type, ...]] = {"n": (int,), "name": (str,), "family": (str,)}
    kinds |= {"provenance": (dict,)}
    kinds |= {"spacings": (list,), "offset": number} if version == 3 else {"weights": (list,)}
    for key, types in kinds.items():
        if type(document.get(key)) not in types:
            raise damaged(path, f'"{key}" is missing or of the wrong type')
    key = "spacings" if version == 3 else "weights"
    rows = document[key] if version == 3 else [document[key]]
    if any(type(row) is not list or any(type(x) not in number for x in row) for row in rows):
        raise damaged(path, f'"{key}" holds something other than numbers')
    fields: dict[str, Any] = {"weights": []} | {key: document[key] for key in kinds}
    return WeightsRecord(**fields)


def table_rows(combination: Any, with_R: bool) -> Iterator[dict[str, Any]]:
    """Yield the rows of a `Combination`'s CSV table: one for each pair (I, J), with R and A."""
    n, A, R = combination.n, combination.A, combination.R if with_R else None
    extra = {}
    if not combination.unbiased:
        extra = {"offset": combination.offset, "family": combination.family}
    for I in range(1, n):
        a, r = A[I - 1].tolist(), [None] * n if R is None else R[I - 1].tolist()
        for J in range(I + 1, n + 1):
            yield {"I": I, "J": J, "R": r[J - 1], "A": a[J - 1]} | extra


def check_pairs(I: Array, J: Array, n: int) -> None:
    """Refuse pairs of ranks that repeat, or are not whole numbers with 1 ≤ I < J ≤ n."""
    valid = (I % 1 == 0) & (J % 1 == 0) & (I >= 1) & (I < J) & (n >= J)
    if not valid.all():
        k = valid.argmin()
        raise ValueError(f"({I[k]:g}, {J[k]:g}) is no pair of ranks with 1 <= I < J <= {n}")
    if len(np.unique(I * n + J)) < len(I):
        raise ValueError("a pair (I, J) occurs twice")


def damaged(path: PathLike, cause: str) -> ValueError:
    """The error to raise for a weights file that cannot be trusted."""
    return InputError(f"{path} is damaged: {cause}", "restore it or save the weights again")


def _refuse_constant(word: str) -> NoReturn:
    """Refuse NaN and Infinity, which Python's JSON parser would otherwise accept."""
    raise ValueError(f"{word} is not a number")


def _read_csv(path: PathLike, content: bytes) -> WeightsRecord:
    """Read a table with a row for each pair (I, J), or one that is the matrix R itself."""
    name = as_path(path).stem
    try:
        text = io.StringIO(content.decode("utf-8-sig"), newline="")
        rows = [row for row in csv.reader(text) if row and not row[0].startswith("#")]
        headings = [cell.strip() for cell in rows[0]] if rows else []
        if {"I", "J"} <= set(headings) and len(rows) > 1:
            if len({len(row) for row in rows}) > 1:
                raise ValueError("its rows differ in length")
            columns = dict(zip(headings, zip(*rows[1:], strict=True), strict=True))
            return _from_columns(columns, name)
        R = _square_matrix(rows)
        return WeightsRecord(len(R), name, _packed_R(R).tolist(), {"method": "user"}, _IMPLIED)
    except (ValueError, csv.Error) as error:
        if isinstance(error, InputError):
            raise InputError(f"in {path}, {error.cause}", error.remedy) from None
        raise InputError(
            f"{path} is damaged, or is not a table of weights: {error}",
            "give the n-by-n matrix R, or the columns I, J and R",
        ) from None


def _from_columns(columns: Mapping[str, Sequence[str]], name: str) -> WeightsRecord:
    """Read the columns I and J, with R, A or both. Biased weights have an offset and a family."""
    given = {key for key in "RA" if any(cell.strip() for cell in columns.get(key, ()))}
    if not given:
        raise ValueError("it has no values of R or of A")
    # Our own tables leave R empty only for the GEV and for biased weights, which name their family.
    implied = "gev" if "R" in columns and "R" not in given else _IMPLIED
    family = family_named(columns.get("family", [implied])[0].strip())
    I, J = _numbers(columns["I"]), _numbers(columns["J"])
    n = family.check_n(int(J.max()))
    check_writable_size(n)
    check_pairs(I, J, n)
    matrices = {key: np.zeros((n, n)) for key in given}
    for key, matrix in matrices.items():
        matrix[I.astype(int) - 1, J.astype(int) - 1] = _numbers(columns[key])
    record = WeightsRecord(n, name, [], {"method": "user"}, family.name)

    if "offset" in columns:
        offsets = set(_numbers(columns["offset"]).tolist())
        if given != {"A"} or len(offsets) > 1:
            raise ValueError("biased weights need A, no R, and the same offset in every row")
        return replace(record, spacings=spacings_of(matrices["A"]), offset=offsets.pop())
    if "R" not in given:
        weights, misfit = nearest_unbiased(matrices["A"], family, _CSV_TOLERANCE)
        if misfit:
            raise InputError(
                f"A is no unbiased combination for the {family}",
                "give every digit, or add a column named offset to read it as biased weights",
            )
        return replace(record, weights=weights.tolist())
    family.require("R", "leave that column empty")
    weights = _packed_R(matrices["R"])
    if "A" in given and _misfit(weights, matrices["A"], family, _CSV_TOLERANCE):
        raise InputError("R and A are different weights", "remove one of the two columns")
    return replace(record, weights=weights.tolist())


def _square_matrix(rows: list[list[str]]) -> Array:
    """Read a square table, without any headings and row labels that pandas or R gave it."""
    if len(rows) < 3 or len({len(row) for row in rows[1:]}) > 1:
        raise ValueError("it has too few rows, or its rows differ in length")
    # R's last row is all zeros, so anything else at its start is a label, unless R is transposed.
    if not _ZERO.fullmatch(rows[-1][0]) and not all(map(_ZERO.fullmatch, rows[0])):
        rows = [row[1:] for row in rows]
    if len(rows) == len(rows[-1]) + 1:
        rows = rows[1:]
    if {len(row) for row in rows} != {len(rows)}:
        raise ValueError("it is not square")
    return np.array([_numbers(row) for row in rows])


def _packed_R(R: Array) -> Array:
    """Return the elemental weights in a matrix R, which must sum to one and hold no others."""
    if (stray := np.argwhere(np.tril(R, ELEMENTALS - 1))).size:
        I, J = stray[0] + 1
        raise InputError(
            f"R has a weight at (I, J) = ({I}, {J})", "only pairs with J >= I + 2 can have one"
        )
    if abs(R.sum() - 1) > 1e-9:
        raise InputError(
            f"R sums to {R.sum():.12g}, not to one", "give every digit, or divide R by its sum"
        )
    return triangle.pack(R, ELEMENTALS)


def spacings_of(A: Array) -> list[list[float]]:
    """Return [I, J, weight] for each log-spacing that has a weight in A."""
    return np.column_stack([np.argwhere(A) + 1, A[A != 0]]).tolist()


def nearest_unbiased(A: Array, family: Family, tolerance: float = 1e-9) -> tuple[Array, float]:
    """Return the elemental weights whose A is nearest to this one, and their `_misfit`."""
    if "R" in family.extras:
        r = triangle.pack(grid.elemental_weights(A), ELEMENTALS)
        return r, _misfit(r, A, family, tolerance)
    n, a = family.check_n(len(A)), triangle.pack(A, SPACINGS)
    some = slice(None, None, 1 + len(a) // 20_000)  # plenty, as there are at most 63 unknowns
    units = np.eye(family.count(n))
    basis = np.column_stack([family.spacing_weights(unit, n)[some].copy() for unit in units])
    # The first weight is whatever makes the sum one.
    rest = np.linalg.lstsq(basis[:, 1:] - basis[:, :1], a[some] - basis[:, 0], rcond=1e-13)[0]
    r = np.append(1 - rest.sum(), rest)
    return r, _misfit(r, A, family, _CSV_TOLERANCE)  # as these elementals are nearly dependent


def _misfit(r: Array, A: Array, family: Family, tolerance: float) -> float:
    """Return how far the log-spacing weights of r are from A; zero if within this share of A."""
    a = triangle.pack(A, SPACINGS)
    misfit = float(np.abs(family.spacing_weights(r, len(A)) - a).sum())
    return misfit if misfit > tolerance * np.abs(a).sum() else 0.0


def _numbers(cells: Sequence[str]) -> Array:
    """Return cells of text as finite numbers. An empty cell, or R's NA, holds no weight."""
    values = np.array([0.0 if cell.strip() in ("", "NA") else float(cell) for cell in cells])
    if not np.all(np.abs(values) < 1e100):
        raise ValueError("it holds a number that is huge or not finite")
    return values
