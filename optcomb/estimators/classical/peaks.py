"""The highest local maximum of a function of one variable, for many samples at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from optcomb.checks import Array, Indices

OfSamples = Callable[[Array, Indices], Array]  # at one value for each of these samples


def highest_peaks(
    slope: OfSamples, height: OfSamples, rows: Indices, grid: Array
) -> tuple[Indices, Array]:
    """Those of `rows` that have a maximum within their column of `grid`, and where it is."""
    rows, low, high = _brackets(slope, rows, grid)
    tolerances = {"xatol": 1e-13, "xrtol": 1e-13}
    roots = elementwise.find_root(slope, (low, high), args=(rows,), tolerances=tolerances).x
    order = np.argsort(-height(roots, rows))
    found, first = np.unique(rows[order], return_index=True)
    return found, roots[order[first]]


def _brackets(slope: OfSamples, rows: Indices, u: Array) -> tuple[Indices, Array, Array]:
    """For every local maximum, its sample and two values of u with slopes of + and −."""
    slopes = np.array([slope(line, rows) for line in u])
    step, sample = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    found = [(rows[sample], u[step, sample], u[step + 1, sample])]

    # A maximum and a minimum can both hide in one step. The slope then has a turning point there,
    # on the other side of zero from the grid's values.
    for sign in (1, -1):
        side = sign * slopes
        step, sample = np.nonzero(
            (side[1:-1] > 0) & (side[1:-1] < side[:-2]) & (side[1:-1] <= side[2:])
        )
        before, middle, after = (u[step + shift, sample] for shift in range(3))
        turn = elementwise.find_minimum(
            lambda v, which, sign=sign: sign * slope(v, which),
            (before, middle, after),
            args=(rows[sample],),
            tolerances={"xatol": 1e-5},
        )
        crossed = turn.f_x < 0
        low, high = (before, turn.x) if sign > 0 else (turn.x, after)
        found.append((rows[sample][crossed], low[crossed], high[crossed]))
    samples, lows, highs = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return samples, lows, highs
