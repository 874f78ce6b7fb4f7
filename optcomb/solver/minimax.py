"""`minimax`: the fixed weights with the best worst-case efficiency over a range of ξ.

At each ξ of a grid, one over the efficiency of weights r is a quadratic form rᵀC_k r. So the
problem is min_r max_k rᵀC_k r, and it is solved through its dual. For masses λ ≥ 0 that sum to one,
φ(λ) = min_r rᵀ(Σ λ_k C_k) r is a lower bound, and the best such bound is exact. φ is concave and
costs one Lagrange solve, so Newton's method climbs it in a few steps. Points are then added to the
grid wherever the weights do worse between its points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.blas import daxpy, dsymv
from scipy.optimize import nnls

from optcomb.basis.censoring import check_censored
from optcomb.basis.combination import Combination, assemble, solved_by
from optcomb.basis.family import family_named
from optcomb.basis.spaces import Sampled, Space, threads_in
from optcomb.covariance.sampled import sampled_space
from optcomb.covariance.samples import Rng
from optcomb.solver.lagrange import Factor, SolverError, factorise, lagrange
from optcomb.solver.minimum import solve, solved_size
from optcomb.solver.relative import relative_covariances, relative_variances, xi_grid
from optcomb.solver.routes import (
    ErrorEstimate,
    mixture_error,
    refine_basis,
    route_record,
    spaces_for,
    warn_if_unsettled,
)
from optcomb.support import limits
from optcomb.support.checks import Array, check_xi_values
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs

DEFAULT_RANGE = (-3.0, 3.0)

_MAX_ROUNDS = 12  # of adding points to the grid of ξ
_MAX_STEPS = 60  # of Newton's method on one grid
_MAX_HALVINGS = 12  # of a step that does not raise the bound
_GAP = 1e-8  # the relative gap between the worst case and its bound at which the steps stop


@dataclass(frozen=True)
class Minimax:
    """The result of `minimax`: the best all-round weights, with a bound that shows them to be best.

    If the weights were lifted they are not the optimum, and all the figures are None.

    Attributes
    ----------
    combination : Combination
        The weights.
    xi_range : tuple of float
        The ends of the range of ξ.
    worst_efficiency : float or None
        The least efficiency of `combination` on the range.
    efficiency_bound : float or None
        No weights have a better worst case than this. It comes from the dual problem.
    least_favourable : dict or None
        The prior on ξ, as {ξ: mass}, that gives the bound.
    route : {"dense", "smooth"}
        Whether every weight was free, or the weights were sought in the smooth basis.
    error : float or None
        An estimate of the relative numerical error in both efficiencies: zero for the dense
        route, and None if they were simulated.
    worst_efficiency_se : float or None
        The standard error of `worst_efficiency`, if that was simulated.
    efficiency_bound_se : float or None
        The standard error of `efficiency_bound`, if that was simulated.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.minimax(10, xi_range=(-1, 1))
    >>> best.efficiency_bound - best.worst_efficiency < 1e-5
    True
    """

    combination: Combination
    xi_range: tuple[float, float]
    worst_efficiency: float | None
    efficiency_bound: float | None
    least_favourable: dict[float, float] | None
    route: str = "dense"
    error: float | None = None
    worst_efficiency_se: float | None = None
    efficiency_bound_se: float | None = None

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved if the weights were then lifted, and otherwise None."""
        return self.combination.lifted_from


