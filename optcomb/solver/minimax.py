"""The fixed weights with the best worst-case efficiency over a range of ξ."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb import limits
from optcomb.basis.censoring import check_censored
from optcomb.basis.combination import Combination, assemble, solved_by
from optcomb.basis.spaces import Sampled, Space, threads_in
from optcomb.checks import Array, check_xi_values
from optcomb.covariance.sampled import sampled_space
from optcomb.families.protocol import family_named
from optcomb.runtime.workers import check_jobs
from optcomb.simulation.blocks import Rng
from optcomb.solver.factor import SolverError
from optcomb.solver.held_out import relative_variances
from optcomb.solver.minimum import solve, solved_size
from optcomb.solver.mixture import Saddle, saddle_point
from optcomb.solver.relative import relative_covariances
from optcomb.solver.routes import (
    Error,
    enlarged,
    mixture_error,
    route_record,
    spaces_for,
    warn_if_unsettled,
)

DEFAULT_RANGE = (-3.0, 3.0)
_MAX_ROUNDS = 12


@dataclass(frozen=True)
class _Care:
    step: float  # of the first grid, in asinh ξ: efficiency changes fastest near zero
    peak: float  # a relative rise between grid points that earns a new point
    certified: float


def _care_in(space: Space) -> _Care:
    """With a sampled covariance each point is dear, and the noise is above 1e-3 anyway."""
    return _Care(0.23, 1e-3, 3e-3) if isinstance(space, Sampled) else _Care(0.15, 2e-7, 1e-5)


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
    best, error = enlarged(spaces, lambda space: minimax_in(space, ends, nonnegative, jobs))
    warn_if_unsettled(error)
    solved_by(best.combination, partial(minimax, xi_range=ends))
    return best if size == n else Minimax(best.combination.lift(n), ends, None, None, None)


def minimax_in(
    space: Space,
    ends: tuple[float, float],
    nonnegative: bool = False,
    jobs: int | None = None,
    scored: bool = True,
) -> tuple[Minimax, Error]:
    """The answer in one space. Unless `scored`, a sampled space's figures are those of training."""
    care = _care_in(space)
    with threads_in(space):
        matrices, saddle, worst, error = _refine(
            space, _first_grid(*ends, care.step), nonnegative, jobs
        )
    grid = sorted(matrices)
    if worst > saddle.bound * (1 + care.certified):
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
        raise ValueError(
            f"the range of xi must be two numbers, the lower first, not {ends}; "
            "for one value of xi, use optimal"
        )
    return ends[0], ends[1]


def _first_grid(low: float, high: float, step: float) -> list[float]:
    ends = math.asinh(low), math.asinh(high)
    grid = np.sinh(np.linspace(*ends, max(5, math.ceil((ends[1] - ends[0]) / step) + 1)))
    # Rounding makes a symmetric range's points exact negatives, which share their work.
    return [low, *(grid[1:-1].round(12) + 0.0).tolist(), high]


def _refine(
    space: Space, new: list[float], nonnegative: bool, jobs: int | None
) -> tuple[dict[float, Array], Saddle, float, Error]:
    """Solve on a grid, add any ξ between its points where the weights do worse, and repeat."""
    matrices: dict[float, Array] = {}
    error = Error()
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
        peaks = turns[curve(turns) > saddle.values.max() * (1 + _care_in(space).peak)]
        new = np.sinh(peaks).tolist()
        if not new:
            break
    worst = float(np.append(saddle.values, curve(peaks)).max())
    return matrices, saddle, worst, mixture_error(space, saddle.mixture, error)
