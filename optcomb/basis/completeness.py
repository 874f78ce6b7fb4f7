"""The paper's completeness result (its Appendix 2), checked in exact arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import comb

from optcomb.basis import triangle
from optcomb.basis.grid import grid

SparseRow = dict[int, int]


@dataclass(frozen=True)
class Completeness:
    """The dimensions that decide whether the elementals span every unbiased estimator."""

    n: int
    spacings: int
    constraint_rank: int
    elemental_rank: int
    violations: int

    @property
    def holds(self) -> bool:
        """The elementals lie in the constraints' null space, and have its whole dimension."""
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
    """Hold the grid that the package computes with against the constraints."""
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
    """The rank over the rationals, by elimination."""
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
