"""Checking and sorting a user's samples, and `elementals`, which gives every elemental of them."""

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis.family import Family, family_named
from optcomb.basis.spacings import gaps_of
from optcomb.support import limits
from optcomb.support.checks import Array, real_array
from optcomb.support.messages import InputError


def elementals(x: ArrayLike, *, family: str = "gpd") -> Array:
    """Compute every elemental estimate of ξ from each sample.

    Each elemental is unbiased for every ξ, and does not change if the sample is shifted or scaled.
    With the sample in descending order, X_1 > … > X_n, the GPD's elemental (I, J) is::

        (J − 1) log(X_I − X_{J−1}) − (J − 1 − I) log(X_I − X_J) − I log(X_{I+1} − X_J)

    Parameters
    ----------
    x : array_like, shape (..., n)
        Samples of n ≥ 3 distinct finite values, in any order.
    family : {"gpd", "gev"}, optional
        The family of distributions. The GEV takes n from 4 to 2,000.

    Returns
    -------
    ndarray, shape (..., p)
        For the GPD, the p = (n-1)(n-2)/2 elementals with J ≥ I + 2, row by row: (1, 3), (1, 4), …,
        (1, n), (2, 4), … The GEV has at most 63, in the order that docs/methods/gev.md gives.

    See Also
    --------
    Combination : A weighted sum of the elementals, which does not need to store them.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.elementals([1, 8, 2, 4]).round(4)
    array([0.2877, 0.3848, 0.9808])
    """
    chosen = family_named(family)
    rows, shape = sorted_samples(x, chosen)
    count, n = rows.shape
    p = chosen.count(n)
    if (needed := 8 * p * (count + 10)) > limits.MAX_ARRAY_BYTES:  # G takes as much as ten samples
        raise InputError(
            f"the elementals of x would take {needed / 2**30:.1f} GiB, over the limit of "
            f"{limits.MAX_ARRAY_BYTES // 2**30}",
            "pass fewer samples, or call a Combination, which does not store them",
        )
    return chosen.elementals(gaps_of(rows)).T.reshape(*shape, p)


def sorted_samples(
    x: ArrayLike, family: Family, n: int | None = None, ties: bool = False
) -> tuple[Array, tuple[int, ...]]:
    """Check samples of shape (..., n); return descending rows (count, n) and the shape (...)."""
    values = real_array(x, "x")
    if values.ndim == 0:
        raise ValueError(
            f"x must hold a sample of at least {family.smallest_n} points, not one number"
        )
    size = values.shape[-1]
    if n is not None and size != n:
        raise InputError(
            f"this estimator is for samples of {n} points, but the last axis of x has {size}",
            "make it for that size, or lift it",
        )
    if n is None:
        family.check_n(size)
    if not np.isfinite(values).all():
        raise InputError(
            "x holds NaN, masked or infinite values",
            "remove them, or use optcomb.estimate, which skips missing values",
        )
    rows = np.sort(values.reshape(-1, size), axis=1)[:, ::-1]
    if not ties and (tied := rows[:, :-1] == rows[:, 1:]).any():
        raise InputError(
            f"x holds ties (at {rows[:, 1:][tied][0]:g}), whose log-spacing is infinite",
            "use optcomb.estimate, which handles rounded data",
        )
    if np.any(rows[:, 0] / 4 - rows[:, -1] / 4 > np.finfo(float).max / 8):
        raise InputError("the range of x overflows a double", "divide x by a constant")
    return rows, values.shape[:-1]
