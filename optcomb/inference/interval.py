"""Confidence intervals for ξ, by inverting the estimator's simulated distribution.

That distribution depends on ξ and N alone. The interval holds every ξ for which the estimate lies
between the two quantiles, so its confidence level is exact up to simulation error.

Simulating costs N² for each sample, but the shape of the error's distribution changes only slowly
with N. So a large sample is simulated at a smaller *proxy size*, and its errors are scaled down:
by the square root of the sizes' ratio for a lift, or else by the exact standard deviations.

A *lift* applies weights for a small sample, its *base*, to a larger one by averaging over all
subsets. A *node* is a point of the fixed grid of ξ at which the estimator is simulated.
"""

import math
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb.basis.censoring import censored_in
from optcomb.basis.combination import Combination, base_of, evaluate_simulated, pattern_of
from optcomb.basis.family import family_named
from optcomb.basis.patterns import Pattern
from optcomb.covariance.samples import Block, Purpose, Stream
from optcomb.covariance.smooth import exact_variances
from optcomb.estimators.build import build_censored
from optcomb.estimators.default_weights import lifted
from optcomb.estimators.names import parse
from optcomb.support import limits
from optcomb.support.checks import Array, Indices, check_number
from optcomb.support.messages import InputError
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run

DEFAULT_WEIGHTS = "minimax:-1:1"
# What `default_tables` stores for those weights, at seed 0 and a level of 95%.
STORED, STORED_NODES = Path(__file__).with_name("default-tables.npz"), range(-7, 8)
_PROXY_SIZE = 100  # not counting censored points
_LARGEST_CENSORED_PROXY = 300  # counting the censored points too
_WORTH_SOLVING = 0.75  # a proxy of a larger share of n takes longer to solve for than it saves
# A lift's proxy is at least this many times the size of its base, because N × variance still
# changes quickly just above that size.
_BASE_MULTIPLE = 2.5
LAST_NODE = 100  # at ξ = 1.7e7; a bound beyond it is reported as infinite
_DRAWS = 8_000  # their own noise then moves a 95% interval's coverage by 0.2 points a side
# Below this |ξ| and this Σ|A|, single precision holds every gap, and gives five digits of an error.
_SINGLE_XI, _SINGLE_WEIGHTS = 2.5, 1e3
_TABLES = 128  # in the cache, at about 1 MB each: every size below the proxy size, and more
_CURVES = 256  # in one table, which may serve thousands of sizes
_STEPS = 64  # between two nodes, where the quantiles are inverted; this gives six digits


def check_level(level: Any) -> float:
    """Return a checked confidence level."""
    if not 0 < check_number(level, "the level") <= limits.MAX_LEVEL:
        raise ValueError(
            f"the level must be above 0 and at most {limits.MAX_LEVEL}, such as 0.95, not {level}"
        )
    return float(level)


def check_base_size(name: str, base_n: int) -> None:
    """Refuse weights whose interval would have to be simulated at too large a size."""
    if base_n > limits.MAX_INTERVAL_N:
        raise InputError(
            f"an interval for {name} is limited to {limits.MAX_INTERVAL_N - 1:,} exceedances, as "
            "it is no lift of smaller weights",
            "take a shorter tail, or use minimax, optimal, linear or smaller weights of your own",
        )


def simulated_whole(weights: Combination) -> bool:
    """Return whether these weights must be simulated at their full size.

    A proxy is trusted only for unbiased weights whose variance is known exactly.
    """
    return not (weights.unbiased and family_named(weights.family).exact)


def simulated_weights(weights: Combination) -> Combination:
    """Return the weights to simulate: these, or for a large lift the same lift to a proxy size."""
    if simulated_whole(weights):
        return weights
    base = base_of(weights)
    size = int(min(weights.n, max(_BASE_MULTIPLE * base.n, _PROXY_SIZE), limits.MAX_INTERVAL_N))
    return weights if size == weights.n else _lift(base, size)


_lift = lru_cache(maxsize=8)(Combination.lift)


