"""The first-order bias of elementals when the tail is not quite a GPD.

Let the slope of the quantile function against T = −log(tail probability), with T = 0 at the
sample's smallest point, be exp(ξT) (1 + ε exp(ρT)/ρ) for some ρ < 0. A spacing is the integral of
that slope, so to first order the mean of log-spacing (i, j) moves by ε times

    β_ij = Π_{m=j..N−1} m/(m − ρ) × E w(S_ij) / ρ,       w(s) = exprel((ξ + ρ)s) / exprel(ξs).
"""

import numpy as np
from scipy.special import exprel

from optcomb.basis import triangle
from optcomb.basis.grid import grid
from optcomb.basis.spaces import Dense, Smooth
from optcomb.checks import Array

_RATES = 48
_LONGEST = 40.0  # S_ij exceeds this with a chance below 1e-13


def first_order_bias(space: Dense | Smooth, xi: float, rho: float) -> Array:
    """The bias of each of the space's coordinates, for ε = 1."""
    n, (t, c) = space.n, _exponential_fit(xi, rho)
    m = np.arange(1, n)
    kept = m[:, None] / (m[:, None] + t)
    by_column = np.append(np.cumprod((m / (m - rho))[::-1])[::-1], 1)[1:] / rho  # j = 2..n
    if isinstance(space, Dense):
        means = np.concatenate([kept[i:].cumprod(axis=0) @ c for i in range(n - 1)])
        beta = means * by_column[triangle.pairs(n, triangle.SPACINGS)[1] - 2]
        return (grid(n) @ beta)[-space.size :]

    F, G = space.spacing_factors
    state, sums = np.zeros((len(t), F[0].size)), np.empty((n - 1, F[0].size))
    for i, factor in enumerate(kept):  # Σ_{i<j} F(i) E exp(−t S_ij), for one j after another
        state = (state + F[i + 1].ravel()) * factor[:, None]
        sums[i] = c @ state
    ends = (G[2:-1] * by_column[:, None, None]).reshape(-1, space.order)
    return space.transform @ (sums.reshape(-1, space.order).T @ ends).ravel()


def _exponential_fit(xi: float, rho: float) -> tuple[Array, Array]:
    """Rates t and weights c with w(s) = Σ c exp(−ts) to about 1e-9, by least squares."""
    fastest = 10 * (1 + abs(xi) - rho)
    t = np.append(0, np.geomspace(0.02, fastest, _RATES - 1))
    s = np.append(0, np.geomspace(0.01 / fastest, _LONGEST, 10 * _RATES))
    w = exprel((xi + rho) * s) / exprel(xi * s)
    return t, np.linalg.lstsq(np.exp(-np.outer(s, t)), w, rcond=1e-13)[0]
