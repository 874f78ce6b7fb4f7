"""The paper's grid G, which takes the GPD's elemental weights R to log-spacing weights A.

Elemental (I, J), for J ≥ I + 2, is

    (J − 1) log(X_I − X_{J−1}) − (J − 1 − I) log(X_I − X_J) − I log(X_{I+1} − X_J),

and G has those three factors in one row. `elemental_weights` goes back from A to R. That is always
possible for an unbiased A, by the completeness result in Appendix 2 of McRobie (2013),
arXiv:1304.3918, which `completeness` checks in exact arithmetic.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from optcomb.basis import triangle
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.support.checks import Array

SparseRow = dict[int, int]  # the non-zero entries of a row, by column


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
    """The packed A, Gᵀr, found row by row because G takes gigabytes at the largest n."""
    a = np.zeros(triangle.spacing_count(n))
    rows = [a[row] for row in triangle.row_slices(n, SPACINGS)]
    for I, row in enumerate(triangle.row_slices(n, ELEMENTALS), start=1):
        left, own, below = exponents(I, np.arange(I + 2, n + 1))
        rows[I - 1][:-1] += left * r[row]
        rows[I - 1][1:] += own * r[row]
        rows[I] += below * r[row]
    return a


def spacing_rows(R: Array, top: int) -> Array:
    """The rows A[top:bottom, top:], from the rows R[top − 1:bottom, top:]."""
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


@dataclass(frozen=True)
class Completeness:
    """The dimensions that decide whether the elementals span every unbiased estimator.

    `violations` counts the pairs of an elemental and an unbiasedness constraint that it breaks.
    """

    n: int
    spacings: int
    constraint_rank: int
    elemental_rank: int
    violations: int

    @property
    def holds(self) -> bool:
        """Whether the elementals lie in the constraints' null space, and span all of it."""
        return (
            self.violations == 0
            and self.constraint_rank == self.n - 1
            and self.elemental_rank == self.spacings - self.constraint_rank
        )


def constraints(n: int) -> list[SparseRow]:
    """The coefficient of each packed a_ij in b_k, for k = 0..n−2; unbiasedness needs b_k = 0."""
    i, j = (index.tolist() for index in triangle.pairs(n, triangle.SPACINGS))
    return [
        {
            place: (k + 1) * comb(J - 1, k + 1) * comb(k, I - 1) * (-1) ** (k + 1 - I)
            for place, (I, J) in enumerate(zip(i, j, strict=True))
            if I <= k + 1 < J
        }
        for k in range(n - 1)
    ]


def completeness(n: int) -> Completeness:
    """Check the grid that the package computes with against the unbiasedness constraints."""
    G = grid(n)
    places, values = G.indices.reshape(-1, 3).tolist(), G.data.astype(int).reshape(-1, 3).tolist()
    elementals = [dict(zip(*row, strict=True)) for row in zip(places, values, strict=True)]
    rows = constraints(n)
    violations = sum(
        sum(row.get(place, 0) * value for place, value in elemental.items()) != 0
        for row in rows
        for elemental in elementals
    )
    return Completeness(n, G.shape[1], rank(rows), rank(elementals), violations)


def rank(rows: Iterable[SparseRow]) -> int:
    """The exact rank of a matrix of integers, by elimination over the rationals."""
    pivots: dict[int, dict[int, Fraction]] = {}
    for integers in rows:
        row = {place: Fraction(value) for place, value in integers.items() if value}
        while row and (lead := min(row)) in pivots:
            pivot = pivots[lead]
            factor = row[lead] / pivot[lead]
            for place, value in pivot.items():
                row[place] = row.get(place, 0) - factor * value
            row = {place: value for place, value in row.items() if value}
        if row:
            pivots[min(row)] = row
    return len(pivots)
