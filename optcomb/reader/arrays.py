"""Columns of cells as arrays of bytes, which are judged by kind and not one by one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.cells import tidied

Cells = Any  # fixed-width bytes, in whole words of eight
ZERO = ord("0")
_CHUNK = 2**15  # cells at a time, which stay in the cache


def decoded(cell: bytes) -> str:
    """One cell as text."""
    return tidied(cell.decode(errors="replace"))


def codes_of(cells: Cells) -> tuple[Any, Any]:
    """A code for each cell, in order of first appearance, and the row of each such appearance."""
    words = np.ascontiguousarray(cells).view(np.uint64).reshape(len(cells), cells.itemsize // 8)
    codes = pd.factorize(words[:, 0])[0]
    for word in words.T[1:]:
        if word.any():
            more, distinct = pd.factorize(word)
            codes = pd.factorize(codes * len(distinct) + more)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def distinct(cells: Cells) -> tuple[Any, list[str]]:
    """A code for each cell, and the text of each code."""
    codes, firsts = codes_of(cells)
    return codes, [decoded(cell) for cell in cells[firsts].tolist()]


def groups_of(codes: Any) -> list[Any]:
    """The rows of each code, in their order."""
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1]) if len(codes) else []


def by_shape(cells: Cells) -> Iterator[tuple[bytes, Any, Any]]:
    """Sets of cells alike but for their digits: the shape in zeros, the rows, and the digits.

    Within a set every part of a date is in the same place. A shape may come more than once.
    """
    for start in range(0, len(cells), _CHUNK):
        chunk = cells[start : start + _CHUNK]
        matrix = chunk.view(np.uint8).reshape(len(chunk), cells.itemsize)
        digits = matrix - np.uint8(ZERO)
        digits *= digits < 10
        shapes = matrix - digits
        words = shapes.view(np.uint64)
        if np.array_equal(words[1:], words[:-1]):
            yield shapes[0].tobytes().rstrip(b"\0"), slice(start, start + len(chunk)), digits
        else:
            for rows in groups_of(codes_of(shapes.view(cells.dtype).ravel())[0]):
                yield shapes[rows[0]].tobytes().rstrip(b"\0"), start + rows, digits[rows]