def needs_solved_proxy(weights: Combination) -> bool:
    """Return whether the proxy must be solved for afresh, as there is no small base to lift.

    That is so for large samples whose weights come from the smooth basis, or allow for censoring.
    """
    if simulated_whole(weights):
        return False
    base = base_of(weights)
    return base.n > _PROXY_SIZE and (
        base.provenance.get("route") == "smooth" or censored_in(weights) > 0
    )


def same_share(censored: int, n: int, size: int) -> int:
    """Return how many of `size` points to censor, to match a share of `censored` in n."""
    return min(round(censored * size / n), size - 3)


def _solved_proxy(weights: Combination) -> Combination:
    """Return weights of the same name at a small size, with the same share of points censored."""
    n, censored = weights.n, pattern_of(weights).censored
    size = min(n, round(_PROXY_SIZE * n / (n - censored)), _LARGEST_CENSORED_PROXY)
    if size == n or (censored and size > _WORTH_SOLVING * n):
        return weights
    censored = same_share(censored, n, size)
    lift = f"@{weights.lifted_from}" if censored and weights.lifted_from else ""
    with suppress(ValueError):  # the name may not say how to make them
        return build_censored(parse(weights.name + lift, size), size, censored)
    return build_censored(parse(DEFAULT_WEIGHTS, size), size, censored)


