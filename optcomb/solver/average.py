"""The fixed weights with the least average relative variance under a prior on ξ."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optcomb import limits
from optcomb.basis.combination import Combination, assemble, solved_by
from optcomb.basis.spaces import Sampled, Space, threads_in
from optcomb.covariance.sampled import sampled_space
from optcomb.families.protocol import family_named
from optcomb.runtime.workers import check_jobs
from optcomb.simulation.blocks import Rng
from optcomb.solver.held_out import relative_variances
from optcomb.solver.minimum import solve, solved_size
from optcomb.solver.prior import prior_masses
from optcomb.solver.relative import relative_covariances
from optcomb.solver.routes import (
    Error,
    enlarged,
    mixture_error,
    route_record,
    spaces_for,
    warn_if_unsettled,
)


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
    route, error
        As for `Optimum`; `error` is that of `relative_variance`.
    relative_variance_se : float or None
        Its standard error, if it was simulated.
    """

    combination: Combination
    prior: dict[float, float]
    relative_variance: float | None
    route: str = "dense"
    error: float | None = None
    relative_variance_se: float | None = None

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved, if the weights were lifted."""
        return self.combination.lifted_from


def best_average(
    n: int,
    prior: Any,
    *,
    nonnegative: bool = False,
    family: str = "gpd",
    samples: int | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> BestAverage:
    """The fixed weights with the least prior mean of variance over least variance.

    Parameters
    ----------
    n : int
        The sample size. The GPD's non-negative weights are lifted from 60 to any larger size.
    prior : mapping, sequence or distribution
        {ξ: mass}, or a Series indexed by ξ, with masses in any unit; or equally likely values of
        ξ; or a continuous `scipy.stats` distribution, which is integrated with 48 Gauss–Legendre
        nodes in probability.
    nonnegative : bool
        Allow no negative weight.
    family : {"gpd", "gev"}
    samples, rng
        For the GEV, as for `optimal`. The figures are from as many held-out samples.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.best_average(10, {-0.5: 1, 0: 2, 0.5: 1})
    >>> best.prior, 1 < best.relative_variance < 1.1
    ({-0.5: 0.25, 0.0: 0.5, 0.5: 0.25}, True)
    """
    chosen = family_named(family)
    n, jobs, masses = chosen.check_n(n), check_jobs(jobs), prior_masses(prior)

    def attempt(space: Space) -> tuple[BestAverage, Error]:
        mixture, error, optima = np.zeros((space.size, space.size)), Error(), {}
        for xi, matrix, own_error in relative_covariances(space, list(masses), jobs):
            mixture += masses[xi] * matrix
            error |= own_error
            if isinstance(space, Sampled):
                optima[xi] = solve(matrix)[0]
        with threads_in(space):
            r, relative_variance, _, _ = solve(mixture, nonnegative=nonnegative)
            error = mixture_error(space, mixture, error)
        provenance = {
            "method": "average",
            "prior": [list(point) for point in masses.items()],
            "nonnegative": bool(nonnegative),
        }
        combination = assemble(space.pattern(r), "average", provenance | route_record(space, error))
        if isinstance(space, Sampled):
            held_out = relative_variances(space, r, optima, jobs)
            mean, se = held_out.mean(np.array([masses[xi] for xi in optima]))
            return BestAverage(combination, masses, mean, space.route, None, se), error
        return BestAverage(combination, masses, relative_variance, space.route, error.total), error

    if sampled := sampled_space(chosen, n, samples, rng):
        return attempt(sampled)[0]
    size = solved_size(n, limits.MAX_ITERATIVE_N, nonnegative)
    best, error = enlarged(spaces_for(size, list(masses)), attempt)
    warn_if_unsettled(error)
    solved_by(best.combination, partial(best_average, prior=masses))
    return best if size == n else BestAverage(best.combination.lift(n), masses, None)
