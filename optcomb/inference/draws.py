"""Plausible values of ξ, one from each of the samples simulated for its interval.

A sample's ξ* is the ξ at which it would give the observed estimate. A family then finds the other
parameters to match. This is a generalised pivot, and results/ has its coverage.
"""

import numpy as np

from optcomb.checks import Array
from optcomb.inference.interval import LAST_NODE, ErrorTable, node_below, xi_at

HUGE = 1e300  # stands for infinity where quantiles are interpolated
LARGEST_LOG = 600.0  # so that its exponential is a double
_GRID = 128  # values of v, which give a scale to three or four digits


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


def stretch_ratios(z: Array, weights: Array, targets: Array) -> Array:
    """g/v, where v solves g(v) = v + Σ w log(1 + expm1(v) z) = each target, for 0 ≤ z < 1.

    Here v is the log of how much the distribution stretches from the least point to the greatest,
    so every v gives a support that covers the data. The ratio g/v is at least one, and moves
    smoothly even through zero. So one interpolation of that ratio serves all the draws.
    """
    extremes = np.array([targets.min(), targets.max()])
    ends = np.arcsinh(np.clip(extremes, (-LARGEST_LOG, 0.01), (-0.01, LARGEST_LOG)))
    for size in (_GRID // 8, _GRID):  # a first look, to find the part of the range that is used
        v = np.sinh(np.linspace(ends[0], ends[1], size))
        v[v == 0] = 1e-100
        g = v + (weights * np.log1p(np.maximum(np.expm1(v)[:, None] * z, -1 + 1e-16))).sum(axis=1)
        first, last = g.searchsorted(extremes)
        ends = np.arcsinh(v[[min(max(first - 1, 0), size - 2), min(max(last, 1), size - 1)]])
    return np.interp(targets, g, g / v)


def hazard(z: Array, xi: float | Array) -> Array:
    """log(1 + ξz)/ξ, which is infinite past the support's end. A GPD's survival is exp(−hazard)."""
    xi = nonzero(xi)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(xi * z, -1)) / xi


def nonzero(xi: float | Array) -> Array:
    """ξ, moved off zero by too little to matter, so that it can divide."""
    return np.where(np.abs(xi) < 1e-100, 1e-100, xi)
