"""The weights that minimise the largest of several quadratic forms, through the dual.

For masses λ ≥ 0 that sum to one, φ(λ) = min_r rᵀ(Σ λ_k C_k) r is a lower bound on
min_r max_k rᵀC_k r, and the best such bound is exact. φ is concave and costs one Lagrange solve,
so Newton's method climbs it in a few steps.

The fixed weights with the best worst-case efficiency over a range of ξ.
"""

import math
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
from optcomb.support.checks import Array, check_xi_values
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs

_GAP = 1e-8
_MAX_STEPS = 60
_MAX_HALVINGS = 12


@dataclass(frozen=True)
class Saddle:
    """Masses λ, the weights r that answer them, the bound φ(λ), each rᵀC_k r, and Σ λ_k C_k."""

    masses: Array
    r: Array
    bound: float
    values: Array
    mixture: Array


@dataclass(frozen=True)
class _Answer:
    masses: Array
    mixture: Array
    factor: Factor
    r: Array
    bound: float


def saddle_point(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> Saddle:
    """Climb from `masses` until the largest form meets the bound, or rounding stops the climb."""
    answer = _answer(matrices, masses, nonnegative)
    for _ in range(_MAX_STEPS):
        products = np.column_stack([dsymv(1.0, C.T, answer.r) for C in matrices])
        saddle = Saddle(answer.masses, answer.r, answer.bound, answer.r @ products, answer.mixture)
        if saddle.values.max() <= saddle.bound * (1 + _GAP):
            break
        step = _newton_target(answer, products, nonnegative) - answer.masses
        for halvings in range(_MAX_HALVINGS):
            trial = _answer(matrices, answer.masses + step / 2**halvings, nonnegative)
            if trial.bound > answer.bound:
                break
        else:
            break
        answer = trial
    return saddle


def _answer(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> _Answer:
    masses = masses / masses.sum()
    flat = np.zeros(matrices[0].size)
    for k in np.flatnonzero(masses).tolist():
        flat = daxpy(matrices[k].ravel(), flat, a=masses[k])
    mixture = flat.reshape(matrices[0].shape)
    factor = factorise(mixture)
    return _Answer(masses, mixture, factor, *lagrange(factor, nonnegative))


def _newton_target(answer: _Answer, products: Array, nonnegative: bool) -> Array:
    """The λ ≥ 0 that maximises the quadratic model of log φ(λ) − Σλ.

    φ is homogeneous, so this objective finds Σλ = 1 unaided. With U = [C_k r] and g = Uᵀr/φ, its
    gradient is g − 1 and its Hessian −P, where P = 2 UᵀM⁻¹U/φ − ggᵀ for the mixture M.
    """
    g = answer.r @ products / answer.bound
    if nonnegative:  # weights held at zero do not respond to a small step
        free = answer.r > 0
        whitened = factorise(answer.mixture[np.ix_(free, free)]).whiten(products[free])
    else:
        whitened = answer.factor.whiten(products)
    P = 2 * whitened.T @ whitened / answer.bound - np.outer(g, g)
    P[np.diag_indices(len(g))] *= 1 + 1e-10  # neighbouring ξ make nearly equal columns
    model = factorise(P)
    return nnls(model.L.T, model.whiten(P @ answer.masses + g - 1), maxiter=100 * len(g))[0]


DEFAULT_RANGE = (-3.0, 3.0)
_MAX_ROUNDS = 12


@dataclass(frozen=True)
class _Precision:
    step: float  # of the first grid, in asinh ξ: efficiency changes fastest near zero
    peak: float  # a relative rise between grid points that earns a new point
    certified: float


def _precision_in(space: Space) -> _Precision:
    """With a sampled covariance each point is dear, and the noise is above 1e-3 anyway."""
    if isinstance(space, Sampled):
        return _Precision(0.23, 1e-3, 3e-3)
    return _Precision(0.15, 2e-7, 1e-5)


@dataclass(frozen=True)
class Minimax:
    """The best all-round weights, with their certificate.

    Attributes
    ----------
    combination : Combination
    xi_range : tuple of float
    worst_efficiency : float or None
        The least efficiency of `combination` on the range.
    efficiency_bound : float or None
        From the dual: no weights have a better worst case than this.
    least_favourable : dict or None
        The prior on ξ, as {ξ: mass}, that gives the bound.
    route, error
        As for `Optimum`; `error` is that of both efficiencies.
    worst_efficiency_se, efficiency_bound_se : float or None
        Their standard errors, if they were simulated.

    All the figures are None if the weights were lifted, as they are then not the optimum.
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
        """The smaller size that was solved, if the weights were lifted."""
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
    """The fixed weights whose least efficiency over a range of ξ is greatest.

    Parameters
    ----------
    n : int
        The sample size. The GPD's non-negative weights are lifted from 40 to any larger size.
    xi_range : (float, float)
        The ends of the range.
    nonnegative : bool
        Allow no negative weight.
    censored : int
        Ignore this many of the largest points. Efficiency is then among weights that do so.
    family : {"gpd", "gev"}
    samples, rng
        For the GEV, as for `optimal`. The figures are from as many held-out samples.
    jobs : int, optional
        Worker processes; −1 for every core.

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
    """The answer in one space. Unless `scored`, a sampled space's figures are those of training."""
    precision = _precision_in(space)
    with threads_in(space):
        matrices, saddle, worst, error = _refine(
            space, _first_grid(*ends, precision.step), nonnegative, jobs
        )
    grid = sorted(matrices)
    if worst > saddle.bound * (1 + precision.certified):
        raise SolverError(
            f"minimax reached a worst efficiency of {1 / worst:.6f}, short of its bound "
            f"{1 / saddle.bound:.6f}; try a narrower range"
        )
    name = "minimax" if ends == DEFAULT_RANGE else "minimax:{:g}:{:g}".format(*ends)
    provenance = {"method": "minimax", "xi_range": list(ends), "nonnegative": bool(nonnegative)}
    combination = assemble(space.pattern(saddle.r), name, provenance | route_record(space, error))
    prior = {xi: mass for xi, mass in zip(grid, saddle.masses.tolist(), strict=True) if mass > 0}
    bound = 1 / min(saddle.bound, worst)
    best = Minimax(combination, ends, 1 / worst, bound, prior, space.route, error.total)
    if not (scored and isinstance(space, Sampled)):
        return best, error
    optima = {xi: solve(matrices[xi])[0] for xi in grid}
    held_out = relative_variances(space, saddle.r, optima, jobs)
    least, least_se = held_out.efficiency(np.eye(len(grid))[held_out.values.argmax()])
    bound, bound_se = held_out.efficiency(saddle.masses)
    return Minimax(
        combination, ends, least, bound, prior, space.route, None, least_se, bound_se
    ), error


def check_range(xi_range: Any) -> tuple[float, float]:
    """The two ends of a range of ξ."""
    ends = check_xi_values(xi_range)
    if len(ends) != 2 or not ends[1] - ends[0] >= 1e-6:
        raise InputError(
            f"the range of xi must be two numbers, the lower first, not {ends}",
            "for one value of xi, use optimal",
        )
    return ends[0], ends[1]


def _first_grid(low: float, high: float, step: float) -> list[float]:
    ends = math.asinh(low), math.asinh(high)
    grid = np.sinh(np.linspace(*ends, max(5, math.ceil((ends[1] - ends[0]) / step) + 1)))
    # Rounding makes a symmetric range's points exact negatives, which share their work.
    return [low, *(grid[1:-1].round(12) + 0.0).tolist(), high]


def _refine(
    space: Space, new: list[float], nonnegative: bool, jobs: int | None
) -> tuple[dict[float, Array], Saddle, float, ErrorEstimate]:
    """Solve on a grid, add any ξ between its points where the weights do worse, and repeat."""
    matrices: dict[float, Array] = {}
    error = ErrorEstimate()
    masses = {new[0]: 1.0, new[len(new) // 2]: 1.0, new[-1]: 1.0}
    for _ in range(_MAX_ROUNDS):
        for xi, matrix, own_error in relative_covariances(space, new, jobs):
            matrices[xi] = matrix
            error |= own_error
        grid = sorted(matrices)
        start = np.array([masses.get(xi, 0.0) for xi in grid])
        saddle = saddle_point([matrices[xi] for xi in grid], start, nonnegative)
        masses = dict(zip(grid, saddle.masses, strict=True))

        curve = CubicSpline(np.arcsinh(grid), saddle.values)
        turns = curve.derivative().roots(extrapolate=False)
        peaks = turns[curve(turns) > saddle.values.max() * (1 + _precision_in(space).peak)]
        new = np.sinh(peaks).tolist()
        if not new:
            break
    worst = float(np.append(saddle.values, curve(peaks)).max())
    return matrices, saddle, worst, mixture_error(space, saddle.mixture, error)
