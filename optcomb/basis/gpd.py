"""Simulating sorted GPD samples from independent exponentials, with no sort and no cancellation.

Let Z_m be exponential with rate m, and T_m = Z_m + … + Z_n. By Rényi's representation, the m-th
largest point of a standard GPD sample is (exp(ξ T_m) − 1)/ξ. Throughout, `z` holds Z_1 to Z_n with
one column for each sample, as `Block.exponentials` gives them.
"""

from itertools import pairwise

import numpy as np

from optcomb.basis.spacings import SAFE_EXPONENT, Gaps
from optcomb.support.checks import Array


def saturating_log(s: Array, gamma: float) -> Array:
    """k(s) = log((1 − exp(−γs))/γ), which is log s at γ = 0 and levels off for large γs."""
    if gamma < 1e-100:  # γs could underflow, and the limit is exact to rounding
        return np.log(s)
    values = np.expm1(-gamma * s)
    values /= -gamma
    return np.log(values, out=values)


def running_sums(rows: Array) -> Array:
    """The cumulative sums down the rows, in a third of the time of `cumsum` if they are long."""
    if rows.shape[1] < len(rows):
        return rows.cumsum(axis=0)
    sums = rows.copy()
    for above, row in pairwise(sums):
        row += above
    return sums


def log_gaps(z: Array, xi: float) -> Array:
    """log(X_m − X_{m+1}) for m = 1..n, where X_{n+1} is the distribution's lower end.

    The gap is exp(ξ T) (1 − exp(−|ξ| Z_m))/|ξ|, with T at whichever end makes ξT the larger, so
    the second factor cannot overflow.
    """
    T = np.zeros((len(z) + 1, z.shape[1]), z.dtype)
    for m in reversed(range(len(z))):  # faster than cumsum along the first axis
        np.add(T[m + 1], z[m], out=T[m])
    logs = saturating_log(z, abs(xi))
    logs += xi * (T[:-1] if xi > 0 else T[1:])
    return logs


def simulated_gaps(z: Array, xi: float) -> Gaps:
    """The gaps of each sample, up to a scale of its own, which no combination depends on."""
    logs = log_gaps(z[:-1], xi)
    logs -= (logs[0] + logs[-1]) / 2 - 10  # off centre, as np.log is slowest near one
    if max(logs.max(), -logs.min()) > SAFE_EXPONENT:
        return Gaps(logs, logged=True)
    return Gaps(np.exp(logs, out=logs))


def simulated_points(z: Array, xi: float, location: float | None = None) -> Array:
    """Descending samples of shape (count, n) from the GPD of unit scale that starts at `location`.

    With no location, each sample is shifted to put zero where its points crowd together, which
    keeps close points distinct. That serves any estimator that ignores location.
    """
    with np.errstate(over="ignore"):
        gaps = np.exp(log_gaps(z, xi)).T
    if location is not None:
        return location + np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1]
    points = np.zeros(gaps.shape)
    if xi < 0:
        points[:, 1:] = -np.cumsum(gaps[:, :-1], axis=1)
    else:
        points[:, :-1] = np.cumsum(gaps[:, -2::-1], axis=1)[:, ::-1]
    return points
