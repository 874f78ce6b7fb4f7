"""The `Covariance` class, and the exact covariance of the GPD's elementals by quadrature.

A sample is made from independent exponentials Z_m, as in `optcomb.basis.gpd`. Let
S_ij = Z_i + … + Z_{j−1} be the sum over the range [i, j), E_m = m Z_m, G the grid, and k the
function `saturating_log` at γ = |ξ|. Then elemental (I, J) is

    ξ E_m + (G k(S))_IJ,     m = I for ξ > 0 and m = J − 1 for ξ < 0.

Nearly all the work is in the second term, which ξ and −ξ share. docs/methods/exact-covariance.md
has the derivation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis import triangle
from optcomb.basis.closed_form import closed_form
from optcomb.basis.gpd import saturating_log
from optcomb.basis.grid import grid
from optcomb.basis.triangle import elemental_count, size_for
from optcomb.covariance.quadrature import exponential_sum, range_rule
from optcomb.support import limits
from optcomb.support.checks import Array, Indices, check_n, check_xi, finite_array
from optcomb.support.messages import InputError
from optcomb.support.threads import blas_threads_for


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the elementals at one sample size and one ξ.

    `exact_covariance` and `sample_covariance` return this, and `minimum_variance` takes it.

    Attributes
    ----------
    matrix : ndarray, shape (p, p)
        The covariance, read-only, in the order of `elementals`.
    n : int
        The sample size.
    xi : float
        The tail parameter.
    method : {"exact", "sample"}
        Whether the matrix came from quadrature or from simulation.
    samples : int or None
        The number of simulated samples, if any.
    seed : int or None
        The seed of those samples.
    family : {"gpd", "gev"}
        The family of distributions.
    bias : ndarray, shape (p,), or None
        Each elemental's bias on a parent, read-only. None on the family itself, where it is zero.
    parent, total, distribution
        The parent's label, the size of its whole sample, and the distribution itself; or None.

    Examples
    --------
    >>> import optcomb as oc
    >>> C = oc.exact_covariance(7, 0)
    >>> r = oc.combination("linear", 7).weights
    >>> C.matrix.shape, round(float(r @ C.matrix @ r), 4)  # the variance of these weights
    ((15, 15), 0.6406)
    """

    matrix: Array = field(repr=False)
    n: int
    xi: float | None
    method: str
    samples: int | None = None
    seed: int | None = None
    family: str = "gpd"
    bias: Array | None = field(default=None, repr=False)
    parent: str | None = None
    total: int | None = None
    distribution: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.matrix.flags.writeable = False
        if self.bias is not None:
            self.bias.flags.writeable = False


def as_covariance(values: Covariance | ArrayLike) -> Covariance:
    """Wrap a user's matrix as a `Covariance`, after checking its shape and symmetry."""
    if isinstance(values, Covariance):
        return values
    matrix = finite_array(values, "the covariance")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the covariance must be a square matrix, not of shape {matrix.shape}")
    n = size_for(len(matrix), "rows of the covariance")
    asymmetry = np.abs(matrix - matrix.T).max()
    if asymmetry > 1e-12 * np.abs(matrix).max():
        raise InputError(
            f"the covariance is not symmetric: C and its transpose differ by {asymmetry:.3g}",
            "if that is rounding, pass (C + C.T) / 2",
        )
    return Covariance(matrix.view(), n, None, "user")


def matrix_size(n: int) -> str:
    """The memory that one covariance takes, in words for an error message."""
    return f"{8 * elemental_count(n) ** 2 / 1e9:,.1f} GB"


def exact_covariance(n: int, xi: float) -> Covariance:
    """Compute the covariance of the GPD's elementals, accurate to rounding, with no simulation.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 100. `optimal` and `compare` do not need the whole matrix, and
        work at larger sizes too.
    xi : float
        The tail parameter, from −50 to 50.

    Returns
    -------
    Covariance
        The p-by-p matrix for the p = (n-1)(n-2)/2 elementals.

    See Also
    --------
    sample_covariance : The same matrix estimated by simulation.
    minimum_variance : The best weights for a covariance.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.exact_covariance(3, 0).matrix.round(6)  # 2π²/3
    array([[6.579736]])
    """
    n, xi = check_n(n), check_xi(xi)
    if n > limits.MAX_EXACT_N:
        raise InputError(
            f"the exact covariance is limited to n = {limits.MAX_EXACT_N}: at n = {n:,} each copy "
            f"would take {matrix_size(n)} of memory",
            "use optimal(n, xi) or compare, which are exact at any n without it",
        )
    return next(exact_covariances(n, [xi]))


def by_magnitude(xi_values: Sequence[float]) -> list[list[float]]:
    """Group the distinct values of ξ so that ξ is with −ξ, since those two share their work."""
    groups: dict[float, list[float]] = {}
    for xi in dict.fromkeys(xi_values):
        groups.setdefault(abs(xi), []).append(xi)
    return list(groups.values())


def exact_covariances(
    n: int, xi_values: Sequence[float], refinement: float = 1
) -> Iterator[Covariance]:
    """Yield the exact covariance at each distinct ξ, in the order of `by_magnitude`.

    A `refinement` above one makes the quadrature finer, which shows how far it has converged.
    """
    I, J = triangle.pairs(n, triangle.ELEMENTALS)
    for group in by_magnitude(xi_values):
        with blas_threads_for(n):
            half, with_exponentials = _shared_part(n, abs(group[0]), refinement)
        for xi in group:
            m = I - 1 if xi > 0 else J - 2
            linear = xi * with_exponentials
            linear[np.arange(len(m)), m] += xi**2 / 2
            matrix = linear.take(m, axis=1)
            matrix += half
            yield Covariance(_plus_transpose(matrix), n, xi, "exact")


