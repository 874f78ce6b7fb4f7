"""Intervals for ξ by inverting the estimator's simulated distribution.

That distribution depends on ξ and N alone. The interval holds every ξ for which the estimate lies
between the two quantiles, so its level is exact up to simulation error.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb import limits
from optcomb.basis.combination import Combination, base_of, evaluate
from optcomb.checks import Array, check_number
from optcomb.runtime.threads import one_blas_thread
from optcomb.runtime.workers import run
from optcomb.simulation.blocks import Block, Purpose, Stream
from optcomb.simulation.gpd import simulated_gaps

LARGEST_SIMULATED = 100  # for lifts, whose N × variance never rises with N
_BASE_MULTIPLE = 2.5  # N × variance falls fastest just above the size that was lifted
_LAST_NODE = 100  # at ξ = 1.7e7; a bound beyond it is reported as infinite


@dataclass(frozen=True)
class Interval:
    """The bounds, and the estimator's standard deviation at the estimate."""

    lower: float
    upper: float
    se: float


def check_level(level: Any) -> float:
    """A confidence level."""
    if not 0 < check_number(level, "the level") <= limits.MAX_LEVEL:
        raise ValueError(
            f"the level must be above 0 and at most {limits.MAX_LEVEL}, such as 0.95, not {level}"
        )
    return float(level)


def check_base_size(name: str, base_n: int) -> None:
    """Refuse weights whose interval would have to be simulated at too large a size."""
    if base_n > limits.MAX_INTERVAL_N:
        raise ValueError(
            f"an interval for {name} is limited to {limits.MAX_INTERVAL_N - 1:,} exceedances, as "
            "it is no lift of smaller weights; take a shorter tail, or use minimax, optimal, "
            "linear or smaller weights of your own"
        )


def simulated_weights(combination: Combination) -> Combination:
    """The weights to simulate: these, or for a large lift the same lift to a smaller size."""
    base = base_of(combination)
    size = int(
        min(combination.n, max(_BASE_MULTIPLE * base.n, LARGEST_SIMULATED), limits.MAX_INTERVAL_N)
    )
    return combination if size == combination.n else base.lift(size)


class ErrorTable:
    """Quantiles of one combination's error, simulated on a fixed grid of ξ as they are needed."""

    def __init__(self, weights: Combination, level: float, seed: int, jobs: int | None) -> None:
        n, tail = weights.n, (1 - level) / 2
        # About the same time for each ξ at any size, and at least 40 samples beyond each quantile.
        samples = max(min(80_000_000 // (n * (n + 16)), 50_000), 8_000, round(40 / tail))
        self.weights = weights
        self.stream = Stream(n, samples, seed, Purpose.INTERVAL)
        self._tails = (tail, 1 - tail)
        self._jobs = jobs
        self._nodes: dict[float, Array] = {}
        self._rows: dict[tuple[int, int], Array] = {}
        self._splines: dict[tuple[int, int, int], list[CubicSpline]] = {}

    def interval(self, estimate: float, n: int) -> Interval:
        """The interval for an estimate from n points, where n may exceed the simulated size."""
        first = math.floor(6 * math.asinh(estimate / 2))
        last = first + 1
        while self._row(first, n)[1] > estimate and first > -_LAST_NODE:
            first -= 1
        while self._row(last, n)[0] < estimate and last < _LAST_NODE:
            last += 1
        if last - first == 1:  # a third node, on the nearer side, for the curvature
            nearer_first = 2 * estimate < _xi_at(first) + _xi_at(last)
            first, last = (first - 1, last) if nearer_first else (first, last + 1)

        if (first, last, n) not in self._splines:
            nodes = range(first, last + 1)
            xi, rows = [_xi_at(k) for k in nodes], np.array([self._row(k, n) for k in nodes])
            self._splines[first, last, n] = [CubicSpline(xi, column) for column in rows.T]
        low, high, sd = self._splines[first, last, n]
        return Interval(
            float(min(high.solve(estimate, extrapolate=False), default=-math.inf)),
            float(max(low.solve(estimate, extrapolate=False), default=math.inf)),
            float(sd(estimate)),
        )

    def _row(self, node: int, n: int) -> Array:
        """The estimate's two quantiles and its standard deviation, at size n."""
        if (node, n) not in self._rows:
            xi = _xi_at(node)
            self._rows[node, n] = self._errors(xi) * math.sqrt(self.weights.n / n) + (xi, xi, 0)
        return self._rows[node, n]

    def _errors(self, xi: float) -> Array:
        if xi not in self._nodes:
            tasks = (partial(_estimates, self.weights, block, xi) for block in self.stream)
            label = f"Simulating at xi = {xi:.2f}"
            errors = np.concatenate(run(tasks, len(self.stream), self._jobs, label))
            errors -= errors.mean()  # the true mean error is zero, so this removes only noise
            self._nodes[xi] = np.append(np.quantile(errors, self._tails), errors.std(ddof=1))
        return self._nodes[xi]


def _xi_at(node: int) -> float:
    """Steps of a third near zero, widening where the quantiles become straight lines."""
    return 2 * math.sinh(node / 6)


def _estimates(weights: Combination, block: Block, xi: float) -> Array:
    with one_blas_thread():
        return evaluate(weights, simulated_gaps(block.exponentials(), xi))
