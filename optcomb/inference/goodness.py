"""The Anderson–Darling test of the fit, with its null distribution simulated for our estimator.

Each `TailModel` supplies the statistic. This module has what they share.

A *hazard* here is the cumulative hazard −log(1 − F) of a value under the fit. A *cell* is the
interval that rounds to one recorded value, and a *node* is a point of the grid of ξ in `interval`.
"""

import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.interval import ErrorTable, nodes_below, xi_at
from optcomb.records.tail import Tail, cells
from optcomb.support.checks import Array

FEWEST = 5  # with fewer uncensored values, fitting the parameters leaves nothing to test
_NULL_SAMPLES = 8_000  # which gives a p-value of 0.05 a standard error of 0.0024
# Of those, the order statistics that are kept. Interpolating them adds far less than that error.
_RANKS = np.unique((ndtr(np.linspace(-4, 4, 65)) * _NULL_SAMPLES).astype(np.intp))
_LAST_NODE = 9  # at ξ = ±4.3, where the null distribution has long stopped changing

# Its arguments are standard exponentials, the true ξ, the samples' estimates of ξ and the number of
# censored points. It returns each sample's A².
Simulation = Callable[[Array, float, Array, int], Array]


def anderson_darling(hazards: Array) -> Array:
    """Return A² = −k − Σ [(2i − 1) log F_i + (2k + 1 − 2i) log(1 − F_i)]/k for each row.

    The rows are ascending values of −log(1 − F_i).
    """
    k = hazards.shape[-1]
    odd, hazards = np.arange(1.0, 2 * k, 2), np.maximum(hazards, 1e-300)
    return (odd[::-1] * hazards - odd * np.log(-np.expm1(-hazards))).sum(axis=-1) / k - k


def completed(hazards: Array, unknown: int) -> Array:
    """Convert the hazards of a censored sample to those of a smaller, complete sample.

    The `unknown` largest values are censored. Each increase in the hazard, times the number of
    values still at risk, is a standard exponential, so the increases need only be rescaled.
    """
    if not unknown:
        return hazards
    left = np.arange(hazards.shape[-1], 0, -1)
    return np.cumsum(np.diff(hazards, prepend=0) * (left + unknown) / left, axis=-1)


def p_values(
    statistics: Array, shapes: Array, simulation: Simulation, table: ErrorTable, unknown: int
) -> Array:
    """Return the chance of a worse fit, interpolated between the nodes around each ξ."""
    nodes, worse = nodes_below(shapes).clip(-_LAST_NODE, _LAST_NODE - 1), np.empty(len(shapes))
    for node in set(nodes.tolist()):
        these = nodes == node
        share = ((shapes[these] - xi_at(node)) / (xi_at(node + 1) - xi_at(node))).clip(0, 1)
        first, second = (
            np.interp(
                statistics[these],
                _null(simulation, table, k, unknown),
                _RANKS + 0.5,
                0,
                _NULL_SAMPLES,
            )
            for k in (node, node + 1)
        )
        worse[these] = 1 - (first + share * (second - first)) / (_NULL_SAMPLES + 1)
    return worse


def cell_ends(tail: Tail, floor: float) -> Array:
    """Return the lower and the upper end of each known value's rounding cell, above the floor."""
    values, counts = np.unique(-tail.recorded[: len(tail.points)], return_counts=True)
    values = -values
    halves = cells(values, len(values), tail.resolution or 0.0, floor)
    ends = np.array([values - halves[1 : len(values) + 1], values + halves[: len(values)]])
    return np.repeat(np.maximum(ends, floor), counts, axis=1)


def scatter(ends: Array, falls: Array, resolution: float, seed: int) -> Array:
    """Return a random value in each cell, descending. The log density `falls` so far across it.

    Rounded values are scattered for the test. Spread evenly, as they are for the estimate, they
    would fit better than any true sample.
    """
    # Each pattern of cells has its own stream, or one seed's scatter would tilt every record alike.
    widths = ends[1] - ends[0]
    steps = np.rint(np.diff(ends[1]) / (resolution / 2))
    address = (Purpose.ROUNDING, zlib.crc32(steps.astype("<f8").tobytes()))
    chances = Block(0, 0, seed, address).generator().random(len(falls))
    return np.sort(ends[0] - np.log1p(chances * np.expm1(-falls)) / falls * widths)[::-1]


@lru_cache(maxsize=1024)
def _null(simulation: Simulation, table: ErrorTable, node: int, unknown: int) -> Array:
    """Return what `simulated_null` does, from the stored rows if they have it."""
    if node in table.stored and not unknown:
        return table.stored[node][3:]
    return simulated_null(simulation, table, node, unknown)


def simulated_null(simulation: Simulation, table: ErrorTable, node: int, unknown: int) -> Array:
    """Return A² of the table's own samples, at the `_RANKS`."""
    xi, z = xi_at(node), table.exponentials(_NULL_SAMPLES)
    estimates = xi + table.errors(node)[:_NULL_SAMPLES]
    batches = np.array_split(np.arange(_NULL_SAMPLES), -(-z.size // 30_000))  # to stay in the cache
    found = [simulation(z[:, rows], xi, estimates[rows], unknown) for rows in batches]
    return np.sort(np.concatenate(found))[_RANKS]
