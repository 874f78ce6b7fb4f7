"""Indexing for the upper triangles R and A, which are stored as vectors packed row by row.

Elementals (I, J) have J ≥ I + 2, and log-spacings (i, j) have j ≥ i + 1. That least difference is
the triangle's `offset`, and the constants `ELEMENTALS` and `SPACINGS` name its two values.
"""

import math
from collections.abc import Iterator

import numpy as np

from optcomb.support.checks import Array, Indices

SPACINGS = 1
ELEMENTALS = 2


def elemental_count(n: int) -> int:
    """p, the number of elementals of a sample of size n."""
    return (n - 1) * (n - 2) // 2


def spacing_count(n: int) -> int:
    """The number of log-spacings of a sample of size n."""
    return n * (n - 1) // 2


def size_for(count: int, what: str) -> int:
    """The sample size that has `count` elementals. An error calls them `what`."""
    n = (3 + math.isqrt(1 + 8 * count)) // 2
    if count < 1 or elemental_count(n) != count:
        n = max(n, 3)
        raise ValueError(
            f"{count} {what} fit no sample size: a size n has (n-1)(n-2)/2, "
            f"such as {elemental_count(n)} at n = {n} or {elemental_count(n + 1)} at n = {n + 1}"
        )
    return n


def pairs(n: int, offset: int) -> tuple[Indices, Indices]:
    """The paper's row and column numbers, counted from 1, of each packed entry."""
    rows, columns = np.triu_indices(n, offset)
    return rows + 1, columns + 1


def row_slices(n: int, offset: int) -> Iterator[slice]:
    """Where each row lies in the packed vector, from the top row down."""
    start = 0
    for length in range(n - offset, 0, -1):
        yield slice(start, start + length)
        start += length


def spacing_position(i: Indices, j: Indices | int, n: int) -> Indices:
    """Where the log-spacing (i, j), counted from 1, lies in the packed vector."""
    return np.asarray((i - 1) * (2 * n - i) // 2 + j - i - 1, dtype=np.intp)


def pack(matrix: Array, offset: int) -> Array:
    """The triangle of a square matrix as a vector."""
    return np.concatenate([matrix[i, i + offset :] for i in range(len(matrix) - offset)])


def unpack(vector: Array, n: int, offset: int) -> Array:
    """The n-by-n matrix with this triangle and zeros elsewhere."""
    matrix = np.zeros((n, n))
    for i, row in enumerate(row_slices(n, offset)):
        matrix[i, i + offset :] = vector[row]
    return matrix