class ErrorTable:
    """Quantiles of one combination's error, simulated on a fixed grid of ξ as they are needed.

    Every node uses the same samples, and depends on no other, so the order of calls never matters.
    The weights may be a proxy for the `larger` ones.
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
        self._is_usual = (level, seed) == (0.95, 0)
        self._nodes: dict[int, list[float]] = {}
        self._kept: dict[float, Array] = {}
        self._curves: dict[tuple[int, int, int], Array] = {}

    @cached_property
    def stored(self) -> dict[int, Array]:
        """The stored row of each node, if these are the default weights and options."""
        weights = self.weights
        with np.load(STORED) as file:
            rows = file.get(f"{weights.family}-{weights.n}") if self._is_usual else None
        if rows is None or weights != lifted(family_named(weights.family), weights.n):
            return {}
        return dict(zip(STORED_NODES, rows.astype(float), strict=True))

    def simulated_row(self, node: int) -> list[float]:
        """Return the error's two quantiles and its standard deviation at a node."""
        errors = self._simulate(xi := xi_at(node), self.stream.samples)
        # If the true mean error is zero, subtracting the mean removes noise as well.
        errors -= errors.mean() if self.weights.unbiased else xi
        return [*np.quantile(errors, self._tails).tolist(), errors.std(ddof=1)]

    def intervals(self, estimates: Array, n: int) -> Array:
        """Return the lower limits, upper limits and standard errors of estimates from n points."""
        below = nodes_below(estimates)
        firsts = self._reach(below, estimates, n, -1)
        lasts = self._reach(below + 1, estimates, n, +1)
        # Two nodes get a third, on the nearer side, for the curvature.
        two, upper_half = lasts - firsts == 1, nodes_below(estimates, 0.5) > below
        firsts, lasts = firsts - (two & ~upper_half), lasts + (two & upper_half)

        found = np.empty((3, len(estimates)))
        for first, last in set(zip(firsts.tolist(), lasts.tolist(), strict=True)):
            xi, low, high, sd = self._quantile_curves(first, last, n)
            these = (firsts == first) & (lasts == last)
            found[0, these] = np.interp(estimates[these], high, xi, left=-np.inf)
            found[1, these] = np.interp(estimates[these], low, xi, right=np.inf)
            found[2, these] = np.interp(estimates[these], xi, sd)
        return found

    def sd(self, xi: float, n: int) -> float:
        """Return the estimator's standard deviation at size n, between the nodes around ξ."""
        nodes = (first := int(nodes_below(xi))), first + (xi_at(first) < xi)
        return float(np.interp(xi, [xi_at(k) for k in nodes], [self._row(k, n)[2] for k in nodes]))

    def errors(self, node: int) -> Array:
        """Return the error at a node in each of the first `draws` samples."""
        if (xi := xi_at(node)) not in self._kept:
            self._simulate(xi, self.draws)
        return self._kept[xi]

    def curve(self, node: int, n: int) -> Array:
        """Return the estimates that those samples would give at size n."""
        return xi_at(node) + self.errors(node) * self.factor(node, n)

    def factor(self, node: int, n: int) -> float:
        """Return what scales the errors to size n. A lift's N × variance never rises with N."""
        if self._larger is None:
            return math.sqrt(self.weights.n / n)
        if (xi := xi_at(node)) not in self._ratios:
            patterns = self._larger, pattern_of(self.weights)
            (large,), (small,) = (exact_variances(pattern, [xi]) for pattern in patterns)
            self._ratios[xi] = math.sqrt(large / small)
        return self._ratios[xi]

    def exponentials(self, count: int) -> Array:
        """Return the exponentials behind the first `count` samples, one column for each."""
        return np.hstack([_exponentials(block) for block in self._blocks(count)])[:, :count]

    def _reach(self, nodes: Indices, estimates: Array, n: int, direction: int) -> Indices:
        """Step from each node in this direction, and return the first outside the interval."""
        nodes, going = nodes.copy(), np.arange(len(nodes))
        while len(going):
            distinct, which = np.unique(nodes[going], return_inverse=True)
            quantiles = np.array([self._row(node, n)[direction < 0] for node in distinct.tolist()])
            admitted = direction * (estimates[going] - quantiles[which]) > 0
            going = going[admitted & (direction * nodes[going] < LAST_NODE)]
            nodes[going] += direction
        return nodes

    def _quantile_curves(self, first: int, last: int, n: int) -> Array:
        """Return a fine grid of ξ, the two quantiles made monotone, and the standard deviation."""
        if (curves := self._curves.get((first, last, n))) is None:
            nodes = np.array([xi_at(node) for node in range(first, last + 1)])
            spline = CubicSpline(nodes, [self._row(node, n) for node in range(first, last + 1)])
            xi = np.append(np.linspace(nodes[:-1], nodes[1:], _STEPS, False).T, nodes[-1])
            low, high, sd = spline(xi).T
            low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
            if len(self._curves) >= _CURVES:
                self._curves.clear()
            curves = self._curves[first, last, n] = np.array([xi, low, high, sd])
        return curves

    def _row(self, node: int, n: int) -> tuple[float, float, float]:
        """Return the estimate's two quantiles and its standard deviation, at size n."""
        xi, factor = xi_at(node), self.factor(node, n)
        if node not in self._nodes:
            stored = self.stored.get(node)
            self._nodes[node] = self.simulated_row(node) if stored is None else stored[:3].tolist()
        low, high, sd = self._nodes[node]
        return low * factor + xi, high * factor + xi, sd * factor

    def _simulate(self, xi: float, count: int) -> Array:
        """Return the estimates from at least the first `count` samples."""
        single = abs(xi) < _SINGLE_XI and self.weights.unbiased
        single = single and np.abs(self.weights.A).sum() < _SINGLE_WEIGHTS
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
    """Return the weights' table, which is kept for reuse. `jobs` changes none of its numbers."""
    if needs_solved_proxy(weights):
        proxy = _solved_proxy(weights)
        table = _kept_table(
            proxy, level, seed, None, None if proxy is weights else pattern_of(weights)
        )
    else:
        table = _kept_table(simulated_weights(weights), level, seed, None, None)
    table.jobs = jobs
    return table


def nodes_below(xi: Array | float, ahead: float = 0.0) -> Indices:
    """Return the last node of the grid that is not above each ξ, after moving it `ahead` steps."""
    return np.floor(6 * np.arcsinh(np.divide(xi, 2)) + ahead).astype(np.intp)


def xi_at(node: int) -> float:
    """Return a node's ξ. The steps are a third near zero, and wider far from it."""
    return 2 * math.sinh(node / 6)


# A block takes 2 MB, and every node of a table uses the same ones.
_exponentials = lru_cache(maxsize=8)(Block.exponentials)


def _estimates(weights: Combination, block: Block, xi: float, single: bool) -> Array:
    """Return the estimates from one block of samples, in single precision if that is enough."""
    with one_blas_thread():
        family = family_named(weights.family)
        z = _exponentials(block)
        z = np.maximum(z, 1e-15).astype(np.float32) if single else z
        return evaluate_simulated(weights, family.gaps(z, xi))
