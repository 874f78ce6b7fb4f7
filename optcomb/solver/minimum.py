"""`optimal` and `minimum_variance`: the weights of least variance at one ξ.

`minimum_variance` solves for a covariance that it is given. `optimal` makes the covariance itself,
in whichever space suits the size and the family. Every answer is checked against a lower bound.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis.censoring import check_censored
from optcomb.basis.combination import Combination, assemble, solved_by
from optcomb.basis.family import Family, family_named
from optcomb.basis.spaces import Smooth, Space, every_elemental, threads_in
from optcomb.basis.triangle import elemental_count
from optcomb.covariance.exact import Covariance, as_covariance
from optcomb.covariance.parents import check_source
from optcomb.covariance.sampled import (
    check_training,
    covariances_in,
    sampled_space,
    stream_moments,
    training_space,
    training_stream,
)
from optcomb.covariance.samples import Purpose, Rng, Stream
from optcomb.covariance.scoring import Weights, score, score_in_training
from optcomb.covariance.sources import Member, Source
from optcomb.solver.lagrange import Factor, SolverError, factorise, lagrange, variance_floor
from optcomb.solver.routes import (
    ErrorEstimate,
    mse_matrix,
    penalise,
    refine_basis,
    route_record,
    spaces_for,
    warn_if_unsettled,
)
from optcomb.support import limits
from optcomb.support.checks import Array, check_choice, check_xi
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs

SOLVERS = ("lagrange", "cvxpy")
_TOLERANCE = 1e-6  # the relative gap allowed between a solver's variance and the lower bound
# Held-out samples for each training sample: a variance is noisier than the loss from training.
_HELD_OUT = 4


@dataclass(frozen=True)
class Optimum:
    """The result of `optimal` or `minimum_variance`: the weights of least variance.

    Attributes
    ----------
    combination : Combination
        The weights r.
    variance : float or None
        Their variance rᵀCr under the covariance C. From `optimal` for the GEV, it is their
        variance on held-out samples. None if the weights were lifted, as they are then not the
        optimum.
    multiplier : float or None
        The Lagrange multiplier λ in C r = λ1, which McRobie (2013) uses as the estimate of the
        least variance. On a parent, C + bbᵀ takes the place of C, and λ is the least `mse`.
    solver : {"lagrange", "cvxpy"}
        The solver that was used.
    regularisation : float
        The fraction, at the level of rounding, by which the diagonal of C was raised.
    route : {"dense", "smooth"}
        Whether every weight was free, or the weights were sought in the smooth basis.
    error : float or None
        An estimate of how far `variance` lies above the true minimum, relative to itself: zero
        for the dense route. None if the weights were lifted, or the covariance was not exact.
    variance_se : float or None
        The standard error of `variance`, if that was simulated.
    bias : float
        Their bias on the training samples of a parent. On the family itself it is zero.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.optimal(7, 0)
    >>> best.combination, round(best.variance, 4), best.route
    (<Combination 'optimal:0', n=7>, 0.5087, 'dense')
    """

    combination: Combination
    variance: float | None
    multiplier: float | None
    solver: str
    regularisation: float
    route: str = "dense"
    error: float | None = None
    variance_se: float | None = None
    bias: float = 0.0

    @property
    def mse(self) -> float | None:
        """The mean squared error, the variance plus the squared bias, which was minimised."""
        return None if self.variance is None else self.variance + self.bias**2

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved if the weights were then lifted, and otherwise None."""
        return self.combination.lifted_from


def minimum_variance(
    covariance: Covariance | ArrayLike, solver: str = "lagrange", *, nonnegative: bool = False
) -> Optimum:
    """Find the weights that sum to one and have the least variance under a given covariance.

    If the covariance C was sampled on a parent, the elementals have a bias b. The weights then have
    the least mean squared error, rᵀ(C + bbᵀ)r, and are still exactly unbiased on every GPD.

    Parameters
    ----------
    covariance : Covariance or array_like, shape (p, p)
        The covariance of the elementals, which must be symmetric and positive semi-definite. A
        plain array is taken to be the GPD's.
    solver : {"lagrange", "cvxpy"}, optional
        The closed form, or Clarabel through cvxpy. Each answer is checked against a lower bound.
    nonnegative : bool, optional
        Allow no negative weight. For the GPD, this and cvxpy work up to n = 60.

    Returns
    -------
    Optimum
        The weights, with their variance. For a sampled covariance that variance is biased low,
        because the weights were fitted to the same samples.

    See Also
    --------
    optimal : Make the covariance and solve, in one call and at any size.
    bracket : Score trained weights on held-out samples too.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.minimum_variance(oc.exact_covariance(7, 0)).variance, 6)
    0.508741
    """
    covariance = as_covariance(covariance)
    n, family = covariance.n, family_named(covariance.family)
    check_solver(n, solver, nonnegative, family)
    origin = {key: getattr(covariance, key) for key in ("method", "xi", "seed", "samples")}
    space = every_elemental(family, n)
    if covariance.method != "sample":
        return optimum_in(space, covariance.matrix, origin, solver, nonnegative)[0]
    parent = covariance.parent and {covariance.parent: covariance.distribution}
    with warnings.catch_warnings(action="ignore"):  # `sample_covariance` has given them
        source = check_source(family, n, covariance.xi, parent, covariance.total)
    origin |= source.provenance
    best = optimum_in(space, covariance.matrix, origin, solver, nonnegative, covariance.bias)[0]
    stream = Stream(n, origin["samples"], origin["seed"], Purpose.TRAINING)
    ((seen,),) = score_in_training([Weights(best.combination)], [source], stream, None)
    freedom = stream.samples / (stream.samples - space.size)
    return replace(best, variance_se=seen.variance_se * math.sqrt(freedom))


