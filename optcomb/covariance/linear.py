"""The exact variance of `linear` at any size, from Hoeffding's formula for a U-statistic."""

from math import comb

import numpy as np

from optcomb.basis.closed_form import closed_form
from optcomb.covariance.exact import exact_covariance


def linear_variance(n: int, xi: float) -> float:
    """`linear` is the mean of the size-3 elemental over all triples, so three sizes fix it."""
    sizes = (3, 4, 5)
    variances = [
        (r := closed_form("linear", size).weights) @ exact_covariance(size, xi).matrix @ r
        for size in sizes
    ]
    zeta = np.linalg.solve([_overlap_chances(size) for size in sizes], variances)
    return float(zeta @ _overlap_chances(n))


def _overlap_chances(n: int) -> list[float]:
    """The chances that two random triples of n points share one, two or three of them."""
    return [comb(3, c) * comb(n - 3, 3 - c) / comb(n, 3) for c in (1, 2, 3)]