def minimax(
    n: int,
    xi_range: tuple[float, float] = DEFAULT_RANGE,
    *,
    nonnegative: bool = False,
    censored: int = 0,
    family: str = "gpd",
    samples: int | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> Minimax:
    """Find the fixed weights whose least efficiency over a range of ξ is greatest.

    The efficiency at each ξ is the least variance of any combination there, divided by the
    variance of these weights. They are the natural choice when ξ is unknown.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    xi_range : (float, float), optional
        The lower and upper ends of the range of ξ.
    nonnegative : bool, optional
        Allow no negative weight. Above n = 40 the GPD's weights are then lifted from that size.
    censored : int, optional
        For the GPD, ignore this many of the largest points. Efficiency is then measured among
        weights that do the same.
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
    Minimax
        The weights, with their worst efficiency and the bound on it.

    See Also
    --------
    optimal : The best weights at one ξ.
    best_average : The best weights on average under a prior on ξ.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.minimax(20, xi_range=(-1, 1)).worst_efficiency, 3)
    0.9
    """
    chosen = family_named(family)
    n, jobs = chosen.check_n(n), check_jobs(jobs)
    ends = check_range(xi_range)
    censored = check_censored(censored, n, chosen)
    if sampled := sampled_space(chosen, n, samples, rng):
        return minimax_in(sampled, ends, nonnegative, jobs)[0]
    size = solved_size(n, limits.MAX_MINIMAX_N, nonnegative, censored)
    spaces = spaces_for(size, ends, censored, limits.MAX_MINIMAX_N)
    best, error = refine_basis(spaces, lambda space: minimax_in(space, ends, nonnegative, jobs))
    warn_if_unsettled(error)
    solved_by(best.combination, partial(minimax, xi_range=ends))
    return best if size == n else Minimax(best.combination.lift(n), ends, None, None, None)


def minimax_in(
    space: Space,
    ends: tuple[float, float],
    nonnegative: bool = False,
    jobs: int | None = None,
    scored: bool = True,
) -> tuple[Minimax, ErrorEstimate]:
    """The minimax weights in one space, with the error that is due to that space.

    A sampled space's figures come from held-out samples if `scored`, and otherwise from training.
    """
    precision = _precision_in(space)
    with threads_in(space):
        matrices, dual, worst, error = _refine(
            space, xi_grid(ends, precision.step, 5), nonnegative, jobs
        )
    grid = sorted(matrices)
    if worst > dual.bound * (1 + precision.certified):
        raise SolverError(
            f"minimax reached a worst efficiency of {1 / worst:.6f}, short of its bound "
            f"{1 / dual.bound:.6f}; try a narrower range"
        )
    name = "minimax" if ends == DEFAULT_RANGE else "minimax:{:g}:{:g}".format(*ends)
    provenance = {"method": "minimax", "xi_range": list(ends), "nonnegative": bool(nonnegative)}
    combination = assemble(space.pattern(dual.r), name, provenance | route_record(space, error))
    prior = {xi: mass for xi, mass in zip(grid, dual.masses.tolist(), strict=True) if mass > 0}
    bound = 1 / min(dual.bound, worst)
    best = Minimax(combination, ends, 1 / worst, bound, prior, space.route, error.total)
    if not (scored and isinstance(space, Sampled)):
        return best, error
    optima = {xi: solve(matrices[xi])[0] for xi in grid}
    held_out = relative_variances(space, dual.r, optima, jobs)
    least, least_se = held_out.efficiency(np.eye(len(grid))[held_out.values.argmax()])
    bound, bound_se = held_out.efficiency(dual.masses)
    return Minimax(
        combination, ends, least, bound, prior, space.route, None, least_se, bound_se
    ), error


def check_range(xi_range: Any) -> tuple[float, float]:
    """Return the two ends of a range of ξ, if they are valid and the lower is first."""
    ends = check_xi_values(xi_range)
    if len(ends) != 2 or not ends[1] - ends[0] >= 1e-6:
        raise InputError(
            f"the range of xi must be two numbers, the lower first, not {ends}",
            "for one value of xi, use optimal",
        )
    return ends[0], ends[1]


@dataclass(frozen=True)
class _Dual:
    """Masses λ, their mixture Σ λ_k C_k and its factor, its best weights r, and the bound φ(λ)."""

    masses: Array
    mixture: Array
    factor: Factor
    r: Array
    bound: float


@dataclass(frozen=True)
class _Precision:
    """How finely the range of ξ is searched."""

    step: float  # of the first grid, in asinh ξ
    peak: float  # a relative rise between grid points that earns a new point
    certified: float  # the relative gap between the worst case and its bound that is accepted


def _precision_in(space: Space) -> _Precision:
    """The precision for a space: coarser if sampled, where the noise is above 1e-3 anyway."""
    if isinstance(space, Sampled):
        return _Precision(0.23, 1e-3, 3e-3)
    return _Precision(0.15, 2e-7, 1e-5)


def _refine(
    space: Space, new: list[float], nonnegative: bool, jobs: int | None
) -> tuple[dict[float, Array], _Dual, float, ErrorEstimate]:
    """Solve on a grid, add any ξ between its points where the weights do worse, and repeat.

    Returns the relative covariance at each ξ of the final grid, the dual's solution there, the
    worst relative variance on the whole range, and the error.
    """
    matrices: dict[float, Array] = {}
    error = ErrorEstimate()
    masses = {new[0]: 1.0, new[len(new) // 2]: 1.0, new[-1]: 1.0}
    for _ in range(_MAX_ROUNDS):
        for xi, matrix, own_error in relative_covariances(space, new, jobs):
            matrices[xi] = matrix
            error |= own_error
        grid = sorted(matrices)
        start = np.array([masses.get(xi, 0.0) for xi in grid])
        dual, values = _climb([matrices[xi] for xi in grid], start, nonnegative)
        masses = dict(zip(grid, dual.masses, strict=True))

        curve = CubicSpline(np.arcsinh(grid), values)
        turns = curve.derivative().roots(extrapolate=False)
        peaks = turns[curve(turns) > values.max() * (1 + _precision_in(space).peak)]
        new = np.sinh(peaks).tolist()
        if not new:
            break
    worst = float(np.append(values, curve(peaks)).max())
    return matrices, dual, worst, mixture_error(space, dual.mixture, error)


def _climb(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> tuple[_Dual, Array]:
    """Climb φ from `masses` until the largest rᵀC_k r meets it, and return those values too."""
    trial = _dual_at(matrices, masses, nonnegative)
    for _ in range(_MAX_STEPS):
        dual = trial
        products = np.column_stack([dsymv(1.0, C.T, dual.r) for C in matrices])
        values = dual.r @ products
        if values.max() <= dual.bound * (1 + _GAP):
            break
        step = _newton_target(dual, products, nonnegative) - dual.masses
        for halvings in range(_MAX_HALVINGS):
            trial = _dual_at(matrices, dual.masses + step / 2**halvings, nonnegative)
            if trial.bound > dual.bound:
                break
        else:  # rounding has stopped the climb
            break
    return dual, values


def _dual_at(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> _Dual:
    """Mix the matrices with these masses, and solve for the best weights."""
    masses = masses / masses.sum()
    flat = np.zeros(matrices[0].size)
    for k in np.flatnonzero(masses).tolist():
        flat = daxpy(matrices[k].ravel(), flat, a=masses[k])
    mixture = flat.reshape(matrices[0].shape)
    factor = factorise(mixture)
    return _Dual(masses, mixture, factor, *lagrange(factor, nonnegative))


def _newton_target(dual: _Dual, products: Array, nonnegative: bool) -> Array:
    """The λ ≥ 0 that maximises the quadratic model of log φ(λ) − Σλ.

    φ is homogeneous, so this objective finds Σλ = 1 unaided. With U = [C_k r] and g = Uᵀr/φ, its
    gradient is g − 1 and its Hessian −P, where P = 2 UᵀM⁻¹U/φ − ggᵀ for the mixture M.
    """
    g = dual.r @ products / dual.bound
    if nonnegative:  # weights held at zero do not respond to a small step
        free = dual.r > 0
        whitened = factorise(dual.mixture[np.ix_(free, free)]).whiten(products[free])
    else:
        whitened = dual.factor.whiten(products)
    P = 2 * whitened.T @ whitened / dual.bound - np.outer(g, g)
    P[np.diag_indices(len(g))] *= 1 + 1e-10  # neighbouring ξ make nearly equal columns
    model = factorise(P)
    return nnls(model.L.T, model.whiten(P @ dual.masses + g - 1), maxiter=100 * len(g))[0]
