"""The weights of a combination averaged over every subset of a larger sample."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optcomb import limits
from optcomb.basis import triangle
from optcomb.checks import Array
from optcomb.runtime.threads import one_blas_thread

_BLOCK_ROWS = 16


def check_lift(m: int, n: int) -> None:
    """Refuse a lift from m to n that is undefined, or whose binomials would overflow."""
    if n < m:
        raise ValueError(f"weights for {m} points lift only to a larger sample, not to {n}")
    if m > limits.MAX_WIDE_BASE and n > limits.MAX_WIDE_LIFT:
        raise ValueError(
            f"weights for more than {limits.MAX_WIDE_BASE} points lift only up to "
            f"n = {limits.MAX_WIDE_LIFT:,}, not {n:,}; lift a smaller combination"
        )


@one_blas_thread()  # the products are small, and threads would spin between them
def lifted_weights(R: Array, n: int) -> Array:
    """The packed r_IJ = Σ_ab r_ab C(I−1, a−1) C(J−I−2, b−a−2) C(n−J+1, m−b+1) / C(n, m).

    The three binomials count the subsets in which points I, I+1, J−1 and J take the places a,
    a+1, b−1 and b, with the grid's factors absorbed. For each b − a, the sum over a is a matrix
    product.
    """
    m = len(R)
    choose = _binomials(n, m)
    above = choose / float(math.comb(n, m))  # [a−1, I−1]
    below = np.ascontiguousarray(choose[::-1, ::-1])  # [b−2, J] is C(n−J, m−b+1)
    between = np.pad(choose, ((0, 0), (_BLOCK_ROWS, 0)))
    diagonals = {g: d for g in range(m - 2) if (d := np.diagonal(R, g + 2)).any()}

    r = np.empty(triangle.elemental_count(n))
    rows = list(triangle.row_slices(n, triangle.ELEMENTALS))
    for top in range(0, n - 2, _BLOCK_ROWS):
        height, width = min(_BLOCK_ROWS, n - 2 - top), n - 2 - top
        block = np.zeros((height, width))
        for g, diagonal in diagonals.items():
            left = above[: len(diagonal), top : top + height].T * diagonal
            term = left @ below[g + 1 : m - 1, top + 2 : n]
            term *= sliding_window_view(between[g], width)[_BLOCK_ROWS::-1][:height]
            block += term
        for i in range(height):
            r[rows[top + i]] = block[i, i:]
    return r


def _binomials(n: int, m: int) -> Array:
    """C(t, k) at [k, t], for k < m and t ≤ n, by Pascal's rule."""
    choose = np.zeros((m, n + 1))
    choose[0] = 1
    for k in range(1, m):
        np.cumsum(choose[k - 1, :-1], out=choose[k, 1:])
    return choose
