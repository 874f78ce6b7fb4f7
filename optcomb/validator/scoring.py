"""Measuring the errors of several estimators on the same simulated samples.

A `Scorer` turns a `Draw`, which is one block of samples, into estimates. There is a function to
make one for each kind of estimator. `score` runs them over a stream of blocks, and keeps only sums
of powers of the errors, so that memory does not grow with the number of samples.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, evaluate, evaluate_simulated
from optcomb.basis.family import Family, family_named
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Block, Parent, Stream
from optcomb.estimators.formulas import Classical
from optcomb.estimators.functions import FileFunction, UserFunction, refuse_clashes
from optcomb.estimators.gpd_classical import BOUNDARY
from optcomb.support.checks import Array
from optcomb.support.messages import InputError
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run_lazily

_TRIAL_SAMPLES = 24  # on which a user's function is tried before it is scored


def power_sums(errors: Array) -> Array:
    """The sums of the powers 0 to 4 of the finite errors, which can be added over blocks."""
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
    """Summarise errors from their `power_sums`. With fewer than two errors every figure is NaN."""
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
    """One block's samples at one ξ, or from a parent, in whichever form an estimator needs.

    `z` holds the block's exponentials, from which the samples at every ξ are made.
    """

    family: Family
    block: Block
    z: Array
    xi: float
    parent: Parent | None = None

    @cached_property
    def gaps(self) -> Gaps:
        """The gaps between the neighbouring points of each sample."""
        if self.parent is None:
            return self.family.gaps(self.z, self.xi)
        return gaps_of(self.points(None))

    def points(self, location: float | None) -> Array:
        """The samples as descending rows. With no location, each may be shifted and scaled."""
        if self.parent is None:
            return self.family.points(self.z, self.xi, location)
        return self.parent.top(self.block, self.z)

    def shuffled(self, location: float) -> Array:
        """The samples with their points in random order, as real data would come."""
        return self.block.generator(1).permuted(self.points(location), axis=1)


@dataclass(frozen=True)
class Scorer:
    """A function from a draw to estimates. An estimate that is not finite counts as a failure."""

    estimates: Callable[[Draw], Array]
    boundary: float | None = None  # a fallback value whose share is worth reporting


@dataclass(frozen=True)
class Score:
    """An estimator's errors where it succeeded, and its shares of failures and of fallbacks."""

    errors: ErrorSummary
    failed: float
    boundary: float
    shared: float  # the covariance of its mean squared error with the last scorer's


def scorer_for(
    estimator: Any, label: str, family: Family, n: int, xi_values: list[float], location: float
) -> Scorer:
    """The scorer for any kind of estimator: weights, a classical one, or a user's function."""
    if isinstance(estimator, Combination):
        return combination_scorer(estimator)
    if isinstance(estimator, Classical):
        return classical_scorer(estimator, location)
    return function_scorer(estimator, label, family, n, xi_values, location)


def combination_scorer(combination: Combination) -> Scorer:
    """The scorer for fixed weights. It works from the gaps, which are accurate at any ξ."""
    if combination.unbiased:
        combination.weights  # noqa: B018  (built once here, and not again for each worker's task)
    return Scorer(partial(_from_gaps, combination))


def scorer_by_xi(combinations: Mapping[float, Combination]) -> Scorer:
    """The scorer that uses a different combination at each true ξ."""
    return Scorer(partial(_by_xi, combinations))


def classical_scorer(estimator: Classical, location: float) -> Scorer:
    """The scorer for a named estimator that is not fixed weights, on samples at `location`."""
    estimates = partial(_from_points, estimator, location if estimator.uses_location else None)
    return Scorer(estimates, BOUNDARY if estimator.name == "mle" else None)


def function_scorer(
    function: Callable[..., Any],
    label: str,
    family: Family,
    n: int,
    xi_values: list[float],
    location: float,
) -> Scorer:
    """The scorer for a user's function of one sample or of a batch; a trial run tells which.

    It gets whole batches only if that gives the same answers, or is the only way that works.
    """
    caller = UserFunction(function, label)
    count = _TRIAL_SAMPLES + (n == _TRIAL_SAMPLES)  # a square batch would hide a wrong axis
    block = Block(n, count, 0, ())
    z = block.exponentials()
    for xi in xi_values:
        x = Draw(family, block, z, xi).shuffled(location)
        together, (singly, errors) = caller.at_once(x), caller.one_by_one(x)
        if isinstance(function, FileFunction):  # it may import only once it is called
            refuse_clashes()
        if len(errors) < count or together is not None:
            batched = together is not None and (
                len(errors) == count or np.allclose(together, singly, equal_nan=True)
            )
            return Scorer(partial(_from_function, caller, location, batched))
    raise InputError(
        f"the function {label} failed on every trial sample ({errors[0]!r})",
        f"it must take an array of {n} values and return one number",
    ) from errors[0]


def score(
    scorers: Sequence[Scorer],
    stream: Stream,
    xi_values: Sequence[float],
    jobs: int | None,
    parent: Parent | None = None,
    family: str | Family = "gpd",
) -> list[list[Score]]:
    """Simulate the stream's samples at each ξ, and return the scores as [scorer][ξ].

    Every ξ uses the same random numbers, so curves against ξ are smooth.
    """
    sums_of = partial(_block_sums, scorers, family_named(family), parent)
    tasks = (partial(sums_of, block, xi) for block in stream for xi in xi_values)
    totals = np.zeros((len(scorers), len(xi_values), 8))
    steps = len(stream) * len(xi_values)
    for index, sums in enumerate(run_lazily(tasks, steps, jobs, "Simulating")):
        with np.errstate(over="ignore", invalid="ignore"):
            totals[:, index % len(xi_values)] += sums
    return [[_summary(sums, stream.samples) for sums in rows] for rows in totals]


def _summary(sums: Array, samples: int) -> Score:
    """The score from one row of `_block_sums`, added up over all the blocks."""
    errors, count = summarise(sums[:5]), sums[0]
    with np.errstate(all="ignore"):
        shared = (sums[7] - errors.mse * sums[6]) / count / samples
    return Score(errors, (samples - count) / samples, sums[5] / samples, float(shared))


def _by_xi(combinations: Mapping[float, Combination], draw: Draw) -> Array:
    """The estimates from the combination that belongs to the draw's ξ."""
    return _from_gaps(combinations[draw.xi], draw)


def _from_gaps(combination: Combination, draw: Draw) -> Array:
    """A combination's estimates from a draw."""
    if draw.parent is None:
        return evaluate_simulated(combination, draw.gaps)
    # Points that crowd at a parent's end can tie in double precision, and those samples fail.
    distinct, estimates = draw.gaps.values.min(axis=0) > 0, np.full(draw.gaps.count, np.nan)
    estimates[distinct] = evaluate(combination, Gaps(draw.gaps.values[:, distinct]))
    return estimates


def _from_points(estimator: Classical, location: float | None, draw: Draw) -> Array:
    """A named estimator's estimates from a draw."""
    return estimator.estimates(draw.points(location))


def _from_function(function: UserFunction, location: float, batched: bool, draw: Draw) -> Array:
    """A user's function's estimates from a draw, sample by sample if one call cannot give them."""
    x = draw.shuffled(location)
    estimates = function.at_once(x) if batched else None
    return function.one_by_one(x)[0] if estimates is None else estimates


def _block_sums(
    scorers: Sequence[Scorer], family: Family, parent: Parent | None, block: Block, xi: float
) -> Array:
    """Eight sums over one block for each scorer.

    They are the five `power_sums`, the count of fallbacks, the last scorer's squared errors, and
    the products of those with this scorer's own.
    """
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
