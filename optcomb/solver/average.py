"""The fixed weights with the least average relative variance under a prior on ξ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.triangle import elemental_count
from optcomb.checks import check_n
from optcomb.runtime.threads import blas_threads_for
from optcomb.runtime.workers import check_jobs
from optcomb.solver.minimum import largest_exact_size, solve
from optcomb.solver.prior import prior_masses
from optcomb.solver.relative import relative_covariances


@dataclass(frozen=True)
class BestAverage:
    """The best weights on average.

    Attributes
    ----------
    combination : Combination
    prior : dict
        The prior as used, {ξ: mass}, with masses that sum to one.
    relative_variance : float or None
        The prior mean of the variance over the least variance at each ξ; at least 1. None if the
        weights were lifted, as they are then not the optimum.
    """

    combination: Combination
    prior: dict[float, float]
    relative_variance: float | None

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved, if the weights were lifted."""
        return self.combination.lifted_from


def best_average(
    n: int, prior: Any, *, nonnegative: bool = False, jobs: int | None = None
) -> BestAverage:
    """The fixed weights with the least prior mean of variance over least variance.

    Parameters
    ----------
    n : int
        The sample size. Above 100 (60 for non-negative weights), that size's solution is lifted.
    prior : mapping, sequence or distribution
        {ξ: mass}, or a Series indexed by ξ, with masses in any unit; or equally likely values of
        ξ; or a continuous `scipy.stats` distribution, which is integrated with 48 Gauss–Legendre
        nodes in probability.
    nonnegative : bool
        Allow no negative weight.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.best_average(10, {-0.5: 1, 0: 2, 0.5: 1})
    >>> best.prior, 1 < best.relative_variance < 1.1
    ({-0.5: 0.25, 0.0: 0.5, 0.5: 0.25}, True)
    """
    n, jobs, masses = check_n(n), check_jobs(jobs), prior_masses(prior)
    size = min(n, largest_exact_size("lagrange", nonnegative))
    mixture = np.zeros((elemental_count(size),) * 2)
    for xi, matrix in relative_covariances(size, list(masses), jobs):
        mixture += masses[xi] * matrix
    with blas_threads_for(size):
        r, relative_variance, _, _ = solve(mixture, nonnegative=nonnegative)
    provenance = {
        "method": "average",
        "prior": [list(point) for point in masses.items()],
        "nonnegative": bool(nonnegative),
    }
    combination = assemble(r, "average", provenance).lift(n)
    return BestAverage(combination, masses, relative_variance if size == n else None)
