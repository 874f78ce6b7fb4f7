"""The estimator of Pickands (1975), and its refinements by Drees (1995) and Yun (2002)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from optcomb.checks import Array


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
