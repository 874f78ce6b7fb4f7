"""Make parameter draws: sets of location, scale and ξ that are equally plausible given the data.

They play the part of a posterior sample, and every return level's interval is read from them. Each
sample that was simulated for the confidence interval gives one draw. With its random numbers held
fixed, that sample's estimate is a function of the true ξ. The draw's ξ* is the ξ at which that
function equals the observed estimate, and the `TailModel` then finds the other parameters to
match the data. This is a generalised pivot; docs/methods/return-levels.md has the details.

The simulated samples come from an `interval.ErrorTable`, which holds their estimates at the *nodes*
of a grid of ξ. Arrays here have a row for each record and a column for each draw.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optcomb.inference.interval import LAST_NODE, ErrorTable, nodes_below, xi_at
from optcomb.inference.numerics import LARGEST_LOG, nonzero, spread_evenly
from optcomb.support.checks import Array, Indices

# dξ*/d(estimate) is usually near one. It is kept within this factor of one, so that no single
# sample gets most of the weight.
_STEEPEST = 20.0
_THINNINGS = (8, 4, 2)  # one sample in this many may be kept, to save time
# The standard error allowed in the tail probability at an interval's limit, if the draws were
# random. Evenly spread draws have about half of it.
_NOISE = 0.005
_BEYOND_LIMIT = 25  # draws that are kept beyond each limit of an interval, at the least
_PER_RUN = 5  # draws that are kept from each run of neighbouring samples
_WINDOWS = 10  # a ξ from a posterior or a pool is paired with a sample among the nearest tenth
_COARSE_GRID, _DRAWS_PER_POINT = 12, 20  # these grids give `stretches` about three digits


def thinning_for(table: ErrorTable, n: int, level: float) -> int:
    """Return the k for which keeping one of the table's samples in k is accurate enough.

    It is smaller for a short record, whose limits move the most for a given error in probability.
    """
    chance = (1 - level) / 2
    fewest = max(_BEYOND_LIMIT / chance, chance * (1 - chance) / _NOISE**2)
    most = min(table.draws / fewest + 1e-9, n / 4)
    return next((k for k in _THINNINGS if k <= most and table.draws % (k * _PER_RUN) == 0), 1)


def shape_draws(
    table: ErrorTable, estimates: Array, n: int, samples: Indices
) -> tuple[Array, Array]:
    """Return ξ*, and dξ*/d(estimate), for estimates that lie between the same two nodes.

    A sample's estimate is taken as straight in ξ between the table's nodes, and ξ* is where it
    first meets the observed one.
    """
    estimates, first = estimates[:, None], int(nodes_below(estimates[0]))
    last, curves = first, [table.curve(first, n)[samples]]
    rising = curves[0] < estimates
    falling, ends = ~rising, rising + np.int16(first)  # the node that ends each draw's stretch
    while rising.any() and last < LAST_NODE:
        curves.append(table.curve(last := last + 1, n)[samples])
        rising &= curves[-1] < estimates
        ends += rising
    while falling.any() and first > -LAST_NODE:
        curves.insert(0, table.curve(first := first - 1, n)[samples])
        falling &= curves[0] >= estimates
        ends -= falling

    # ξ* against the estimate is a line up to each node, and is level beyond the outer ones.
    xi = np.array([[xi_at(node)] for node in range(first, last + 1)])
    rates = np.zeros((len(xi) + 1, len(samples)))
    with np.errstate(divide="ignore", invalid="ignore"):  # a level stretch is never crossed
        rates[1:-1] = np.diff(xi, axis=0) / np.diff(curves, axis=0)
        intercepts = np.vstack([np.full(len(samples), xi[0]), xi - curves * rates[1:]])
    places = (ends - first).astype(np.intp) * len(samples) + np.arange(len(samples))
    rates = rates.take(places)
    return intercepts.take(places) + estimates * rates, rates


class Samples:
    """Which of a table's samples serve as the draws, for estimates between two of its nodes.

    A few draws are nearly as accurate as all, if they are spread evenly over the two things that
    matter: ξ*, and the `pivot`, the summary of a sample that sets its draw's scale.
    """

    def __init__(self, table: ErrorTable, n: int, node: int, pivot: Array, thinning: int) -> None:
        self._middle = (xi_at(node) + xi_at(node + 1)) / 2
        every = np.arange(table.draws)
        (self._shapes,), (self._rates,) = shape_draws(table, np.full(1, self._middle), n, every)
        self._order, self._pivot, self._thinning = np.argsort(self._shapes), pivot, thinning

    @cached_property
    def thinned(self) -> Indices:
        """From each run of neighbours in ξ*, a few samples whose pivots are evenly spaced."""
        if self._thinning == 1:
            return np.arange(len(self._order))
        runs = self._by_pivot(self._order.reshape(-1, self._thinning * _PER_RUN))
        firsts = (spread_evenly(len(runs), 2) * self._thinning).astype(np.intp)
        ranks = firsts[:, None] + self._thinning * np.arange(_PER_RUN)
        return np.take_along_axis(runs, ranks, 1).ravel()

    def near(self, shapes: Array, estimates: Array) -> Indices:
        """Return a sample for each of these values of ξ, whose own ξ* is near it.

        It is one of the nearest tenth. The very nearest would be the same sample for all of a
        narrow prior's values, and the uncertainty of the scale would be lost.
        """
        windows, middles, rates = self._windows
        middles = middles + (estimates[:, None] - self._middle) * rates
        edges = np.maximum.accumulate((middles[:, 1:] + middles[:, :-1]) / 2, axis=1)
        nearest = np.array([e.searchsorted(row) for e, row in zip(edges, shapes, strict=True)])
        ranks = spread_evenly(shapes.shape[1], 2) * windows.shape[1]
        return windows[nearest, ranks.astype(np.intp)]

    @cached_property
    def _windows(self) -> tuple[Indices, Array, Array]:
        """Overlapping tenths of the samples, with the median ξ* of each and how fast it moves.

        The chance that a sample gives the estimate is in proportion to dξ*/d(estimate), so each is
        repeated that often. Without that, the scale that goes with a given ξ is too small by
        about one part in the number of values.
        """
        rates, count = self._rates.clip(1 / _STEEPEST, _STEEPEST), len(self._order)
        so_far = np.cumsum(rates[self._order])
        repeats = np.diff(np.rint(so_far * (count / so_far[-1])), prepend=0).astype(int)
        width = count // _WINDOWS
        windows = sliding_window_view(np.repeat(self._order, repeats), width)[:: width // 2]
        middles = self._shapes[windows[:, width // 2]]
        return self._by_pivot(windows), middles, np.median(rates[windows], axis=1)

    def _by_pivot(self, groups: Indices) -> Indices:
        return np.take_along_axis(groups, np.argsort(self._pivot[groups], axis=1), 1)


def stretches(z: Array, weights: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Tabulate g(v) = v + Σ w log(1 + expm1(v) z), so that g(v) = target can be solved for v.

    Both families solve this equation for each draw's scale. The data z are rescaled to 0 ≤ z < 1,
    leaving out the greatest point, and v is the log of the ratio of 1 + ξ (x − μ)/σ at the greatest
    point to that at the least. So every v gives a support that covers the data. The ratio g/v is at
    least one, and is smooth even through zero, so one interpolation of it serves all the draws.

    The results are a grid of v that spans the targets, g on that grid, and the unweighted sum of
    the logarithms on it.
    """
    least, most = targets.min(axis=1, keepdims=True), targets.max(axis=1, keepdims=True)
    low, high = (
        -np.arcsinh((-least).clip(0.01, LARGEST_LOG)),
        np.arcsinh(most.clip(0.01, LARGEST_LOG)),
    )
    for count in (_COARSE_GRID, targets.shape[1] // _DRAWS_PER_POINT):  # first find the used part
        grid = low + (high - low) * (np.arange(count) / (count - 1))
        v = nonzero(np.sinh(grid))
        logs = np.expm1(v)[:, :, None] * z[:, None, :]
        np.log1p(np.maximum(logs, -1 + 1e-16, out=logs), out=logs)
        g = v + np.einsum("rij,j->ri", logs, weights)
        first = ((g < least).sum(axis=1, keepdims=True) - 1).clip(0, count - 2)
        last = (g < most).sum(axis=1, keepdims=True).clip(1, count - 1)
        low, high = np.take_along_axis(grid, first, 1), np.take_along_axis(grid, last, 1)
    return v, g, np.einsum("rij->ri", logs)
