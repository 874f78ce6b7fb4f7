"""Intervals for ξ by inverting the estimator's simulated distribution.

That distribution depends on ξ and N alone. The interval holds every ξ for which the estimate lies
between the two quantiles, so its level is exact up to simulation error.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb.basis.combination import Combination, base_of, pattern_of
from optcomb.basis.family import family_named
from optcomb.basis.patterns import Pattern
from optcomb.covariance.samples import Block, Purpose, Stream
from optcomb.covariance.variance import exact_variances
from optcomb.inference.stand_ins import LARGEST_SIMULATED, needs_stand_in, stand_in
from optcomb.support import limits
from optcomb.support.checks import Array, check_number
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run

_BASE_MULTIPLE = 2.5  # N × variance falls fastest just above the size that was lifted
LAST_NODE = 100  # at ξ = 1.7e7; a bound beyond it is reported as infinite
_DRAWS = 8_000  # their own noise then moves a 95% interval's coverage by 0.2 points a side
# Below this |ξ| and this Σ|A|, single precision holds every gap, and gives five digits of an error.
_SINGLE_XI, _SINGLE_WEIGHTS = 2.5, 1e3
_TABLES = 128  # in the cache, at about 1 MB each: every size below LARGEST_SIMULATED, and more
_SPLINES = 256  # in one table, which may serve thousands of sizes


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


def simulated_whole(combination: Combination) -> bool:
    """With no exact variance to vouch for a smaller stand-in, the weights must serve themselves."""
    return not family_named(combination.family).exact


def simulated_weights(combination: Combination) -> Combination:
    """The weights to simulate: these, or for a large lift the same lift to a smaller size."""
    if simulated_whole(combination):
        return combination
    base = base_of(combination)
    size = int(
        min(combination.n, max(_BASE_MULTIPLE * base.n, LARGEST_SIMULATED), limits.MAX_INTERVAL_N)
    )
    return combination if size == combination.n else _lift(base, size)


_lift = lru_cache(maxsize=8)(Combination.lift)


class ErrorTable:
    """Quantiles of one combination's error, simulated on a fixed grid of ξ as they are needed.

    Every node uses the same samples, and depends on no other, so the order of calls never matters.
    The weights may stand in for the `larger` ones.
    """

    def __init__(
        self,
        weights: Combination,
        level: float,
        seed: int,
        jobs: int | None,
        larger: Pattern | None = None,
    ) -> None:
        n, tail = weights.n, (1 - level) / 2
        # About the same time for each ξ at any size, and at least 40 samples beyond each quantile.
        self.draws = max(_DRAWS, round(40 / tail))
        samples = max(min(80_000_000 // (n * (n + 16)), 50_000), self.draws)
        self.weights, self._larger = weights, larger
        self._ratios: dict[float, float] = {}
        self.stream = Stream(n, samples, seed, Purpose.INTERVAL)
        self._tails = (tail, 1 - tail)
        self.jobs = jobs
        self._nodes: dict[float, list[float]] = {}
        self._kept: dict[float, Array] = {}
        self._splines: dict[tuple[int, int, int], list[CubicSpline]] = {}

    def interval(self, estimate: float, n: int) -> Interval:
        """The interval for an estimate from n points, where n may exceed the simulated size."""
        first = node_below(estimate)
        last = first + 1
        while self._row(first, n)[1] > estimate and first > -LAST_NODE:
            first -= 1
        while self._row(last, n)[0] < estimate and last < LAST_NODE:
            last += 1
        if last - first == 1:  # a third node, on the nearer side, for the curvature
            nearer_first = 2 * estimate < xi_at(first) + xi_at(last)
            first, last = (first - 1, last) if nearer_first else (first, last + 1)

        if (splines := self._splines.get((first, last, n))) is None:
            nodes = range(first, last + 1)
            xi, rows = [xi_at(k) for k in nodes], np.array([self._row(k, n) for k in nodes])
            if len(self._splines) >= _SPLINES:
                self._splines.clear()
            splines = self._splines[first, last, n] = [CubicSpline(xi, row) for row in rows.T]
        low, high, sd = splines
        return Interval(
            float(min(high.solve(estimate, extrapolate=False), default=-math.inf)),
            float(max(low.solve(estimate, extrapolate=False), default=math.inf)),
            float(sd(estimate)),
        )

    def sd(self, xi: float, n: int) -> float:
        """The estimator's standard deviation at size n, between the nodes around ξ."""
        nodes = (first := node_below(xi)), first + (xi_at(first) < xi)
        return float(np.interp(xi, [xi_at(k) for k in nodes], [self._row(k, n)[2] for k in nodes]))

    def errors(self, node: int) -> Array:
        """The error at a node in each of the first `draws` samples."""
        if (xi := xi_at(node)) not in self._kept:
            self._simulate(xi, self.draws)
        return self._kept[xi]

    def curve(self, node: int, n: int) -> Array:
        """The estimates that those samples would give at size n."""
        return xi_at(node) + self.errors(node) * self.factor(node, n)

    def factor(self, node: int, n: int) -> float:
        """What scales the simulated errors to size n. A lift's N × variance never rises with N."""
        if self._larger is None:
            return math.sqrt(self.weights.n / n)
        if (xi := xi_at(node)) not in self._ratios:
            patterns = self._larger, pattern_of(self.weights)
            (large,), (small,) = (exact_variances(pattern, [xi]) for pattern in patterns)
            self._ratios[xi] = math.sqrt(large / small)
        return self._ratios[xi]

    def exponentials(self, count: int) -> Array:
        """The Z behind the first `count` samples, one column for each."""
        return np.hstack([_exponentials(block) for block in self._blocks(count)])[:, :count]

    def _row(self, node: int, n: int) -> tuple[float, float, float]:
        """The estimate's two quantiles and its standard deviation, at size n."""
        xi, factor = xi_at(node), self.factor(node, n)
        if xi not in self._nodes:
            errors = self._simulate(xi, self.stream.samples)
            errors -= errors.mean()  # the true mean error is zero, so this removes only noise
            self._nodes[xi] = [*np.quantile(errors, self._tails).tolist(), errors.std(ddof=1)]
        low, high, sd = self._nodes[xi]
        return low * factor + xi, high * factor + xi, sd * factor

    def _simulate(self, xi: float, count: int) -> Array:
        """The estimates from at least the first `count` samples."""
        single = abs(xi) < _SINGLE_XI and np.abs(self.weights.A).sum() < _SINGLE_WEIGHTS
        blocks = self._blocks(count)
        tasks = [partial(_estimates, self.weights, block, xi, single) for block in blocks]
        label = f"Simulating at xi = {xi:.2f}"
        estimates = np.concatenate(run(tasks, len(tasks), self.jobs, label))
        self._kept[xi] = estimates[: self.draws] - xi
        return estimates

    def _blocks(self, count: int) -> list[Block]:
        return [self.stream[index] for index in range(-(-count // self.stream.block_size))]


_kept_table = lru_cache(maxsize=_TABLES)(ErrorTable)


def shared_table(weights: Combination, level: float, seed: int, jobs: int | None) -> ErrorTable:
    """The weights' table, which is kept for the next tail. `jobs` changes none of its numbers."""
    if needs_stand_in(weights):
        table = _kept_table(stand_in(weights), level, seed, None, pattern_of(weights))
    else:
        table = _kept_table(simulated_weights(weights), level, seed, None, None)
    table.jobs = jobs
    return table


def node_below(xi: float) -> int:
    """The last node of the grid that is not above ξ."""
    return math.floor(6 * math.asinh(xi / 2))


def xi_at(node: int) -> float:
    """Steps of a third near zero, widening where the quantiles become straight lines."""
    return 2 * math.sinh(node / 6)


# A block takes 2 MB, and every node of a table uses the same ones.
_exponentials = lru_cache(maxsize=8)(Block.exponentials)


def _estimates(weights: Combination, block: Block, xi: float, single: bool) -> Array:
    with one_blas_thread():
        family = family_named(weights.family)
        z = _exponentials(block)
        z = np.maximum(z, 1e-15).astype(np.float32) if single else z
        return family.simulated_estimates(weights, family.gaps(z, xi))
