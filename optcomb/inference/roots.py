"""The roots of many nearly straight functions at once.

SciPy's `elementwise.find_root` needs about three times the evaluations from a wide bracket, and
milliseconds to start. Here a good first guess and the rough slope are known.
"""

from collections.abc import Callable

import numpy as np

from optcomb.support.checks import Array, Indices

_TRUSTED_STEPS = 8  # after which every other step halves the bracket, so that none can stall
_MOST_STEPS = 150
_NEAR_ZERO = 1e-2  # a short step from a value further off than this is a cliff, and not a root


def falling_roots(
    function: Callable[[Array, Indices], Array],
    start: Array,
    low: Array | float,
    high: Array | float,
    tolerance: float,
    slope: Array | float = -1.0,
) -> Array:
    """Where each `function(x, rows)` falls through zero, or else the nearer end of its bracket.

    These are secant steps, kept inside the bracket. No root depends on the others in its batch.
    """
    x = np.minimum(np.maximum(start, low), high)
    roots = x.copy()
    rows: Indices = np.arange(len(x))
    y = function(x, rows)
    for step in range(_MOST_STEPS):
        low, high = np.where(y > 0, x, low), np.where(y > 0, high, x)
        with np.errstate(all="ignore"):
            new = x - y / slope
        trusted = step < _TRUSTED_STEPS or step % 2 == 1
        new = np.where((new >= low) & (new <= high) & trusted, new, (low + high) / 2)
        roots[rows] = new
        going = np.where(np.abs(y) < _NEAR_ZERO, np.abs(new - x), high - low) > tolerance
        if not going.all():
            if not going.any():
                break
            rows = rows[going]
            x, y, new, low, high = np.array([x, y, new, low, high])[:, going]
        before, y = y, function(new, rows)
        with np.errstate(all="ignore"):
            slope, x = (y - before) / (new - x), new
    return roots
