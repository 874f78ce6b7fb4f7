"""The fixed weights with the best worst-case efficiency over a range of ξ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb import limits
from optcomb.basis.combination import Combination, assemble
from optcomb.checks import Array, check_n, check_xi_values
from optcomb.runtime.threads import blas_threads_for
from optcomb.runtime.workers import check_jobs
from optcomb.solver.factor import SolverError
from optcomb.solver.mixture import Saddle, saddle_point
from optcomb.solver.relative import relative_covariances

DEFAULT_RANGE = (-3.0, 3.0)
_STEP = 0.15  # of the first grid, in asinh ξ: efficiency changes fastest near zero
_PEAK = 2e-7  # a relative rise between grid points that earns a new point
_CERTIFIED = 1e-5
_MAX_ROUNDS = 12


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

    The last three are None if the weights were lifted, as they are then not the optimum.
    """

    combination: Combination
    xi_range: tuple[float, float]
    worst_efficiency: float | None
    efficiency_bound: float | None
    least_favourable: dict[float, float] | None

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved, if the weights were lifted."""
        return self.combination.lifted_from


def minimax(
    n: int,
    xi_range: tuple[float, float] = DEFAULT_RANGE,
    *,
    nonnegative: bool = False,
    jobs: int | None = None,
) -> Minimax:
    """The fixed weights whose least efficiency over a range of ξ is greatest.

    Parameters
    ----------
    n : int
        The sample size. Above 40, the solution at 40 is lifted.
    xi_range : (float, float)
        The ends of the range.
    nonnegative : bool
        Allow no negative weight.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.minimax(20, xi_range=(-1, 1)).worst_efficiency, 3)
    0.9
    """
    n, jobs = check_n(n), check_jobs(jobs)
    low, high = check_range(xi_range)
    size = min(n, limits.MAX_MINIMAX_N)
    with blas_threads_for(size):
        grid, saddle, worst = _refine(size, _first_grid(low, high), nonnegative, jobs)
    if worst > saddle.bound * (1 + _CERTIFIED):
        raise SolverError(
            f"minimax reached a worst efficiency of {1 / worst:.6f}, short of its bound "
            f"{1 / saddle.bound:.6f}; try a narrower range"
        )
    name = "minimax" if (low, high) == DEFAULT_RANGE else f"minimax:{low:g}:{high:g}"
    provenance = {"method": "minimax", "xi_range": [low, high], "nonnegative": bool(nonnegative)}
    combination = assemble(saddle.r, name, provenance)
    if size < n:
        return Minimax(combination.lift(n), (low, high), None, None, None)
    prior = {xi: mass for xi, mass in zip(grid, saddle.masses.tolist(), strict=True) if mass > 0}
    return Minimax(combination, (low, high), 1 / worst, 1 / min(saddle.bound, worst), prior)


def check_range(xi_range: Any) -> tuple[float, float]:
    """The two ends of a range of ξ."""
    ends = check_xi_values(xi_range)
    if len(ends) != 2 or not ends[1] - ends[0] >= 1e-6:
        raise ValueError(
            f"the range of xi must be two numbers, the lower first, not {ends}; "
            "for one value of xi, use optimal"
        )
    return ends[0], ends[1]


def _first_grid(low: float, high: float) -> list[float]:
    ends = math.asinh(low), math.asinh(high)
    grid = np.sinh(np.linspace(*ends, max(5, math.ceil((ends[1] - ends[0]) / _STEP) + 1)))
    # Rounding makes a symmetric range's points exact negatives, which share their work.
    return [low, *(grid[1:-1].round(12) + 0.0).tolist(), high]


def _refine(
    n: int, new: list[float], nonnegative: bool, jobs: int | None
) -> tuple[list[float], Saddle, float]:
    """Solve on a grid, add any ξ between its points where the weights do worse, and repeat."""
    matrices: dict[float, Array] = {}
    masses = {new[0]: 1.0, new[len(new) // 2]: 1.0, new[-1]: 1.0}
    for _ in range(_MAX_ROUNDS):
        matrices.update(relative_covariances(n, new, jobs))
        grid = sorted(matrices)
        start = np.array([masses.get(xi, 0.0) for xi in grid])
        saddle = saddle_point([matrices[xi] for xi in grid], start, nonnegative)
        masses = dict(zip(grid, saddle.masses, strict=True))

        curve = CubicSpline(np.arcsinh(grid), saddle.values)
        turns = curve.derivative().roots(extrapolate=False)
        peaks = turns[curve(turns) > saddle.values.max() * (1 + _PEAK)]
        new = np.sinh(peaks).tolist()
        if not new:
            break
    return grid, saddle, float(np.append(saddle.values, curve(peaks)).max())
