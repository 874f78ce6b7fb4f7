"""How badly a GPD fits a tail."""

import math
from collections.abc import Sequence

import numpy as np

from optcomb.basis.gpd import log_gaps
from optcomb.inference.draws import hazard
from optcomb.inference.families.gpd.scale import fit_scales
from optcomb.inference.goodness import anderson_darling, cell_ends, scatter
from optcomb.records.tail import Tail
from optcomb.support.checks import Array


def misfits(tails: Sequence[Tail], shapes: Array, fits: tuple[Array, Array]) -> Array:
    """A² of each tail under its fit."""
    locations, scales = (part[:, None] for part in fits)
    z = (np.array([tail.points[-2::-1] for tail in tails]) - locations) / scales
    hazards = np.minimum(hazard(z, shapes[:, None]), 100)  # one may lie at the very end
    return _misfit(hazards, tails[0].censored)


def simulated_misfits(z: Array, xi: float, shapes: Array, censored: int) -> Array:
    """A² of simulated samples, each under its own fit."""
    logs, found = log_gaps(z[:-1], xi)[censored:][::-1].T, []
    for rows in np.array_split(np.arange(len(logs)), math.ceil(logs.size / 30_000)):
        hazards = fit_scales(np.exp(logs[rows]), np.zeros(len(rows)), shapes[rows], censored)[1]
        found.append(_misfit(np.cumsum(hazards, axis=1), censored))
    return np.concatenate(found)


def scattered(tail: Tail, xi: float, scale: float, seed: int) -> Tail:
    """A rounded tail with each value at random in its cell, under the fit, and starting at zero."""
    start = tail.points[-1]
    ends = cell_ends(tail, start)
    hazards = np.minimum(hazard((ends - tail.location) / scale, xi), 100)
    # How far the log of the density falls across each cell; one that passes the end stays whole.
    falls = np.clip((1 + xi) * (hazards[1] - hazards[0]), 1e-9, 1)
    points = np.append(scatter(ends - start, falls, tail.resolution or 0.0, seed), 0)
    if not np.all(points[:-1] > points[1:]):  # a cell too narrow for a double to divide
        return tail
    cap = max(tail.cap - start, points[0])
    return Tail(
        points, points[:-1], 0.0, 0.0, points[:-1], 0, None, censored=tail.censored, cap=cap
    )


def _misfit(hazards: Array, censored: int) -> Array:
    """A² of fitted hazards, scaled to the mean of one that they should have.

    A bounded tail's end is known far better than its ξ, ever more so as k grows. Unscaled, that
    error in ξ would count as misfit, and a null distribution made at k = 99 would not serve 1,000.
    Each step in the hazard, times the values left, is exponential. So those below `censored` more
    values are first stretched to the steps of a complete sample.
    """
    if censored:
        left = np.arange(hazards.shape[-1], 0, -1)
        hazards = np.cumsum(np.diff(hazards, prepend=0) * (left + censored) / left, axis=-1)
    return anderson_darling(hazards / hazards.mean(axis=-1, keepdims=True))