def optimal(
    n: int,
    xi: float,
    *,
    solver: str = "lagrange",
    nonnegative: bool = False,
    censored: int = 0,
    family: str = "gpd",
    samples: int | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> Optimum:
    """Find the combination of elementals with the least variance at one ξ.

    The weights are unbiased for every ξ, and most efficient at this one. The GPD's come from the
    exact covariance. Above n = 60 they are sought in a smooth basis, which grows until the result's
    `error` is small.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    xi : float
        The tail parameter at which the variance is to be least, from −50 to 50.
    solver : {"lagrange", "cvxpy"}, optional
        The closed form, or Clarabel through cvxpy.
    nonnegative : bool, optional
        Allow no negative weight. Above n = 60 the GPD's weights are then lifted from that size,
        and the result has `lifted_from` but no `variance`.
    censored : int, optional
        For the GPD, ignore this many of the largest points. The weights then stay unbiased when
        those points are known only to be the largest.
    family : {"gpd", "gev"}, optional
        The family of distributions. The GEV has no exact covariance, so its weights are trained
        on simulated samples.
    samples : int, optional
        For the GEV only, the number of training samples: by default 32,000, falling to 8,000 at
        large n. The weights are scored on four times as many held-out samples.
    rng : int, Generator or None, optional
        The seed for those samples. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    Optimum
        The weights, with their variance.

    See Also
    --------
    minimax : The best weights when ξ is known only to lie in a range.
    information_bound : A bound for unbiased estimators that are not combinations.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.optimal(20, 0).variance, 8)
    0.08446421
    >>> best = oc.optimal(1000, 0)
    >>> round(best.variance, 8), best.route, best.error < 1e-6
    (0.00101574, 'smooth', True)
    """
    chosen = family_named(family)
    n, xi, jobs = chosen.check_n(n), check_xi(xi), check_jobs(jobs)
    check_choice(solver, "solver", SOLVERS)
    censored = check_censored(censored, n, chosen)
    if space := sampled_space(chosen, n, samples, rng):
        source = Member(xi, chosen)
        best = trained(chosen, n, source, space.samples, space.seed, jobs, solver, nonnegative)
        longer = replace(training_stream(space), samples=_HELD_OUT * space.samples)
        ((unseen,),) = score([Weights(best.combination)], [source], longer, jobs)
        return replace(best, variance=unseen.mse, variance_se=unseen.mse_se)
    size = solved_size(n, limits.MAX_ITERATIVE_N, nonnegative, censored)
    (best,), error = optima(spaces_for(size, [xi], censored), [xi], solver, nonnegative)
    warn_if_unsettled(error)
    if size == n:
        solved_by(best.combination, partial(optimal, xi=xi, solver=solver))
        return best
    lifted = best.combination.lift(n)
    return replace(best, combination=lifted, variance=None, multiplier=None, error=None)


def trained(
    family: Family,
    n: int,
    source: Source,
    samples: int,
    seed: int,
    jobs: int | None,
    solver: str = "lagrange",
    nonnegative: bool = False,
) -> Optimum:
    """The optimum on the training samples, with its variance on them, which is biased low."""
    check_solver(n, solver, nonnegative, family)
    stream = Stream(n, check_training(n, samples, family), seed, Purpose.TRAINING)
    space = training_space(n, family, source.xi)
    origin = {"method": "sample", **source.provenance, "seed": seed, "samples": stream.samples}
    matrix, bias = stream_moments(space, stream, source, jobs)
    return optimum_in(space, matrix, origin, solver, nonnegative, bias)[0]


def solved_size(n: int, largest: int, nonnegative: bool, censored: int = 0) -> int:
    """The size to solve at: n, but `largest` at the most for non-negative weights."""
    if nonnegative and censored and n > largest:
        raise InputError(
            f"weights that are both non-negative and censored are limited to n = {largest}, as "
            "censored weights are made at full size",
            "allow negative weights",
        )
    return min(n, largest) if nonnegative else n


def optima(
    spaces: Sequence[Space],
    group: Sequence[float],
    solver: str = "lagrange",
    nonnegative: bool = False,
) -> tuple[list[Optimum], ErrorEstimate]:
    """The exact optimum at each of `group`, which is ξ, −ξ or both, in a large enough space."""

    def attempt(space: Space) -> tuple[list[Optimum], ErrorEstimate]:
        """The optima in one space, with the largest of their errors."""
        results = [
            optimum_in(space, matrix, {"method": "exact", "xi": xi}, solver, nonnegative)
            for xi, matrix in zip(group, covariances_in(space, group), strict=True)
        ]
        return [best for best, _ in results], reduce(or_, (error for _, error in results))

    return refine_basis(spaces, attempt)


def optimum_in(
    space: Space,
    matrix: Array,
    origin: dict[str, Any],
    solver: str,
    nonnegative: bool,
    bias: Array | None = None,
) -> tuple[Optimum, ErrorEstimate]:
    """The optimum for a covariance of a space's coordinates. `origin` starts its provenance."""
    exact = origin["method"] == "exact"
    objective, error = mse_matrix(space, matrix, bias), ErrorEstimate()
    with threads_in(space):
        if exact and isinstance(space, Smooth):
            objective, _, error = penalise(space, matrix)
        r, variance, multiplier, ridge = solve(objective, solver, nonnegative)
        if objective is not matrix:
            variance = float(r @ matrix @ r)
    ridge += space.family.ridge
    record: dict[str, Any] = (
        route_record(space, error) if exact else {"route": space.route, "error": None}
    )
    solving = {"solver": solver, "nonnegative": bool(nonnegative), "regularisation": ridge}
    combination = assemble(space.pattern(r), optimum_name(origin), origin | solving | record)
    best = Optimum(combination, variance, multiplier, solver, ridge, space.route, record["error"])
    return best if bias is None else replace(best, bias=float(r @ bias)), error


def optimum_name(origin: dict[str, Any]) -> str:
    """The name of the optimum whose provenance starts with `origin`."""
    if "parent" in origin:
        return f"trained on {origin['parent']}"
    return "optimal" if origin["xi"] is None else f"optimal:{origin['xi']:g}"


def check_solver(n: int, solver: str, nonnegative: bool, family: Family) -> None:
    """Refuse an unknown solver, or an iterative one on a problem too large for it."""
    check_choice(solver, "solver", SOLVERS)
    if (nonnegative or solver == "cvxpy") and family.count(n) > elemental_count(
        limits.MAX_ITERATIVE_N
    ):
        raise InputError(
            f"cvxpy and non-negative weights are limited to n = {limits.MAX_ITERATIVE_N}, not {n}",
            "use the lagrange solver with free signs, or solve at a smaller n and lift",
        )


def least_variances(
    n: int, group: Sequence[float], censored: int = 0
) -> tuple[list[float], ErrorEstimate]:
    """The least variance at each of `group` (ξ, −ξ or both), without the weights."""

    def attempt(space: Space) -> tuple[list[float], ErrorEstimate]:
        """The least variances in one space, with the largest of their errors."""
        with threads_in(space):
            results = [penalise(space, matrix)[1:] for matrix in covariances_in(space, group)]
        return [least for least, _ in results], reduce(or_, (error for _, error in results))

    return refine_basis(spaces_for(n, group, censored), attempt)


def solve(
    C: Array, solver: str = "lagrange", nonnegative: bool = False
) -> tuple[Array, float, float, float]:
    """The checked best weights for C, with their variance, the multiplier and the ridge."""
    factor = factorise(C)
    if solver == "cvxpy":
        from optcomb.solver.conic import conic

        r, multiplier, slack = conic(factor, nonnegative)
    else:
        r, multiplier = lagrange(factor, nonnegative)
        slack = np.zeros(len(r))
        if nonnegative:
            slack = np.maximum(C @ r / multiplier - 1, 0) * (r == 0)
    return r, _checked_variance(C, factor, r, slack, solver), multiplier, factor.ridge


def _checked_variance(C: Array, factor: Factor, r: Array, slack: Array, solver: str) -> float:
    """The variance rᵀCr, computed from C itself. It is refused unless it meets the bound."""
    variance = float(r @ C @ r)
    floor = variance_floor(factor, slack)
    from_ridge = factor.ridge * (r**2 @ C.diagonal() + 1e-30 * C.diagonal().max())
    if not abs(variance - floor) <= _TOLERANCE * floor + 2 * from_ridge:
        other = SOLVERS[1 - SOLVERS.index(solver)]
        raise SolverError(
            f"the {solver} solver's weights have variance {variance:.9g}, but the minimum may be "
            f"{floor:.9g}; try the {other} solver"
        )
    return max(variance, 0.0)
