"""The estimator of Pickands (1975), and its refinements by Drees (1995) and Yun (2002).

The unconstrained generalized Pickands estimator of Segers (2005), with c = 3/4.

The estimators of Hill (1975) and Dekkers, Einmahl and de Haan (1989). Both use the location.

The moment and probability-weighted moment estimators of Hosking and Wallis (1987).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from optcomb.estimators.gpd_likelihood import scaled_excesses
from optcomb.support.checks import Array, Indices


def pickands(x: Array) -> Array:
    """From three order statistics, spread as widely as the sample allows."""
    return _ratio(x, x.shape[1] // 4, 2, 2)


def yun(x: Array, u: float, v: float) -> Array:
    """Pickands's estimator with the ratios u and v between ranks, in place of 2 and 2."""
    return _ratio(x, _floor(x.shape[1] / (u * v)), u, v)


def yun_is_defined(n: int, u: float, v: float) -> bool:
    """Whether both of Yun's spacings join different points in a sample of size n."""
    a, b, c, d = _ranks(_floor(n / (u * v)), u, v)
    return 1 <= a < b and a < c < d


def drees(x: Array) -> Array:
    """A mixture of Pickands estimators at ranks that halve, weighted for a pilot value of ξ."""
    ranks = [x.shape[1] // 4]
    while ranks[-1] > 1:
        ranks.append(-(-ranks[-1] // 2))
    estimates = np.column_stack([_ratio(x, m, 2, 2) for m in ranks])
    r = np.arange(len(ranks) - 1, dtype=float)

    def mixture(d: Array) -> Array:
        a = (2 - np.exp2(-d)) * geometric_sum(0.5, d, r + 1) / 2.0 ** (r + 2)
        return (a * estimates[:, :-1]).sum(axis=1) + (1 - a.sum(axis=1)) * estimates[:, -1]

    return two_step(mixture, len(x))


def two_step(estimator: Callable[[Array], Array], count: int) -> Array:
    """Apply an estimator tuned for ξ = 0, then again tuned for its own first answer."""
    pilot = estimator(tuning(np.zeros(count)))
    return estimator(tuning(pilot))


def tuning(pilot: Array) -> Array:
    """d = |ξ + 1/2| − 1/2 as a column: the best weights are symmetric about ξ = −1/2."""
    return np.abs(pilot[:, None] + 0.5) - 0.5


def geometric_sum(c: float, d: Array, m: Array) -> Array:
    """(1 − c^(dm))/(1 − c^d), which passes smoothly through m at d = 0."""
    rate = d * math.log(c)
    return m * exprel(m * rate) / exprel(rate)


def _ratio(x: Array, m: int, u: float, v: float) -> Array:
    a, b, c, d = (x[:, rank - 1] for rank in _ranks(m, u, v))
    return (np.log(a - b) - np.log(c - d)) / math.log(v)


def _ranks(m: int, u: float, v: float) -> tuple[int, int, int, int]:
    return m, _floor(u * m), _floor(v * m), _floor(u * v * m)


def _floor(value: float) -> int:
    return math.floor(value + 1e-9)  # 1.15 × 20 is 22.999999999999996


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


def hill(x: Array) -> Array:
    """The mean log-excess, which is meant for ξ > 0."""
    return _log_excesses(x).mean(axis=1)


def dekkers(x: Array) -> Array:
    """Hill's estimator, corrected by the second moment so that it serves any ξ."""
    logs = _log_excesses(x)
    # 1 − M1²/M2 is the variance over M2, and in that form it cannot cancel to below zero.
    return logs.mean(axis=1) + 1 - (logs**2).mean(axis=1) / (2 * logs.var(axis=1))


def _log_excesses(x: Array) -> Array:
    smallest = np.where(x[:, -1:] > 0, x[:, -1:], np.nan)
    return np.log1p((x[:, :-1] - smallest) / smallest)


def moments(x: Array) -> Array:
    """From the mean and variance of the excesses."""
    y = scaled_excesses(x)
    return (1 - y.mean(axis=1) ** 2 / y.var(axis=1, ddof=1)) / 2


def pwm(x: Array) -> Array:
    """From the unbiased estimates of the first two probability-weighted moments."""
    y = scaled_excesses(x)
    a0, a1 = y.mean(axis=1), (y * np.linspace(1, 0, y.shape[1])).mean(axis=1)
    return 2 - a0 / (a0 - 2 * a1)
