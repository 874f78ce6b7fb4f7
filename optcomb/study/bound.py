"""Bhattacharyya's bound on every unbiased estimator of ξ that ignores location and scale.

Differentiating E T = ξ gives E T S_1 = 1, and E T S_r = 0 for the higher scores. So every such T
has the same projection on the scores, and the projection's variance is the bound. We take the
optimum as T, whose variance is exact, and simulate only the little that the scores leave of it.

`information_bounds(n, xi_values, samples=4000, rng=0, jobs=None)` serves a curve. It checks every
argument first, and gives a list of what `information_bound` would at each ξ with those samples. All
share their random numbers, so the curve is smooth. On the scale of `compare`'s efficiency, where
the optimum has 1, no unbiased estimator's curve can pass 1/`efficiency`.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, evaluate
from optcomb.checks import Array, check_count, check_number, check_xi_values
from optcomb.limits import MAX_SAMPLES
from optcomb.runtime.threads import one_blas_thread
from optcomb.runtime.workers import check_jobs, run, run_lazily
from optcomb.simulation.blocks import Block, Purpose, Rng, Stream, as_seed
from optcomb.simulation.gpd import simulated_gaps
from optcomb.solver.minimum import optimal
from optcomb.study.bound_samples import weighted_exponentials
from optcomb.study.bound_scores import ORDER, scores

# The range in which the integrals and the standard error have been checked.
MAX_BOUND_N = 1_000
MAX_BOUND_XI = 3.0
MIN_BOUND_SAMPLES = 2_000

_ADDRESS = 1  # among the streams for comparisons, where every other is at 0


@dataclass(frozen=True)
class InformationBound:
    """A variance that no unbiased estimator which ignores location and scale can go below.

    Attributes
    ----------
    n, xi, samples, seed
        The inputs.
    variance, se : float
        The bound, and its standard error from the simulation. `float()` gives the bound.
    efficiency, efficiency_se : float
        The bound over the variance of `optimal(n, xi)`, and its standard error. The bound need not
        be attainable, so the optimum is at least this efficient.
    """

    n: int
    xi: float
    samples: int
    seed: int
    variance: float
    se: float
    efficiency: float
    efficiency_se: float

    def __float__(self) -> float:
        return self.variance


def information_bound(
    n: int, xi: float, *, samples: int = 8000, rng: Rng = 0, jobs: int | None = None
) -> InformationBound:
    """A bound on the variance of every unbiased estimator of ξ that ignores location and scale.

    This is Bhattacharyya's bound of the third order, for the GPD. Unlike that of Cramér and Rao,
    it also holds at ξ = −0.5 and below.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 1,000.
    xi : float
        The tail parameter, from −3 to 3.
    samples : int
        Samples to simulate, at least 2,000. The standard error falls as their square root.
    rng : int, Generator or None
        The seed.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> from optcomb.study.bound import information_bound
    >>> bound = information_bound(20, 0.0)
    >>> round(float(bound), 4), round(bound.se, 4), round(oc.optimal(20, 0.0).variance, 4)
    (0.0815, 0.0001, 0.0845)
    """
    xi = _check_range(check_number(xi, "xi"))
    return information_bounds(n, xi, samples=samples, rng=rng, jobs=jobs)[0]


def information_bounds(
    n: int, xi: Any, *, samples: int = 4000, rng: Rng = 0, jobs: int | None = None
) -> list[InformationBound]:
    """The bound at each of several ξ, in their order."""
    n = check_count(n, "the sample size n of the information bound", 3, MAX_BOUND_N)
    xi_values, jobs = [_check_range(value) for value in check_xi_values(xi)], check_jobs(jobs)
    samples = check_count(
        samples, "the number of samples for the information bound", MIN_BOUND_SAMPLES, MAX_SAMPLES
    )
    stream = Stream(n, samples, as_seed(rng), Purpose.COMPARISON, _ADDRESS)
    inner_jobs = jobs if len(xi_values) == 1 else 1
    tasks = (partial(_bound, stream, value, inner_jobs) for value in xi_values)
    return run(tasks, len(xi_values), jobs, "Information bounds")


def _check_range(xi: float) -> float:
    if abs(xi) > MAX_BOUND_XI + 1e-9:  # a grid's last value can be past its end by rounding
        raise ValueError(
            f"xi must be from {-MAX_BOUND_XI:g} to {MAX_BOUND_XI:g} for the information bound, "
            f"not {xi:.10g}"
        )
    return xi


def _bound(stream: Stream, xi: float, jobs: int | None) -> InformationBound:
    with one_blas_thread():
        best = optimal(stream.n, xi)
        best.combination.weights  # noqa: B018  (built once here, and not again in each task)
    assert best.variance is not None  # only non-negative weights are lifted
    tasks = (partial(_block_sums, best.combination, best.variance, xi, block) for block in stream)
    moments = reduce(np.add, run_lazily(tasks, len(stream), jobs, "Simulating")) / stream.samples

    second, fourth = moments[0].reshape(ORDER + 1, -1), moments[1:]
    residual = np.append(1, -np.linalg.solve(second[1:, 1:], second[1:, 0]))
    squared = np.kron(residual, residual)
    # The fit is at a minimum, so to first order its own error adds nothing to that of the mean.
    left = float(squared @ moments[0])
    se = math.sqrt((squared @ fourth @ squared - left**2) / (stream.samples - 1))
    figures = best.variance * (1 - left), best.variance * se, 1 - left, se
    return InformationBound(stream.n, xi, stream.samples, stream.seed, *figures)


def _block_sums(best: Combination, variance: float, xi: float, block: Block) -> Array:
    """Sums of the weighted products of the error and the scores, above those of their products."""
    with one_blas_thread():
        z, weights = weighted_exponentials(block)
        gaps, sd = simulated_gaps(z, xi), math.sqrt(variance)
        S = scores(gaps, xi) * sd ** np.arange(1, ORDER + 1)[:, None]
        # S_1 is most of the error. Taking it off here saves the fourth powers from cancelling.
        columns = np.vstack([(evaluate(best, gaps) - xi) / sd - S[0], S])
        products = (columns[:, None] * columns * weights).reshape(len(columns) ** 2, -1)
        return np.vstack([products.sum(axis=1), products @ products.T])
