"""The largest values of a sample from any continuous distribution, without drawing the rest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from optcomb.checks import Array
from optcomb.simulation.blocks import Block

_STEP = 0.02  # in log-odds; the slope of the quantile function is then good to about 1e-4
_RARE = 1e-3  # the chance that a sample reaches past the table


@dataclass(frozen=True)
class Parent:
    """Samples of `total` values from the distribution with this inverse survival function.

    Some of SciPy's quantiles take milliseconds each, so they are interpolated from a `table`.
    """

    isf: Any
    total: int
    table: PchipInterpolator

    def top(self, block: Block, z: Array) -> Array:
        """The n largest of each sample, descending, as (count, n), from the block's exponentials.

        The tail probability of point n + 1 is Beta(n + 1, total − n). Those of the larger points
        are uniform below it, and so are it times exp(−Z_m − … − Z_n).
        """
        logs = -np.cumsum(z[::-1], axis=0)[::-1].T
        if self.total > block.n:
            shapes = block.n + 1, self.total - block.n
            logs += np.log(block.generator(2).beta(*shapes, (block.count, 1)))
        points = self.table(logs - np.log(-np.expm1(logs)))
        if (outside := np.isnan(points)).any():
            with np.errstate(all="ignore"):
                points[outside] = self.isf(np.exp(logs[outside]))
        return points


def tabulated(isf: Any, total: int, n: int) -> Parent:
    """A parent that is ready to give the top n or fewer of `total`."""
    reach = math.log(total / _RARE)
    share = (n + 6 * math.sqrt(n) + 6) / total  # where the n-th largest lies, with room to spare
    last = math.log(share / (1 - share)) if share < 0.5 else reach
    log_odds = np.arange(-reach, last + _STEP, _STEP)
    with np.errstate(all="ignore"):
        quantiles = np.asarray(isf(expit(log_odds)), dtype=float)
    if quantiles.shape != log_odds.shape or not np.all(np.abs(quantiles) < 1e300):
        raise ValueError(
            "the parent's quantiles are not finite numbers; give it one valid value for each of "
            "its parameters, or a lighter tail"
        )
    return Parent(isf, total, PchipInterpolator(log_odds, quantiles, extrapolate=False))
