"""Ranks, without the cost of importing `scipy.stats` or of its `rankdata` for each record."""

import numpy as np

from optcomb.support.checks import Array


def mean_ranks(values: Array) -> Array:
    """Each value's rank from 1; tied values share the mean of theirs.

    >>> mean_ranks(np.array([7.0, 2.0, 7.0])).tolist()
    [2.5, 1.0, 2.5]
    """
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1) / 2
