"""The grid G, which takes elemental weights R to log-spacing weights A, and the way back."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from optcomb.basis import triangle
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.checks import Array


def exponents(I: Any, J: Any) -> tuple[Any, Any, Any]:
    """The weights that elemental (I, J) gives to log-spacings (I, J−1), (I, J) and (I+1, J)."""
    return J - 1, -(J - 1 - I), -I


@lru_cache(maxsize=4)
def grid(n: int) -> sparse.csr_array:
    """G, with one row of three entries for each elemental: elementals = G @ log-spacings."""
    I, J = triangle.pairs(n, ELEMENTALS)
    own = triangle.spacing_position(I, J, n)
    columns = np.column_stack([own - 1, own, triangle.spacing_position(I + 1, J, n)])
    values = np.column_stack(exponents(I, J)).astype(float)
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), 3 * np.arange(len(I) + 1)),
        shape=(len(I), triangle.spacing_count(n)),
    )


def spacing_weights(r: Array, n: int) -> Array:
    """Gᵀr, the packed A. It goes row by row because G itself takes gigabytes at the largest n."""
    a = np.zeros(triangle.spacing_count(n))
    rows = [a[row] for row in triangle.row_slices(n, SPACINGS)]
    for I, row in enumerate(triangle.row_slices(n, ELEMENTALS), start=1):
        left, own, below = exponents(I, np.arange(I + 2, n + 1))
        rows[I - 1][:-1] += left * r[row]
        rows[I - 1][1:] += own * r[row]
        rows[I] += below * r[row]
    return a


def spacing_rows(R: Array, top: int) -> Array:
    """A[top:bottom, top:], from R[top − 1:bottom, top:]."""
    I, J = np.arange(top, top + len(R))[:, None], np.arange(top + 1, top + R.shape[1] + 1)
    left, own, below = exponents(I.astype(float), J.astype(float))
    A = own[1:] * R[1:]
    A += below[:-1] * R[:-1]
    A[:, :-1] += left[1:] * R[1:, 1:]
    return A


def elemental_weights(A: Array) -> Array:
    """The R that reproduces every column of A but the last, which an unbiased A then matches too.

    Going from left to right, each new weight is a sum of earlier ones with positive factors that
    total less than one, so rounding errors shrink. From the top right corner they would explode.
    """
    n = len(A)
    R = np.zeros((n, n))
    remainder = A.copy()
    for J in range(3, n + 1):
        left, own, below = exponents(np.arange(1, J - 1), J)
        column = R[: J - 2, J - 1] = remainder[: J - 2, J - 2] / left
        remainder[: J - 2, J - 1] -= own * column
        remainder[1 : J - 1, J - 1] -= below * column
    return R
