"""The ``low-bias`` weights: unbiased for a GPD, with little bias when the tail is not quite one.

Let the slope of the quantile function against T = −log(tail probability), with T = 0 at the
sample's smallest point, be exp(ξT) (1 + ε exp(ρT)/ρ) for a second-order parameter ρ < 0. The GPD
has ε = 0. A spacing is the integral of that slope, so to first order the mean of log-spacing (i, j)
moves by ε times

    β_ij = Π_{m=j..N−1} m/(m − ρ) × E w(S_ij) / ρ,       w(s) = exprel((ξ + ρ)s) / exprel(ξs),

where S_ij is the difference in T between the two points. The weights trade that bias against
variance.
"""

import math

import numpy as np
from scipy.special import exprel

from optcomb.basis import triangle
from optcomb.basis.combination import Combination, assemble
from optcomb.basis.grid import grid
from optcomb.basis.spaces import Dense, Smooth, threads_in
from optcomb.solver.minimum import solve
from optcomb.solver.relative import relative_covariances
from optcomb.solver.routes import spaces_for
from optcomb.support.checks import Array

DEFAULT_RHO = -1.0
# With ρ nearer zero the bias is a change in ξ itself; further off, it is negligible.
RHO_RANGE = (-10.0, -0.05)

# The values of ξ at which the variance and the bias count, and the weight of the bias. These were
# tuned on seven of the parents in results/parents.csv, and judged on others.
_FOR_VARIANCE = (0.0, 0.5)
_FOR_BIAS = (0.0, 0.5, 1.0)
_PENALTY, _FULL_FROM_N = 45, 500  # less below this size, where noise outweighs bias
# A small sample also counts the variance at this heavy tail, with a mass of about 8/n. Without
# that, its weights are so poor at large ξ that the confidence interval has no upper limit.
_HEAVY, _HEAVY_POINTS = 3.0, 8

_RATES = 48  # exponentials in the fit to w(s)
_LONGEST = 40.0  # S_ij exceeds this with a chance below 1e-13


def low_bias(n: int, rho: float, censored: int = 0) -> Combination:
    """The weights that minimise the mean relative variance plus a multiple of the squared bias.

    The bias is counted relative to that of the weights that ignore it.
    """
    space = spaces_for(n, _FOR_VARIANCE, censored)[0]
    masses = dict.fromkeys(_FOR_VARIANCE, 1 / len(_FOR_VARIANCE))
    if n - censored < _FULL_FROM_N:
        masses[_HEAVY] = _HEAVY_POINTS * (1 / (n - censored) - 1 / _FULL_FROM_N)
    variance = np.zeros((space.size, space.size))
    for xi, matrix, _ in relative_covariances(space, list(masses), 1):
        variance += masses[xi] * matrix
    with threads_in(space):
        biases = np.array([first_order_bias(space, xi, rho) for xi in _FOR_BIAS])
        biases /= np.linalg.norm(biases @ solve(variance)[0])
        penalty = _PENALTY * math.sqrt(min(n / _FULL_FROM_N, 1))
        r = solve(variance + penalty * biases.T @ biases)[0]
    name = "low-bias" if rho == DEFAULT_RHO else f"low-bias:{rho:g}"
    provenance = {"method": "low-bias", "rho": rho, "route": space.route}
    return assemble(
        space.pattern(r), name, provenance | ({"censored": censored} if censored else {})
    )


def first_order_bias(space: Dense | Smooth, xi: float, rho: float) -> Array:
    """The first-order bias of each of the space's coordinates, for ε = 1."""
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
