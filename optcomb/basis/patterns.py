"""Patterns: weights given by a rule, so that the N²/2 numbers need not exist all at once.

At the largest N the weights take 400 MB, but a variance needs only a few rows at a time. So a
`Combination` holds a `Pattern`. `Stored` is the pattern of explicit weights, and `Lift` that of a
smaller combination averaged over every subset of a larger sample.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebpts1, chebvander

from optcomb.basis import triangle
from optcomb.basis.triangle import ELEMENTALS
from optcomb.support import limits
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread

BLOCK_ROWS = 64  # at the largest N, a block of rows then takes 5 MB
_LIFT_ROWS = 16  # rows of a lift that `lifted_weights` computes at a time


class Pattern(ABC):
    """A rule for the weights at size n. For the GPD it gives the matrix R a few rows at a time."""

    family: ClassVar[str] = "gpd"
    n: int

    @abstractmethod
    def rows(self, top: int, bottom: int) -> Array:
        """The rows R[top:bottom, top:], in a new array."""

    @property
    def detail(self) -> int:
        """How many ranks it takes to resolve the weights' smooth variation; n if there is none."""
        return self.n

    @property
    def rough(self) -> bool:
        """Whether the weights may rely on near neighbours' spacings, and need finer quadrature."""
        return True

    @property
    def censored(self) -> int:
        """How many rows at the top are known to hold no weight."""
        return 0

    def blocks(self) -> Iterator[tuple[int, Array]]:
        """Yield all of R in blocks, each as the number of its top row and its `rows`."""
        for top in range(0, self.n - 2, BLOCK_ROWS):
            yield top, self.rows(top, min(top + BLOCK_ROWS, self.n - 2))

    def packed(self) -> Array:
        """Every weight in one vector, row by row."""
        r = np.empty(triangle.elemental_count(self.n))
        places = list(triangle.row_slices(self.n, ELEMENTALS))
        for top, block in self.blocks():
            for i, row in enumerate(block):
                r[places[top + i]] = row[i + 2 :]
        return r


@dataclass(frozen=True, eq=False)
class Stored(Pattern):
    """Weights that follow no rule, held as a packed vector."""

    n: int
    weights: Array
    censored: int = 0

    def rows(self, top: int, bottom: int) -> Array:
        block = np.zeros((bottom - top, self.n - top))
        for i, place in enumerate(self._places[top:bottom]):
            block[i, i + 2 :] = self.weights[place]
        return block

    def packed(self) -> Array:
        return self.weights

    @cached_property
    def _places(self) -> list[slice]:
        """Where each row lies in the packed vector."""
        return list(triangle.row_slices(self.n, ELEMENTALS))


def total(pattern: Pattern) -> float:
    """The sum of the weights."""
    return math.fsum(block.sum() for _, block in pattern.blocks())


def on_triangle(block: Array) -> Array:
    """Zero the entries of a block R[top:bottom, top:] where there is no elemental, in place."""
    corner = block[:, : len(block) + 1]
    corner[...] = np.triu(corner, ELEMENTALS)
    return block


