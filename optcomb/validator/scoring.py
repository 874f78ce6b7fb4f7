"""Summaries of estimation errors that add up over blocks.

The errors of several estimators on the same simulated samples.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from optcomb.basis.combination import Combination, evaluate
from optcomb.basis.family import Family, family_named
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Block, Parent, Stream
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run_lazily


def power_sums(errors: Array) -> Array:
    """The sums of the powers 0 to 4 of the finite errors."""
    finite = errors[np.isfinite(errors)]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = finite * finite
        powers = (finite, squares, squares * finite, squares * squares)
        return np.array([finite.size, *(power.sum() for power in powers)])


@dataclass(frozen=True)
class ErrorSummary:
    """The mean, variance and mean square of errors, each with its standard error."""

    bias: float
    bias_se: float
    variance: float
    variance_se: float
    mse: float
    mse_se: float


def summarise(sums: Array) -> ErrorSummary:
    """The summary from `power_sums`. With fewer than two errors every figure is NaN."""
    count = float(sums[0])
    if count < 2:
        return ErrorSummary(*[math.nan] * 6)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, second, third, fourth = sums[1:] / count
        spread = np.maximum(second - mean**2, 0)
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        scatter = np.array([spread, central_fourth - spread**2, fourth - second**2])
        bias_se, variance_se, mse_se = np.sqrt(np.maximum(scatter, 0) / (count - 1)).tolist()
    variance = float(spread) * count / (count - 1)
    return ErrorSummary(float(mean), bias_se, variance, variance_se, float(second), mse_se)


@dataclass(frozen=True)
class Draw:
    """One block's samples at one ξ, or from a parent, in whichever form an estimator needs."""

    family: Family
    block: Block
    z: Array
    xi: float
    parent: Parent | None = None

    @cached_property
    def gaps(self) -> Gaps:
        if self.parent is None:
            return self.family.gaps(self.z, self.xi)
        return gaps_of(self.points(None))

    def points(self, location: float | None) -> Array:
        if self.parent is None:
            return self.family.points(self.z, self.xi, location)
        return self.parent.top(self.block, self.z)


@dataclass(frozen=True)
class Scorer:
    """How to get estimates from a draw. An estimate that is not finite counts as a failure."""

    estimates: Callable[[Draw], Array]
    boundary: float | None = None  # a fallback value whose share is worth reporting


@dataclass(frozen=True)
class Score:
    """The errors where the estimator succeeded, and the shares of failures and fallbacks."""

    errors: ErrorSummary
    failed: float
    boundary: float
    shared: float  # the covariance of its mean squared error with the last scorer's


def combination_scorer(combination: Combination) -> Scorer:
    """Score fixed weights from the gaps, which are accurate at any ξ."""
    combination.weights  # noqa: B018  (built once here, and not again for each worker's task)
    return Scorer(partial(_from_gaps, combination))


def scorer_by_xi(combinations: Mapping[float, Combination]) -> Scorer:
    """Score other weights at each ξ."""
    return Scorer(partial(_by_xi, combinations))


def score(
    scorers: Sequence[Scorer],
    stream: Stream,
    xi_values: Sequence[float],
    jobs: int | None,
    parent: Parent | None = None,
    family: str | Family = "gpd",
) -> list[list[Score]]:
    """Scores indexed by [scorer][ξ]. Every ξ uses the same exponentials, so curves are smooth."""
    sums_of = partial(_block_sums, scorers, family_named(family), parent)
    tasks = (partial(sums_of, block, xi) for block in stream for xi in xi_values)
    totals = np.zeros((len(scorers), len(xi_values), 8))
    steps = len(stream) * len(xi_values)
    for index, sums in enumerate(run_lazily(tasks, steps, jobs, "Simulating")):
        with np.errstate(over="ignore", invalid="ignore"):
            totals[:, index % len(xi_values)] += sums
    return [[_summary(sums, stream.samples) for sums in rows] for rows in totals]


def _summary(sums: Array, samples: int) -> Score:
    errors, count = summarise(sums[:5]), sums[0]
    with np.errstate(all="ignore"):
        shared = (sums[7] - errors.mse * sums[6]) / count / samples
    return Score(errors, (samples - count) / samples, sums[5] / samples, float(shared))


def _by_xi(combinations: Mapping[float, Combination], draw: Draw) -> Array:
    return _from_gaps(combinations[draw.xi], draw)


def _from_gaps(combination: Combination, draw: Draw) -> Array:
    if draw.parent is None:
        return draw.family.simulated_estimates(combination, draw.gaps)
    # Points that crowd at a parent's end can tie in double precision, and those samples fail.
    distinct, estimates = draw.gaps.values.min(axis=0) > 0, np.full(draw.gaps.count, np.nan)
    estimates[distinct] = evaluate(combination, Gaps(draw.gaps.values[:, distinct]))
    return estimates


def _block_sums(
    scorers: Sequence[Scorer], family: Family, parent: Parent | None, block: Block, xi: float
) -> Array:
    draw = Draw(family, block, block.exponentials(), xi, parent)
    sums = np.empty((len(scorers), 8))
    with one_blas_thread():
        results = [scorer.estimates(draw) for scorer in scorers]
    for row, scorer, estimates in zip(sums, scorers, results, strict=True):
        row[:5] = power_sums(estimates - xi)
        row[5] = 0 if scorer.boundary is None else np.sum(estimates == scorer.boundary)
        with np.errstate(over="ignore", invalid="ignore"):
            own, last = (
                (each[np.isfinite(estimates)] - xi) ** 2 for each in (estimates, results[-1])
            )
            row[6:] = last.sum(), (own * last).sum()
    return sums
