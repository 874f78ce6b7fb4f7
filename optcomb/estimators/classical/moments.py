"""The moment and probability-weighted moment estimators of Hosking and Wallis (1987)."""

import numpy as np

from optcomb.checks import Array
from optcomb.estimators.classical.excesses import scaled_excesses


def moments(x: Array) -> Array:
    """From the mean and variance of the excesses."""
    y = scaled_excesses(x)
    return (1 - y.mean(axis=1) ** 2 / y.var(axis=1, ddof=1)) / 2


def pwm(x: Array) -> Array:
    """From the unbiased estimates of the first two probability-weighted moments."""
    y = scaled_excesses(x)
    a0, a1 = y.mean(axis=1), (y * np.linspace(1, 0, y.shape[1])).mean(axis=1)
    return 2 - a0 / (a0 - 2 * a1)
