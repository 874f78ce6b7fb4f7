"""`best_average`: the fixed weights with the least average relative variance under a prior on ξ.

The relative variance at ξ is the variance over the least variance there. It is a quadratic form in
the weights, and so is its average, so one Lagrange solve gives the answer.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble, solved_by
from optcomb.basis.family import family_named
from optcomb.basis.spaces import Sampled, Space, threads_in
from optcomb.covariance.sampled import sampled_space
from optcomb.covariance.samples import Rng
from optcomb.solver.minimum import solve, solved_size
from optcomb.solver.relative import relative_covariances, relative_variances
from optcomb.solver.routes import (
    ErrorEstimate,
    mixture_error,
    refine_basis,
    route_record,
    spaces_for,
    warn_if_unsettled,
)
from optcomb.support import limits
from optcomb.support.checks import Array, check_xi_values, finite_array, is_discrete
from optcomb.support.limits import MAX_XI
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs

_NODES = 48  # at which a continuous prior is evaluated


@dataclass(frozen=True)
class BestAverage:
    """The result of `best_average`: the weights that are best on average under a prior.

    Attributes
    ----------
    combination : Combination
        The weights.
    prior : dict
        The prior as it was used, {ξ: mass}, with masses that sum to one.
    relative_variance : float or None
        The prior mean of the variance divided by the least variance at each ξ, which is at least
        1. None if the weights were lifted, as they are then not the optimum.
    route : {"dense", "smooth"}
        Whether every weight was free, or the weights were sought in the smooth basis.
    error : float or None
        An estimate of the relative numerical error in `relative_variance`: zero for the dense
        route. None if the weights were lifted, or the covariance was simulated.
    relative_variance_se : float or None
        The standard error of `relative_variance`, if that was simulated.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.best_average(10, [0, 0.5])
    >>> best.combination, best.prior
    (<Combination 'average', n=10>, {0.0: 0.5, 0.5: 0.5})
    """

    combination: Combination
    prior: dict[float, float]
    relative_variance: float | None
    route: str = "dense"
    error: float | None = None
    relative_variance_se: float | None = None

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved if the weights were then lifted, and otherwise None."""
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
    """Find the fixed weights with the least average relative variance under a prior on ξ.

    The relative variance at each ξ is the variance of the weights divided by the least variance
    of any combination there, which is one over their efficiency.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    prior : mapping, sequence or distribution
        A mapping {ξ: mass} or a Series indexed by ξ, with masses in any unit; or a sequence of
        equally likely values of ξ; or a continuous `scipy.stats` distribution, which is integrated
        with 48 Gauss–Legendre nodes in probability.
    nonnegative : bool, optional
        Allow no negative weight. Above n = 60 the GPD's weights are then lifted from that size.
    family : {"gpd", "gev"}, optional
        The family of distributions. The GEV has no exact covariance, so its weights are trained
        on simulated samples.
    samples : int, optional
        For the GEV only, the number of training samples, as for `optimal`. The result's figures
        come from as many held-out samples.
    rng : int, Generator or None, optional
        The seed for those samples. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    BestAverage
        The weights, with their average relative variance.

    See Also
    --------
    minimax : The best weights in the worst case over a range of ξ.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.best_average(10, {-0.5: 1, 0: 2, 0.5: 1})
    >>> best.prior, 1 < best.relative_variance < 1.1
    ({-0.5: 0.25, 0.0: 0.5, 0.5: 0.25}, True)
    """
    chosen = family_named(family)
    n, jobs, masses = chosen.check_n(n), check_jobs(jobs), prior_masses(prior)

    def attempt(space: Space) -> tuple[BestAverage, ErrorEstimate]:
        """The answer in one space, with the error that is due to that space."""
        mixture, error, optima = np.zeros((space.size, space.size)), ErrorEstimate(), {}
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
    best, error = refine_basis(spaces_for(size, list(masses)), attempt)
    warn_if_unsettled(error)
    solved_by(best.combination, partial(best_average, prior=masses))
    return best if size == n else BestAverage(best.combination.lift(n), masses, None)


def prior_masses(prior: Any) -> dict[float, float]:
    """Convert a user's prior, in any form, to {ξ: mass} with positive masses that sum to one."""
    if hasattr(prior, "ppf") or hasattr(prior, "icdf"):
        points, weights = _quadrature(prior)
    elif isinstance(prior, Mapping) or _is_indexed_by_xi(prior):
        pairs = list(prior.items())
        points = [xi for xi, _ in pairs]
        weights = finite_array([mass for _, mass in pairs], "the prior's masses")
    else:
        points, weights = prior, None
    values = check_xi_values(points)
    weights = np.ones(len(values)) if weights is None else weights
    if weights.ndim != 1 or weights.min() < 0 or not weights.any():
        raise ValueError("the prior's masses must be numbers from zero up, and not all zero")
    weights = np.ldexp(weights, -np.frexp(weights.max())[1])  # exactly, so that the sum is finite
    masses: dict[float, float] = {}
    for xi, weight in zip(values, (weights / weights.sum()).tolist(), strict=True):
        if weight > 0:
            masses[xi] = masses.get(xi, 0.0) + weight
    return masses


def _quadrature(distribution: Any) -> tuple[Any, Array | None]:
    """Values of ξ and weights for a SciPy distribution, by Gauss–Legendre in probability."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    try:
        points = quantile((nodes + 1) / 2)
    except TypeError:
        raise ValueError("give the prior on xi its parameters, as in stats.norm(0, 0.2)") from None
    if is_discrete(distribution, points):
        raise ValueError("give a discrete prior as a mapping, {xi: mass}")
    if not np.all(np.abs(points) <= MAX_XI):
        raise InputError(f"the prior's tails reach past xi = ±{MAX_XI:g}", "truncate it")
    return points, weights


def _is_indexed_by_xi(prior: Any) -> bool:
    """Whether a Series holds masses at the ξ in its index, and not values of ξ under row labels."""
    if not (hasattr(prior, "items") and hasattr(prior, "index") and np.ndim(prior) == 1):
        return False
    labels = np.array(prior.index.tolist())
    if labels.dtype.kind not in "iuf" or labels.size == 0:
        return False
    if labels.dtype.kind == "f" or labels.min() < 0:  # no row number is either
        return True
    if labels.max() <= MAX_XI and finite_array(prior, "the prior").min() >= 0:
        warnings.warn(
            "The prior's values were read as equally likely values of xi, and its index as row "
            "numbers. Pass prior.to_dict() for {xi: mass}, or prior.to_numpy() to confirm.",
            stacklevel=4,
        )
    return False
