"""Weighted samples that visit the extremes often.

The third score is tame in theory but has a kurtosis in the thousands. A plain simulation misses the
few samples that decide its variance, and so gives too high a bound with too small an error. Those
samples have wide gaps above some rank and narrow ones below it, or the reverse. So most samples are
stretched in one such way, and each is weighted by the true density over that of the whole mixture.
"""

import numpy as np
from scipy.special import logsumexp

from optcomb.checks import Array
from optcomb.simulation.blocks import Block

_PLAIN_SHARE = 0.25  # so no weight exceeds 4
# How far the gaps above a rank, and those below, are moved, in standard errors of their log scale.
# These decide only the noise, and never the mean.
_STRETCHES = ((2.2, -4.0), (2.2, -1.0), (-3.0, 2.0), (-5.0, 0.0))
_LEAST_WEIGHT = 1e-13  # lighter samples add nothing, and can lie beyond the scores' integral


def weighted_exponentials(block: Block) -> tuple[Array, Array]:
    """Stand-ins for `block.exponentials()`, and their weights, which sum to about `block.count`."""
    log_scales, shares = _mixture(block.n - 1)
    chosen = block.generator(0).choice(len(shares), block.count, p=shares)
    z = block.exponentials()
    z[:-1] *= np.exp(log_scales)[chosen].T
    E = z[:-1] * np.arange(1, block.n)[:, None]
    log_ratios = -np.expm1(-log_scales) @ E - log_scales.sum(axis=1, keepdims=True)
    weights = np.exp(-logsumexp(log_ratios + np.log(shares)[:, None], axis=0))
    kept = weights > _LEAST_WEIGHT
    return z[:, kept], weights[kept]


def _mixture(k: int) -> tuple[Array, Array]:
    """The log of the factor on each of k gaps, a row for each component, and their chances."""
    splits = sorted({2**power for power in range(k.bit_length())} | {k - 1, k})
    rows = [
        np.where(np.arange(k) < j, above / j**0.5, below / max(k - j, 1) ** 0.5)
        for j in splits
        for above, below in _STRETCHES
    ]
    shares = np.repeat(splits, len(_STRETCHES)) ** -0.5  # the largest points matter most
    shares *= (1 - _PLAIN_SHARE) / shares.sum()
    return np.array([np.zeros(k), *rows]), np.append(_PLAIN_SHARE, shares)