def linear_variance(n: int, xi: float) -> float:
    """The exact variance of ``linear`` at any size, from Hoeffding's formula for a U-statistic.

    ``linear`` is the mean of the size-3 elemental over all triples of points. So its variance has
    three unknown terms, and the variances at three small sizes determine them.
    """
    sizes = (3, 4, 5)
    variances = [
        (r := closed_form("linear", size).weights) @ exact_covariance(size, xi).matrix @ r
        for size in sizes
    ]
    zeta = np.linalg.solve([_overlap_chances(size) for size in sizes], variances)
    return float(zeta @ _overlap_chances(n))


def _overlap_chances(n: int) -> list[float]:
    """The chances that two random triples of n points share one, two or three of them."""
    return [comb(3, c) * comb(n - 3, 3 - c) / comb(n, 3) for c in (1, 2, 3)]


@dataclass(frozen=True)
class _Ranges:
    """Every range [i, j), in the order of the log-spacings, with its quadrature rule."""

    i: Indices
    j: Indices
    rows: list[slice]
    nodes: Array
    weights: Array


@lru_cache(maxsize=2)
def _ranges(n: int, refinement: float) -> _Ranges:
    """The ranges at size n. They do not depend on ξ, so they are cached."""
    i, j = triangle.pairs(n, triangle.SPACINGS)
    rows = list(triangle.row_slices(n, triangle.SPACINGS))
    return _Ranges(i, j, rows, *range_rule(n, i, j, refinement))


def _shared_part(n: int, gamma: float, refinement: float) -> tuple[Array, Array]:
    """What ξ and −ξ share: H with Cov(G k(S)) = H + Hᵀ, and Cov(G k(S), E_m) for each m."""
    ranges = _ranges(n, refinement)
    s, W = ranges.nodes, ranges.weights
    k = saturating_log(s, gamma)
    means = W @ k
    shifted = W @ saturating_log(s[:, None] + s, gamma)  # E k(S + s) at each node s

    # Cov(k(S), E_m) = E[k(S + Z'_m) − k(S)], with Z'_m an independent copy, for m in the range.
    m = np.arange(1, n)
    inside = (ranges.i[:, None] <= m) & (m < ranges.j[:, None])
    singles = W[[row.start for row in ranges.rows]]
    with_exponentials = (shifted @ singles.T - means[:, None]) * inside

    G = grid(n)
    t, c = exponential_sum(n, gamma, refinement)
    half = G @ _half_covariance(ranges, k, means, shifted, t, c)
    half = np.ascontiguousarray(half.T)
    return G @ half, G @ with_exponentials


def _half_covariance(
    ranges: _Ranges, k: Array, means: Array, shifted: Array, t: Array, c: Array
) -> Array:
    """Cov(k(X), k(Y)) for ranges X that start before Y, and half of it if they start together.

    Disjoint ranges are independent. Otherwise call the part that they share B, with A before it
    and C after it. Given where Y starts, each case is one matrix product.
    """
    n, W = len(ranges.rows) + 1, ranges.weights
    centred = W * (k - means[:, None])
    transforms = _laplace_transforms(ranges, t)
    tilted = centred @ (-c * np.exp(-np.outer(ranges.nodes, t)))  # −c Cov(k(B), exp(−tB))

    half = np.zeros((len(W), len(W)))
    for start, Y in enumerate(ranges.rows, start=1):
        earlier = np.arange(1, start)
        A = triangle.spacing_position(earlier, start, n)
        before = np.vstack([shifted[A], k])  # the last row is for an empty A
        C = slice(Y.stop, None)
        # Of the ranges from `start`, these end where C starts and where it stops.
        B, BC = ranges.i[C] - start - 1, ranges.j[C] - start - 1

        # X = A∪B and Y = B∪C are independent given B.
        after = shifted[C] - means[Y][BC, None]
        after *= W[Y][B]
        overlapping = before @ after.T
        # Y = B lies inside X = A∪B∪C, and each exp(−t(A+B+C)) is a product.
        nested = transforms[A] @ (transforms[C] * tilted[Y][B]).T

        width = n - start
        block = np.empty((start, width, width))  # [X's start, X's end, Y's end]
        block[:, B, BC] = overlapping
        block[:-1, BC, B] = nested
        block[-1, BC, B] = overlapping[-1]
        block.reshape(start, -1)[:, :: width + 1] = before @ centred[Y].T  # an empty C
        block[-1] /= 2
        X = triangle.spacing_position(np.arange(1, start + 1), start + 1, n)
        half[(X[:, None] + np.arange(width)).ravel(), Y] = block.reshape(-1, width)
    return half


def _laplace_transforms(ranges: _Ranges, t: Array) -> Array:
    """The Laplace transform E exp(−tS) = Π m/(m + t), for every range and every rate t."""
    m = np.arange(1, len(ranges.rows) + 1)[:, None]
    factors = m / (m + t)
    transforms = np.vstack([factors[i:].cumprod(axis=0) for i in range(len(factors))])
    transforms[transforms < 1e-60] = 0
    return transforms


def _plus_transpose(matrix: Array, tile: int = 192) -> Array:
    """Add its transpose to a matrix in place, in tiles that fit the cache."""
    for top in range(0, len(matrix), tile):
        for left in range(top, len(matrix), tile):
            rows, columns = slice(top, top + tile), slice(left, left + tile)
            total = matrix[rows, columns] + matrix[columns, rows].T
            matrix[rows, columns], matrix[columns, rows] = total, total.T
    return matrix
