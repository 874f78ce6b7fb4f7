"""Plausible values of ξ, one from each of the samples simulated for its interval.

A sample's ξ* is the ξ at which it would give the observed estimate. A family then finds the other
parameters to match. This is a generalised pivot, and results/ has its coverage.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from optcomb.checks import Array, Indices
from optcomb.inference.interval import LAST_NODE, ErrorTable, node_below, xi_at

HUGE = 1e300  # stands for infinity where quantiles are interpolated
LARGEST_LOG = 600.0  # so that its exponential is a double
_STEEPEST = 20.0  # of dξ*/d(estimate), which is about one; a flat curve must not swamp the rest
_GRID = 128  # values of v, which give a scale to three or four digits


@dataclass(frozen=True)
class Shapes:
    """ξ* for each draw, and how fast it moves with the observed estimate."""

    values: Array
    rates: Array

    @cached_property
    def likely(self) -> Indices:
        """Draws, in order of ξ*, that are distributed as the likelihood of the estimate is.

        The chance that a sample gives the estimate is in proportion to dξ*/d(estimate), so each is
        repeated that often. Only then is a product with a prior Bayes's rule; without it, a level
        is too low about twice as often as too high.
        """
        order = np.argsort(self.values)
        so_far = np.cumsum(self.rates[order].clip(1 / _STEEPEST, _STEEPEST))
        return np.repeat(
            order, np.diff(np.rint(so_far * (len(order) / so_far[-1])), prepend=0).astype(int)
        )

    def nearest(self, shapes: Array) -> Indices:
        """For each of `shapes`, a likely draw whose own ξ* is near it.

        It is one of the nearest tenth. The very nearest would be the same draw for all of a narrow
        prior's values, and the doubt about the scale would be lost.
        """
        count, width = len(self.values), len(self.values) // 10
        firsts = (self.values[self.likely].searchsorted(shapes) - width // 2).clip(0, count - width)
        return self.likely[firsts + _offsets(len(shapes), width)]


@lru_cache(maxsize=8)
def _offsets(count: int, width: int) -> Indices:
    return (np.arange(count) * 2**0.5 % 1 * width).astype(np.intp)


def draw_shapes(table: ErrorTable, estimate: float, n: int) -> Shapes:
    """Where each draw's curve of estimate against ξ first meets the observed estimate."""
    start = node_below(estimate)
    first = table.curve(start, n)
    shapes, rates = np.empty_like(first), np.ones_like(first)
    for step, beyond in ((1, np.less), (-1, np.greater_equal)):
        waiting, node = np.flatnonzero(beyond(first, estimate)), start
        before = first[waiting]
        while len(waiting) and step * node < LAST_NODE:
            after = table.curve(node + step, n)[waiting]
            with np.errstate(all="ignore"):  # only those that cross are kept
                rates[waiting] = rate = (xi_at(node + step) - xi_at(node)) / (after - before)
                shapes[waiting] = xi_at(node) + (estimate - before) * rate
            going = np.flatnonzero(beyond(after, estimate))
            waiting, before, node = waiting[going], after[going], node + step
        shapes[waiting], rates[waiting] = xi_at(node), 1
    return Shapes(shapes, rates)


def stretched(z: Array, weights: Array, targets: Array) -> tuple[Array, Array, Array]:
    """A grid of v whose g(v) = v + Σ w log(1 + expm1(v) z) spans the targets; g; and those logs.

    For 0 ≤ z < 1, v is the log of how much the distribution stretches from the least point to the
    greatest, so every v gives a support that covers the data. The ratio g/v is at least one, and
    moves smoothly even through zero. So one interpolation of that ratio serves all the draws.
    """
    extremes = np.array([targets.min(), targets.max()])
    ends = np.arcsinh(np.clip(extremes, (-LARGEST_LOG, 0.01), (-0.01, LARGEST_LOG)))
    for size in (_GRID // 8, _GRID):  # a first look, to find the part of the range that is used
        v = np.sinh(np.linspace(ends[0], ends[1], size))
        v[v == 0] = 1e-100
        logs = np.log1p(np.maximum(np.expm1(v)[:, None] * z, -1 + 1e-16))
        g = v + np.einsum("ij,j->i", logs, weights)
        first, last = g.searchsorted(extremes)
        ends = np.arcsinh(v[[min(max(first - 1, 0), size - 2), min(max(last, 1), size - 1)]])
    return v, g, logs


def hazard(z: Array, xi: float | Array) -> Array:
    """log(1 + ξz)/ξ, which is infinite past the support's end. A GPD's survival is exp(−hazard)."""
    xi = nonzero(xi)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(xi * z, -1)) / xi


def nonzero(xi: float | Array) -> Array:
    """ξ, moved off zero by too little to matter, so that it can divide."""
    return np.where(np.abs(xi) < 1e-100, 1e-100, xi)
