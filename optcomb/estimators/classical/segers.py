"""The unconstrained generalized Pickands estimator of Segers (2005), with c = 3/4."""

import math

import numpy as np

from optcomb.checks import Array, Indices
from optcomb.estimators.classical.pickands import geometric_sum, tuning, two_step

C = 0.75


def segers(x: Array) -> Array:
    """The two-step estimate, from a pilot of zero."""
    n = x.shape[1]
    upper, lower = _spacings(n)
    logs = np.log(x[:, upper] - x[:, lower])
    return two_step(lambda d: (_weights(n, d) * logs).sum(axis=1), len(x))


def segers_A(n: int, pilot: float) -> Array:
    """The log-spacing weights of one step, tuned for ξ = `pilot`."""
    A = np.zeros((n, n))
    A[_spacings(n)] = _weights(n, tuning(np.array([pilot])))[0]
    return A


def _spacings(n: int) -> tuple[Indices, Indices]:
    """The ends of X_{⌊cj⌋+1} − X_{j+1}, counted from 0. As c is a binary fraction, cj is exact."""
    j = np.arange(1, n)
    return (C * j).astype(np.intp), j


def _weights(n: int, d: Array) -> Array:
    """The increments of λ over t = 0, 1/k, …, 1, one row for each d."""
    t = np.arange(1, n) / (n - 1)
    m = np.ceil(np.log(t) / math.log(C) - 1e-9)  # t can be an exact power of c
    return np.diff((1 - C ** (1 + d)) * geometric_sum(C, d, m) * t, axis=1, prepend=0)
