"""Weights that are exactly unbiased for a GPD, and resist first-order bias outside it."""

import math

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.spaces import threads_in
from optcomb.covariance.bias import first_order_bias
from optcomb.solver.minimum import solve
from optcomb.solver.relative import relative_covariances
from optcomb.solver.routes import spaces_for

DEFAULT_RHO = -1.0
# Nearer zero the bias is a change in ξ itself; further off, it is negligible.
RHO_RANGE = (-10.0, -0.05)
# These were tuned on seven of the parents in results/parents.csv, and judged on others.
_FOR_VARIANCE = (0.0, 0.5)
_FOR_BIAS = (0.0, 0.5, 1.0)
_PENALTY, _FULL_FROM_N = 45, 500  # in a short tail, noise outweighs bias
# Unchecked, a short tail's weights go so wrong at large ξ that its interval has no upper limit.
_HEAVY, _HEAVY_POINTS = 3.0, 8


def low_bias(n: int, rho: float, censored: int = 0) -> Combination:
    """Minimise the mean relative variance, plus a multiple of the summed squared bias.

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
