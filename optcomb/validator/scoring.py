"""The errors of several estimators on the same simulated samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from optcomb.basis.combination import Combination, evaluate
from optcomb.basis.spacings import Gaps
from optcomb.checks import Array
from optcomb.runtime.threads import one_blas_thread
from optcomb.runtime.workers import run_lazily
from optcomb.simulation.blocks import Block, Stream
from optcomb.simulation.gpd import simulated_gaps, simulated_points
from optcomb.simulation.moments import ErrorSummary, power_sums, summarise


@dataclass(frozen=True)
class Draw:
    """One block's samples at one ξ, in whichever form an estimator needs."""

    block: Block
    z: Array
    xi: float

    @cached_property
    def gaps(self) -> Gaps:
        return simulated_gaps(self.z, self.xi)

    def points(self, location: float | None) -> Array:
        return simulated_points(self.z, self.xi, location)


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


def combination_scorer(combination: Combination) -> Scorer:
    """Score fixed weights from the gaps, which are accurate at any ξ."""
    combination.weights  # noqa: B018  (built once here, and not again for each worker's task)
    return Scorer(partial(_from_gaps, combination))


def score(
    scorers: Sequence[Scorer], stream: Stream, xi_values: Sequence[float], jobs: int | None
) -> list[list[Score]]:
    """Scores indexed by [scorer][ξ]. Every ξ uses the same exponentials, so curves are smooth."""
    tasks = (partial(_block_sums, scorers, block, xi) for block in stream for xi in xi_values)
    totals = np.zeros((len(scorers), len(xi_values), 6))
    steps = len(stream) * len(xi_values)
    for index, sums in enumerate(run_lazily(tasks, steps, jobs, "Simulating")):
        with np.errstate(over="ignore", invalid="ignore"):
            totals[:, index % len(xi_values)] += sums
    count = stream.samples
    return [
        [Score(summarise(sums[:5]), (count - sums[0]) / count, sums[5] / count) for sums in rows]
        for rows in totals
    ]


def _from_gaps(combination: Combination, draw: Draw) -> Array:
    return evaluate(combination, draw.gaps)


def _block_sums(scorers: Sequence[Scorer], block: Block, xi: float) -> Array:
    draw = Draw(block, block.exponentials(), xi)
    sums = np.empty((len(scorers), 6))
    with one_blas_thread():
        for row, scorer in zip(sums, scorers, strict=True):
            estimates = scorer.estimates(draw)
            row[:5] = power_sums(estimates - xi)
            row[5] = 0 if scorer.boundary is None else np.sum(estimates == scorer.boundary)
    return sums
