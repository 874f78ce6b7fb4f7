"""Summaries of estimation errors that add up over blocks."""

import math
from dataclasses import dataclass

import numpy as np

from optcomb.checks import Array


def power_sums(errors: Array) -> Array:
    """The sums of the powers 0 to 4 of the finite errors."""
    finite = errors[np.isfinite(errors)]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = finite * finite
        powers = (finite, squares, squares * finite, squares * squares)
        return np.array([finite.size, *(power.sum() for power in powers)])


@dataclass(frozen=True)
class ErrorSummary:
    """The mean, variance and mean square of errors, each with its standard error."""

    bias: float
    bias_se: float
    variance: float
    variance_se: float
    mse: float
    mse_se: float


def summarise(sums: Array) -> ErrorSummary:
    """The summary from `power_sums`. With fewer than two errors every figure is NaN."""
    count = float(sums[0])
    if count < 2:
        return ErrorSummary(*[math.nan] * 6)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, second, third, fourth = sums[1:] / count
        spread = np.maximum(second - mean**2, 0)
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        scatter = np.array([spread, central_fourth - spread**2, fourth - second**2])
        bias_se, variance_se, mse_se = np.sqrt(np.maximum(scatter, 0) / (count - 1)).tolist()
    variance = float(spread) * count / (count - 1)
    return ErrorSummary(float(mean), bias_se, variance, variance_se, float(second), mse_se)
