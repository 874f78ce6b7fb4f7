"""A rule for summing a smooth function of the rank from a few dozen of its values."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import nnls

from optcomb.checks import Array, Indices

_BODY = 3  # the weight of the angle in the variable below, which spaces nodes out over the body
_CANDIDATES = 8  # for each node: more would slow the search, and find no better rule
_EXACT = 1e-10  # the misfit of the conditions, which rounding leaves near 1e-14


@lru_cache(maxsize=32)
def rank_rule(n: int, count: int, censored: int = 0) -> tuple[Indices, Array]:
    """At most `count` ranks m with positive weights, for a sum over `censored` < m < n.

    The terms vary on the scale of the distance to the nearer end. So the rule is exact for the
    density 1/m + 1/(n − m) times polynomials in the log-odds of m, to which an angle is added for
    the sake of lifts, whose terms are polynomials in m. Among positive weights that meet `count`
    linear conditions some have only `count` non-zeros, and non-negative least squares finds them.
    Positive weights keep a sum of variances from ever turning negative. Should the search fail, the
    rule is every rank.
    """
    size = n - censored
    m = np.arange(1, size)
    every = m + censored, np.ones(len(m))
    if len(m) <= count:
        return every
    u = np.log(m / (size - m)) + _BODY * np.arcsin(2 * m / size - 1)
    density = 1 / m + 1 / (size - m)
    polynomials = chebvander(u / u[-1], count - 1).T
    spread = u[-1] * np.cos(np.linspace(0, np.pi, _CANDIDATES * count)[1:-1])
    candidates = np.union1d(np.searchsorted(u, spread), [0, len(m) - 1])  # the ends, unrounded
    masses, miss = nnls(polynomials[:, candidates], polynomials @ density, maxiter=100 * count)
    if miss > _EXACT:  # a solver would hide its variance in whatever the rule leaves out
        return every
    chosen = candidates[masses > 0]
    return m[chosen] + censored, masses[masses > 0] / density[chosen]
