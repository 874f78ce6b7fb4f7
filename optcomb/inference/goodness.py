"""The Anderson–Darling test of the fit, with its null distribution simulated for our estimator."""

import math
import zlib
from functools import lru_cache

import numpy as np

from optcomb.checks import Array
from optcomb.inference.interval import ErrorTable, node_below, xi_at
from optcomb.inference.scale import fit_scales
from optcomb.inference.stand_ins import same_share
from optcomb.records.rounding import cells
from optcomb.records.tail import Tail
from optcomb.simulation.blocks import Block, Purpose
from optcomb.simulation.gpd import log_gaps

FEWEST = 5  # known exceedances; with two parameters fitted, fewer leave nothing to test
_NULL_SAMPLES = 8_000  # which gives a p-value of 0.05 a standard error of 0.0024
_LAST_NODE = 9  # at ξ = ±4.3, where the null distribution has long stopped changing


def p_value(tail: Tail, xi: float, scale: float, table: ErrorTable) -> float | None:
    """The chance of a worse fit for a true GPD, interpolated between the nodes around ξ."""
    if len(tail.recorded) < FEWEST:
        return None
    hazards = hazard((tail.points[-2::-1] - tail.location) / scale, xi)
    observed = _misfit(np.minimum(hazards, 100), tail.censored)  # one may lie at the very end
    hidden = same_share(tail.censored, tail.exceedances + 1, table.weights.n)
    node = min(max(node_below(xi), -_LAST_NODE), _LAST_NODE - 1)
    share = min(max((xi - xi_at(node)) / (xi_at(node + 1) - xi_at(node)), 0), 1)
    first, second = (_null(table, k, hidden).searchsorted(observed) for k in (node, node + 1))
    return float(1 - (first + share * (second - first)) / (_NULL_SAMPLES + 1))


def scattered(tail: Tail, xi: float, scale: float, seed: int) -> Tail:
    """A rounded tail as it might have been: each value at random in its cell, under the fit.

    Spread evenly, as they are for the estimate, the values would fit better than any true sample.
    """
    start = tail.points[-1]
    values, counts = np.unique(-tail.recorded, return_counts=True)
    values = -values
    halves = cells(values, len(values), tail.resolution or 0.0, start)
    ends = np.array([values - halves[1 : len(values) + 1], values + halves[: len(values)]])
    ends = np.repeat(np.maximum(ends, start), counts, axis=1)
    hazards = np.minimum(hazard((ends - tail.location) / scale, xi), 100)
    # How far the log of the density falls across each cell; one that passes the end stays whole.
    falls = np.clip((1 + xi) * (hazards[1] - hazards[0]), 1e-9, 1)
    # Each pattern of cells has its own stream, or one seed's scatter would tilt every record alike.
    pattern = zlib.crc32(np.rint(np.diff(ends[1]) / halves[0]).astype("<f8").tobytes())
    random = Block(0, 0, seed, (Purpose.ROUNDING, pattern)).generator()
    shares = -np.log1p(random.random(len(falls)) * np.expm1(-falls)) / falls
    points = np.append(np.sort(ends[0] - start + shares * (ends[1] - ends[0]))[::-1], 0)
    if not np.all(points[:-1] > points[1:]):  # a cell too narrow for a double to divide
        return tail
    cap = max(tail.cap - start, points[0])
    return Tail(
        points, points[:-1], 0.0, 0.0, points[:-1], 0, None, censored=tail.censored, cap=cap
    )


def anderson_darling(hazards: Array) -> Array:
    """A² = −k − Σ [(2i − 1) log F_i + (2k + 1 − 2i) log(1 − F_i)]/k, for rows of −log(1 − F_i)."""
    k = hazards.shape[-1]
    odd, hazards = np.arange(1.0, 2 * k, 2), np.maximum(hazards, 1e-300)
    return (odd[::-1] * hazards - odd * np.log(-np.expm1(-hazards))).sum(axis=-1) / k - k


def hazard(z: Array, xi: float | Array) -> Array:
    """−log(survival) = log(1 + ξz)/ξ at z ≥ 0 scales above the start; infinite past the end."""
    xi = np.where(np.abs(xi) < 1e-100, 1e-100, xi)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(xi * z, -1)) / xi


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


@lru_cache(maxsize=256)  # 64 kB each
def _null(table: ErrorTable, node: int, censored: int) -> Array:
    """A² of the table's own samples, each under its own fit, in ascending order."""
    xi, statistics = xi_at(node), []
    estimates = xi + table.errors(node)[:_NULL_SAMPLES]
    logs = log_gaps(table.exponentials(0, _NULL_SAMPLES)[:-1], xi)[censored:][::-1].T
    for rows in np.array_split(np.arange(_NULL_SAMPLES), math.ceil(logs.size / 30_000)):
        hazards = fit_scales(np.exp(logs[rows]), np.zeros(len(rows)), estimates[rows], censored)[1]
        statistics.append(_misfit(np.cumsum(hazards, axis=1), censored))
    return np.sort(np.concatenate(statistics))
