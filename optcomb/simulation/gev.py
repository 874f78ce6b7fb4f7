"""GEV order statistics from the same exponentials as the GPD's, with no sort and no cancellation.

The sums E_k = Z_n + … + Z_{n+1−k} are ascending exponential order statistics, so G_k = −log E_k
are descending Gumbel values, and (exp(ξ G_k) − 1)/ξ is a standard GEV sample. That is the GPD's
formula with G in place of T, so the GPD's code serves once it is given the steps of G.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from optcomb.basis.spacings import Gaps
from optcomb.checks import Array
from optcomb.simulation import gpd


def gumbels(z: Array) -> Array:
    """The descending Gumbel values, with one column for each sample."""
    return -np.log(np.cumsum(z[::-1], axis=0))


def gumbel_variate(periods: ArrayLike) -> Array:
    """The Gumbel value that is passed with a chance of one over each period."""
    return -np.log(-np.log1p(-1 / np.asarray(periods, dtype=float)))


def simulated_gaps(z: Array, xi: float) -> Gaps:
    """The gaps of each sample, up to a scale of its own."""
    return gpd.simulated_gaps(_steps(z), xi)


def simulated_points(z: Array, xi: float, location: float | None = None) -> Array:
    """Descending samples of shape (count, n) from the GEV of unit scale at `location`.

    With no location, each sample has a shift and a scale of its own, which keep close points
    distinct.
    """
    if location is None:
        return gpd.simulated_points(_steps(z), xi)
    G = gumbels(z).T
    return location + G * exprel(xi * G)


def _steps(z: Array) -> Array:
    """G_k − G_{k+1}. A last row, which only sets the scale, fills the place of Z_n."""
    steps = np.ones_like(z)
    np.log1p(z[-2::-1] / np.cumsum(z[:0:-1], axis=0), out=steps[:-1])
    return steps
