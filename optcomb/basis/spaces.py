"""Spaces: the coordinates in which a solver seeks the weights.

`Dense` has one coordinate for each of the GPD's elementals, and suits small N. `Smooth` has a few
hundred smooth patterns of weights, whatever N is. `Sampled` has one for each elemental of a family
whose covariance must be simulated. In all three, each coordinate is an unbiased estimator, so the
solvers see the same problem: find coordinates that sum to one.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from optcomb.basis import triangle
from optcomb.basis.bands import Bands
from optcomb.basis.family import GPD, Family
from optcomb.basis.grid import grid
from optcomb.basis.patterns import Pattern, Stored, on_triangle
from optcomb.basis.spacings import Gaps, log_spacings, separable_sums
from optcomb.support.checks import Array
from optcomb.support.threads import blas_threads_for, one_blas_thread


@dataclass(frozen=True)
class Sampled:
    """Every elemental of a family that has no exact covariance, and the samples to train on."""

    route: ClassVar[str] = "dense"
    censored: ClassVar[int] = 0
    family: Family
    n: int
    samples: int = 0
    seed: int = 0

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.family.count(self.n)

    def pattern(self, coordinates: Array) -> Pattern:
        """The weights that these coordinates stand for."""
        return self.family.pattern(self.n, coordinates)

    def estimates(self, gaps: Gaps) -> Array:
        """Each coordinate's estimate from each sample, as (size, samples)."""
        return self.family.simulated_elementals(gaps)


@dataclass(frozen=True)
class Dense:
    """One coordinate for each GPD elemental that does not use the `censored` largest points."""

    route: ClassVar[str] = "dense"
    family: ClassVar[Family] = GPD()
    n: int
    censored: int = 0

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return triangle.elemental_count(self.n - self.censored)

    def pattern(self, coordinates: Array) -> Pattern:
        """The weights that these coordinates stand for."""
        unused = triangle.elemental_count(self.n) - self.size
        return Stored(self.n, np.pad(coordinates, (unused, 0)), self.censored)

    def estimates(self, gaps: Gaps) -> Array:
        """Each coordinate's estimate from each sample, as (size, samples)."""
        return (grid(self.n) @ log_spacings(gaps))[-self.size :]


