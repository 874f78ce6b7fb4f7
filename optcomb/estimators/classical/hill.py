"""The estimators of Hill (1975) and Dekkers, Einmahl and de Haan (1989). Both use the location."""

import numpy as np

from optcomb.checks import Array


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
