"""Plausible values of ξ, one from each of the samples simulated for its interval.

A sample's ξ* is the ξ at which it would give the observed estimate. A family then finds the other
parameters to match. This is a generalised pivot, and results/ has its coverage.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from optcomb.inference.interval import LAST_NODE, ErrorTable, node_below, xi_at
from optcomb.support.checks import Array, Indices

HUGE = 1e300  # stands for infinity where quantiles are interpolated
LARGEST_LOG = 600.0  # so that its exponential is a double
_STEEPEST = 20.0  # of dξ*/d(estimate), which is about one; a flat curve must not swamp the rest
_STEPS = np.linspace(0, 1, 16), np.linspace(0, 1, 128)  # of v, for a scale to three or four digits
_EVEN, _KNEE = np.linspace(0, 1, 1024), 10.0


@dataclass(frozen=True)
class Shapes:
    """ξ* for each draw, and how fast it moves with the observed estimate."""

    values: Array
    rates: Array

    @cached_property
    def likely(self) -> Indices:
        """Draws, in order of ξ*, that are distributed as the likelihood of the estimate is.

        The chance that a sample gives the estimate is in proportion to dξ*/d(estimate), so each is
        repeated that often. Without that, the scale that goes with a given ξ is too small by
        about one part in the number of values.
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

    def below(node: int) -> Any:
        return table.errors(node) < (estimate - xi_at(node)) / table.factor(node, n)

    first = last = node_below(estimate)
    rising = below(last)
    falling, ends = ~rising, rising + np.int16(last)  # the node that ends each draw's stretch
    while rising.any() and last < LAST_NODE:
        rising &= below(last := last + 1)
        ends += rising
    while falling.any() and first > -LAST_NODE:
        falling &= ~below(first := first - 1)
        ends -= falling
    intercepts, rates = _lines(table, n, first, last)
    places = (ends - first).astype(np.intp) * table.draws + np.arange(table.draws)
    rates = rates.take(places)
    return Shapes(intercepts.take(places) + estimate * rates, rates)


@lru_cache(maxsize=32)  # about 1 MB each
def _lines(table: ErrorTable, n: int, first: int, last: int) -> tuple[Array, Array]:
    """ξ* against the estimate, up to each node and past the last. Beyond the nodes it is level."""
    xi = np.array([[xi_at(node)] for node in range(first, last + 1)])
    curves = np.array([table.curve(node, n) for node in range(first, last + 1)])
    rates = np.zeros((len(xi) + 1, table.draws))
    with np.errstate(divide="ignore", invalid="ignore"):  # a level stretch is never crossed
        rates[1:-1] = np.diff(xi, axis=0) / np.diff(curves, axis=0)
        return np.vstack([np.full(table.draws, xi[0]), xi - curves * rates[1:]]), rates


def stretched(z: Array, weights: Array, targets: Array) -> tuple[Array, Array, Array]:
    """A grid of v whose g(v) = v + Σ w log(1 + expm1(v) z) spans the targets; g; and those logs.

    For 0 ≤ z < 1, v is the log of how much the distribution stretches from the least point to the
    greatest, so every v gives a support that covers the data. The ratio g/v is at least one, and
    moves smoothly even through zero. So one interpolation of that ratio serves all the draws.
    """
    least, most = float(targets.min()), float(targets.max())
    low, high = (math.asinh(min(max(end, 0.01), LARGEST_LOG)) for end in (-least, most))
    low = -low
    for steps in _STEPS:  # a first look, to find the part of the range that is used
        v = np.sinh(low + (high - low) * steps)
        v[v == 0] = 1e-100
        logs = np.log1p(np.maximum(np.expm1(v)[:, None] * z, -1 + 1e-16))
        g = v + np.einsum("ij,j->i", logs, weights)
        first, last = g.searchsorted((least, most)).tolist()
        low = math.asinh(v[min(max(first - 1, 0), len(v) - 2)])
        high = math.asinh(v[min(max(last, 1), len(v) - 1)])
    return v, g, logs


def interpolated(targets: Array, g: Array, *curves: Array) -> list[Array]:
    """`np.interp` of each curve, by way of an even grid, as a search for each target is slow.

    The grid is even in t/(c + |t|), which is as fine near zero however far a few targets lie.
    """
    squeezed = targets / (_KNEE + np.abs(targets))
    least, width = squeezed.min(), max(np.ptp(squeezed), 1e-12)
    even = (least + width * _EVEN).clip(max=1 - 1e-16)
    even = _KNEE * even / (1 - np.abs(even))
    squeezed -= least
    squeezed *= (len(_EVEN) - 1.000001) / width
    cells = squeezed.astype(np.intp)
    squeezed -= cells
    tables = (np.interp(even, g, curve) for curve in curves)
    return [table.take(cells) + squeezed * np.diff(table).take(cells) for table in tables]


def hazard(z: Array, xi: float | Array) -> Array:
    """log(1 + ξz)/ξ, which is infinite past the support's end. A GPD's survival is exp(−hazard)."""
    xi = nonzero(xi)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(xi * z, -1)) / xi


def nonzero(xi: float | Array) -> Array:
    """ξ, moved off zero by too little to matter, so that it can divide."""
    return np.where(np.abs(xi) < 1e-100, 1e-100, xi)