@dataclass(frozen=True, eq=False)
class Lift(Pattern):
    """The weights R of a smaller size m, averaged over all subsets of m of the n points."""

    n: int
    R: Array

    @property
    def detail(self) -> int:
        """The ranks needed to resolve a lift, which smooths each entry over about n/√m ranks."""
        m = len(self.R)
        return self.n if m > limits.MAX_WIDE_BASE else 90 + round(18 * math.sqrt(m))

    def packed(self) -> Array:
        return lifted_weights(self.R, self.n)

    def rows(self, top: int, bottom: int) -> Array:
        """The rows R[top:bottom, top:] of the lift, mostly by interpolation.

        Right of the block's diagonal, a row is a polynomial in J of degree below m. So it is
        interpolated exactly from m Chebyshev points. They keep m columns away from both ends, where
        a binomial of a fraction would change sign.
        """
        m, n = len(self.R), self.n
        if m > limits.MAX_WIDE_BASE:
            return self._stored.rows(top, bottom)
        I, J = np.arange(top + 1.0, bottom + 1), np.arange(top + 1.0, n + 1)
        inner = slice(bottom - top + m, len(J) - m)
        if inner.stop - inner.start <= 2 * m:
            return self._entries(I, J)
        block = np.empty((len(I), len(J)))
        for ends in (slice(inner.start), slice(inner.stop, None)):
            block[:, ends] = self._entries(I, J[ends])
        first, last = J[inner][[0, -1]]
        nodes = chebpts1(m)
        values = self._entries(I, first + (nodes + 1) / 2 * (last - first))
        coefficients = np.linalg.solve(chebvander(nodes, m - 1), values.T).T
        block[:, inner] = coefficients @ chebvander(np.linspace(-1, 1, len(J[inner])), m - 1).T
        return block

    def _entries(self, I: Array, J: Array) -> Array:
        """The formula of `lifted_weights` at any real J, summed over b − a by Horner's rule."""
        m, gap = len(self.R), J - I[:, None] - 2
        above = _real_binomials(I - 1, m).T / float(math.comb(self.n, m))
        below = _real_binomials(self.n - J + 1, m)[::-1]
        block = np.zeros(gap.shape)
        for g in reversed(range(m - 2)):
            block *= (gap - g) / (g + 1)
            block += (above[:, : m - 2 - g] * np.diagonal(self.R, g + 2)) @ below[g + 1 : m - 1]
        return np.where(gap >= 0, block, 0)

    @cached_property
    def _stored(self) -> Stored:
        """Every weight of the lift, for a base too large to interpolate."""
        return Stored(self.n, self.packed())


@one_blas_thread()  # the products are small, and threads would spin between them
def lifted_weights(R: Array, n: int) -> Array:
    """The packed weights of the m-by-m matrix R, lifted to size n.

        r_IJ = Σ_ab r_ab C(I−1, a−1) C(J−I−2, b−a−2) C(n−J+1, m−b+1) / C(n, m).

    The three binomials count the subsets in which points I, I+1, J−1 and J take the places a,
    a+1, b−1 and b, with the grid's factors absorbed. For each b − a, the sum over a is a matrix
    product.
    """
    m = len(R)
    choose = binomials(n, m)
    above = choose / float(math.comb(n, m))  # [a−1, I−1]
    below = np.ascontiguousarray(choose[::-1, ::-1])  # [b−2, J] is C(n−J, m−b+1)
    between = np.pad(choose, ((0, 0), (_LIFT_ROWS, 0)))
    diagonals = {g: d for g in range(m - 2) if (d := np.diagonal(R, g + 2)).any()}
    shifted = sliding_window_view(between, n - 2, axis=1)[:, _LIFT_ROWS::-1]

    r = np.empty(triangle.elemental_count(n))
    rows = list(triangle.row_slices(n, triangle.ELEMENTALS))
    for top in range(0, n - 2, _LIFT_ROWS):
        height, width = min(_LIFT_ROWS, n - 2 - top), n - 2 - top
        block = np.zeros((height, width))
        for g, diagonal in diagonals.items():
            left = above[: len(diagonal), top : top + height].T * diagonal
            term = left @ below[g + 1 : m - 1, top + 2 : n]
            term *= shifted[g, :height, :width]
            block += term
        for i in range(height):
            r[rows[top + i]] = block[i, i:]
    return r


def _real_binomials(x: Array, m: int) -> Array:
    """The binomials C(x, k) at [k, x], for k < m and any real x."""
    k = np.arange(m - 1.0)[:, None]
    return np.vstack([np.ones_like(x), (x - k) / (k + 1)]).cumprod(axis=0)


def binomials(n: int, m: int) -> Array:
    """The binomials C(t, k) at [k, t], for k < m and t ≤ n, by Pascal's rule."""
    choose = np.zeros((m, n + 1))
    choose[0] = 1
    for k in range(1, m):
        np.cumsum(choose[k - 1, :-1], out=choose[k, 1:])
    return choose