@dataclass(frozen=True)
class Smooth:
    """The smooth basis: weights r_IJ = Σ α_pq f_p(I) g_q(J), for p and q below `order`.

    With ranks counted from the first that is not `censored`, f_p = T_p(log I)/I and
    g_q = T_q(log(J − 1)), for Chebyshev polynomials T. A `two_ended` basis takes log-odds of the
    ranks in place of logarithms, which resolves the smallest points as finely as the largest.
    docs/methods/smooth-basis.md gives the reasons.
    """

    route: ClassVar[str] = "smooth"
    family: ClassVar[Family] = GPD()
    n: int
    order: int
    two_ended: bool = False
    censored: int = 0

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.order**2

    @property
    def detail(self) -> int:
        """How many ranks a variance must sum over; with fewer, a solver could exploit the gaps."""
        return 20 + 6 * self.order

    @property
    def rough(self) -> bool:
        """Whether so few points are known that all are near neighbours; see `Pattern.rough`."""
        return self.n - self.censored < 30

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """f_p(I) at [I, p] and g_q(J) at [J, q], for ranks 0 to n + 1; zero off the triangle."""
        rank = np.arange(1.0, self.n - self.censored - 1)
        from_end = np.log(rank[::-1]) if self.two_ended else 0.0
        f, g = np.zeros((2, self.n + 2, self.order))
        f[self.censored + 1 : -3] = self._chebyshev(np.log(rank) - from_end) / rank[:, None]
        g[self.censored + 3 : -1] = self._chebyshev(np.log(rank + 1) - from_end)
        return f, g

    @cached_property
    def spacing_factors(self) -> tuple[Array, Array]:
        """F and G at [rank, k, p], such that f_p g_q has a_ij = Σ_k F[i, k, p] G[j, k, q].

        a_ij = f(i) [j g(j+1) − (j−1) g(j)] + [i f(i) − (i−1) f(i−1)] g(j), for all i < j.
        """
        f, g = self.factors
        rank = np.arange(self.n + 2)[:, None]
        F = np.stack([f, np.diff(rank * f, axis=0, prepend=0)], axis=1)
        G = np.stack([np.diff((rank - 1) * g, axis=0, append=0), g], axis=1)
        return F, G

    @cached_property
    def transform(self) -> Array:
        """α for each coordinate, as (size, order²), with those of lower orders first.

        A coordinate is f_0 g_0 scaled to unit sum, plus a contrast of about the same size.
        """
        f, g = self.factors
        sums, sizes = (over_triangle(*pair).ravel() for pair in ((f, g), (abs(f), abs(g))))
        scales = 1 / np.where(sizes > 0, sizes, 1)
        transform = np.diag(scales)
        transform[:, 0] += (1 - sums * scales) / sums[0]
        orders = np.maximum.outer(*[np.arange(self.order)] * 2).ravel()
        return transform[np.argsort(orders, kind="stable")]

    @cached_property
    def bulk(self) -> Array:
        """The quadratic form Σ I J r_IJ², which is about one for well-behaved weights at any n."""
        rank = np.maximum(np.arange(self.n + 2) - self.censored, 0)[:, None, None]
        squares = ((rank * x[:, :, None] * x[:, None]).reshape(len(x), -1) for x in self.factors)
        form = over_triangle(*squares).reshape((self.order,) * 4).transpose(0, 2, 1, 3)
        return self.in_coordinates(form.reshape(self.size, self.size))

    def in_coordinates(self, form: Array) -> Array:
        """Convert a quadratic form in α to one in the coordinates."""
        form = self.transform @ form @ self.transform.T
        return (form + form.T) / 2

    def pattern(self, coordinates: Array) -> Pattern:
        """The weights that these coordinates stand for."""
        f, g = self.factors
        left = f @ (coordinates @ self.transform).reshape(self.order, self.order)
        left /= np.trace(over_triangle(left, g))  # one already, but for the rounding in α
        return _Separable(self.n, left, g, self.detail, self.censored, self.rough)

    def estimates(self, gaps: Gaps) -> Array:
        """Each coordinate's estimate from each sample, as (size, samples)."""
        return self.transform @ separable_sums(*self.spacing_factors, gaps).reshape(self.size, -1)

    def _chebyshev(self, u: Array) -> Array:
        """The first `order` Chebyshev polynomials at u, with its range mapped to [−1, 1]."""
        return chebvander(2 * (u - u[0]) / (u[-1] - u[0] or 1) - 1, self.order - 1)


Space = Dense | Smooth | Sampled


@dataclass(frozen=True)
class Sparse:
    """The features of `Bands`, and then the constants one and zero, as estimators of ξ.

    Coordinates that sum to one give any offset plus any weighted sum of the features. Unlike those
    of a `Space` they are biased, even on the family itself.
    """

    bands: Bands

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.bands.size + 2

    def estimates(self, gaps: Gaps) -> Array:
        """Each coordinate's estimate from each sample of merged gaps, as (size, samples)."""
        return np.vstack([self.bands.features(gaps), np.ones(gaps.count), np.zeros(gaps.count)])

    def exact_bias(self, xi: float) -> Array:
        """Each coordinate's bias on the family at ξ."""
        return np.append(self.bands.exact_means(xi), [1, 0]) - xi


def every_elemental(family: Family, n: int) -> Dense | Sampled:
    """The space in which every weight is free."""
    return Dense(n) if family.exact else Sampled(family, n)


def suits_two_ends(xi: float) -> bool:
    """Whether the tail is so heavy that its optimum has fine detail among the smallest points."""
    return xi > 4


def threads_in(space: Space | Sparse) -> AbstractContextManager[None]:
    """A context that holds BLAS to one thread, unless the space's matrices are large."""
    return blas_threads_for(space.n) if isinstance(space, Dense) else one_blas_thread()


def over_triangle(f: Array, g: Array) -> Array:
    """The sums Σ f[I, p] g[J, q] over J ≥ I + 2, at [p, q]."""
    return f[:-2].T @ np.cumsum(g[:1:-1], axis=0)[::-1]


@dataclass(frozen=True, eq=False)
class _Separable(Pattern):
    """Weights from the smooth basis, held as two factors: r_IJ = left[I] · right[J]."""

    n: int
    left: Array
    right: Array
    detail: int = 0
    censored: int = 0
    rough: bool = False

    def rows(self, top: int, bottom: int) -> Array:
        return on_triangle(self.left[top + 1 : bottom + 1] @ self.right[top + 1 : -1].T)
