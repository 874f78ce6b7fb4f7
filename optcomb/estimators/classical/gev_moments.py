"""The GEV's L-moment fit, which is also that of probability-weighted moments."""

import math

import numpy as np
from scipy.special import exprel, gammaln

from optcomb.checks import Array

_LOG_2, _LOG_3_2 = math.log(2), math.log(1.5)


def pwm(x: Array) -> Array:
    """ξ, which is below 1, from descending samples.

    In a random triple, the upper gap's mean over the range's is (1 + τ₃)/2, and for the GEV that is
    (3^ξ − 2^ξ)/(2^ξ − 1). Both means are sums of gaps, so nothing cancels.
    """
    n, gaps = x.shape[1], x[:, :-1] - x[:, 1:]
    m = np.arange(1.0, n)
    return _shape(gaps @ (m * (n - m) * (n - m - 1)) / (gaps @ (m * (n - m) * (n - 2))))


def shape_of(l_skewness: Array) -> Array:
    """The ξ that has this τ₃."""
    return _shape((1 + l_skewness) / 2)


def _shape(share: Array) -> Array:
    target, xi = np.log(share), np.zeros(len(share))
    for _ in range(25):  # the slope lies within 20% of the divisor for every ξ below 1
        ratio = _LOG_3_2 * exprel(xi * _LOG_3_2) / (_LOG_2 * exprel(xi * _LOG_2))
        xi += (target - xi * _LOG_2 - np.log(ratio)) / 0.6
    return xi


def fit(x: Array, xi: Array | None = None) -> tuple[Array, Array, Array]:
    """The location, scale and ξ of each row of (count, n), in any order. ξ may be given."""
    x = -np.sort(-x, axis=1)
    n, xi = x.shape[1], pwm(x) if xi is None else xi
    l_scale = (x - x[:, -1:]) @ np.linspace(1, -1, n) / n
    log_gamma = gammaln(1 - xi)
    scale = l_scale / (_LOG_2 * exprel(xi * _LOG_2) * np.exp(log_gamma))
    near_zero = np.euler_gamma + math.pi**2 / 12 * xi
    slope = np.divide(log_gamma, xi, out=near_zero, where=np.abs(xi) > 1e-5)
    return x.mean(axis=1) - scale * slope * exprel(log_gamma), scale, xi
