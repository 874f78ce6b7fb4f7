"""Plausible GPDs for a tail, one from each of the samples simulated for the interval of ξ.

A sample is k standard exponentials E. Its ξ* is the ξ at which they would give the observed
estimate, and its σ* is the scale at which the excesses y then have the same total hazard:
Σ log(1 + ξ* y/σ*) = ξ* ΣE. This is a generalised pivot, and results/ has its coverage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincinv, exprel, gammainc, gammaincinv

from optcomb.checks import Array
from optcomb.inference.interval import LAST_NODE, ErrorTable, node_below, xi_at
from optcomb.inference.stand_ins import same_share
from optcomb.simulation.blocks import Block, Purpose

_GRID = 128  # values of θ, which give σ* to three or four digits
_LARGEST_LOG = 600.0  # of 1 + θ max(y), so that its exponential is a double
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread a share evenly through the draws


@dataclass(frozen=True)
class Draws:
    """Equally plausible tails. `count` is the expected number of exceedances in the record."""

    location: Array
    scale: Array
    shape: Array
    count: Array
    share: Array  # the chance that one value exceeds


def draw(
    table: ErrorTable,
    points: Array,
    estimate: float,
    size: int,
    fixed_count: bool = False,
    part: slice | None = None,
    censored: int = 0,
) -> Draws:
    """The draws, or a `part` of them, for a tail's `points` in a record of `size` values.

    The count is Gamma(k + ½) for a given threshold, and Gamma(k + 1) if the threshold is the
    (k + 1)-th value. The share is Beta(k + 1, size − k). The `censored` exceedances, which lie
    above `points`, each count at the largest of those.
    """
    excesses = np.append(np.full(censored, points[0]), points[:-1]) - points[-1]
    k = len(excesses)
    shapes = draw_shapes(table, estimate, k + 1, part)
    totals, maxima, counts, shares = (
        values[part or slice(None)]
        for values in (
            *_totals_and_maxima(table, k, censored),
            *_frequencies(table.stream.seed, table.draws, k, size, fixed_count),
        )
    )
    scales = scales_by_total(excesses, shapes, totals)
    if bounded := _bounded_share(estimate, k, table.weights.provenance["method"] == "low-bias"):
        these = np.arange(len(shapes)) * _GOLDEN % 1 < bounded
        logs = np.minimum(shapes[these] * maxima[these], _LARGEST_LOG)
        scales[these] = excesses[0] / (maxima[these] * exprel(logs))
    return Draws(np.full(len(shapes), points[-1]), scales.clip(1e-300), shapes, counts, shares)


def _bounded_share(estimate: float, k: int, noisy: bool) -> float:
    """The share of the draws whose σ* matches the largest excess's hazard, instead of the total.

    A sharply bounded tail's largest value says more of its scale: at ξ = −0.8 and k = 200, the
    total alone puts a 95% interval too high 6% of the time. The place and width of the change
    are from simulation: a sharp one misses up to 6% on one side, and a gradual one is too wide.
    Weights that are `noisy` on a bounded tail need the change sooner as k grows.
    """
    if noisy:
        middle, width = np.interp(k, (60, 450), (-0.35, -0.05)), 0.4
    else:
        middle, width = (np.interp(k, (200, 450), ends) for ends in ((-0.35, -0.5), (0.3, 0.2)))
    return float(np.clip(0.5 + (middle - estimate) / width, 0, 1))


def pool(parts: Sequence[Draws]) -> Draws:
    """The draws of several tails as one set."""
    names = [item.name for item in fields(Draws)]
    return Draws(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def draw_shapes(table: ErrorTable, estimate: float, n: int, part: slice | None = None) -> Array:
    """ξ* for each draw: where its curve of estimate against ξ meets the observed estimate."""

    def curve(node: int) -> Array:
        return xi_at(node) + table.errors(node, part) * table.factor(node, n)

    start = node_below(estimate)
    first = curve(start)
    shapes = np.empty_like(first)
    for step in (1, -1):
        waiting, node, before = np.flatnonzero((first < estimate) == (step > 0)), start, first
        while len(waiting) and step * node < LAST_NODE:
            after = curve(node + step)
            crossed = (after[waiting] < estimate) != (step > 0)
            met, waiting = waiting[crossed], waiting[~crossed]
            share = (estimate - before[met]) / (after[met] - before[met])
            shapes[met] = xi_at(node) + share * (xi_at(node + step) - xi_at(node))
            node, before = node + step, after
        shapes[waiting] = xi_at(node)
    return shapes


def scales_by_total(excesses: Array, shapes: Array, totals: Array) -> Array:
    """σ* = ξ*/θ*, where θ* solves g(θ) = Σ log(1 + θy) = ξ* ΣE.

    In v = log(1 + θ max(y)) every support covers the data, and the ratio g/v moves smoothly between
    1 and k, even through zero. So one interpolation of that ratio serves all the draws.
    """
    unit, targets = excesses.max(), shapes * totals
    y, extremes = np.sort(excesses)[:-1] / unit, np.array([targets.min(), targets.max()])
    ends = np.arcsinh(np.clip(extremes, (-_LARGEST_LOG, 0.01), (-0.01, _LARGEST_LOG)))
    for size in (_GRID // 8, _GRID):  # a first look, to find the part of the range that is used
        v = np.sinh(np.linspace(ends[0], ends[1], size))
        v[v == 0] = 1e-100
        g = v + np.log1p(np.maximum(np.expm1(v)[:, None] * y, -1 + 1e-16)).sum(axis=1)
        first, last = g.searchsorted(extremes)
        ends = np.arcsinh(v[[min(max(first - 1, 0), size - 2), min(max(last, 1), size - 1)]])
    ratios = np.interp(targets, g, g / v)
    return unit * ratios / (totals * exprel(np.minimum(targets / ratios, _LARGEST_LOG)))


@lru_cache(maxsize=32)
def _totals_and_maxima(table: ErrorTable, k: int, censored: int) -> tuple[Array, Array]:
    """ΣE and max E for each draw: for more exceedances than were simulated, the same quantiles.

    Both leave out the `censored` largest spacings of the E.
    """
    simulated = table.weights.n - 1
    if k == simulated:
        z = table.exponentials(0, table.draws)[censored:-1]
        return (np.arange(censored + 1, k + 1)[:, None] * z).sum(axis=0), z.sum(axis=0)
    hidden = same_share(censored, k + 1, simulated + 1)
    totals, maxima = _totals_and_maxima(table, simulated, hidden)
    totals = gammaincinv(k - censored, gammainc(simulated - hidden, totals))
    chances = betainc(hidden + 1, simulated - hidden, np.exp(-maxima))
    return totals, -np.log(betaincinv(censored + 1, k - censored, chances))


@lru_cache(maxsize=32)
def _frequencies(seed: int, draws: int, k: int, size: int, fixed: bool) -> tuple[Array, Array]:
    random = Block(k, draws, seed, (Purpose.RATE,)).generator()
    count, half, rest = (random.standard_gamma(shape, draws) for shape in (k + 0.5, 0.5, size - k))
    return count + half if fixed else count, (count + half) / (count + half + rest)
