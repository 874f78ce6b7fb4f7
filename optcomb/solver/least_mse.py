"""The biased combination whose worst mean squared error (MSE) over a range of ξ is least.

The estimator is c + wᵀf, where f holds the features of `Bands`. At each ξ its MSE on the training
samples is a squared norm |L (w, c, 1)|², and its bias is linear in (w, c). So

    minimise t   subject to   |L (w, c, 1)| ≤ t √reference(ξ)   and   |bias(ξ)| ≤ max_bias

is a second-order cone program, in which t² is the worst ratio of the MSE to a reference. The MSE is
constrained on a grid of ξ, which is refined until no point between does worse. The bias is exact,
and is constrained throughout the range. docs/methods/least-mse.md has the details.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts2, chebval
from scipy.interpolate import CubicSpline
from scipy.linalg import qr, solve_triangular

from optcomb.basis.bands import Bands
from optcomb.basis.combination import BiasedCombination
from optcomb.basis.family import Family
from optcomb.basis.spaces import Sampled
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.sampled import covariances_in
from optcomb.covariance.samples import Block, Purpose, Stream
from optcomb.covariance.scoring import Weights, score_in_training
from optcomb.covariance.sources import Member
from optcomb.solver.lagrange import SolverError, factorise
from optcomb.solver.minimum import least_variances
from optcomb.solver.relative import training_loss, xi_grid
from optcomb.solver.routes import penalise
from optcomb.support.checks import Array, check_number, check_xi_values
from optcomb.support.messages import InputError, option
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run, run_lazily

Reference = Callable[[list[float]], Sequence[float]]  # from values of ξ, to the MSE at each

DEFAULT_SAMPLES = 32_000  # at each ξ; training on these costs about 0.6% of the MSE
LARGEST_XI = 5.0
LEAST_BIAS = 1e-4  # smaller limits are beyond the accuracy of the solver

_GRID_STEP = 0.25  # in asinh ξ
_RISE = 0.005  # a midpoint joins the grid if its ratio exceeds the worst by this fraction
_ROUNDS = 8
_GAP = 1e-3  # the fraction by which an answer may exceed its dual bound
_BIAS_POINTS = 16  # constraints on the bias, for each point of the first grid
_BIAS_MARGIN = 0.005  # the fraction of the limit that is kept for rises between those points


@dataclass(frozen=True)
class Solution:
    """Trained weights, with the grid of ξ that they needed and their figures on the training set.

    `masses` are the multipliers of the grid's constraints, which sum to one. `bias` gives the exact
    bias at values of ξ in the range, and `worst_bias` is its largest size there.
    """

    combination: BiasedCombination
    grid: list[float]
    ratio: float
    masses: Array
    bias: Callable[[Sequence[float]], Array]
    worst_bias: float


def check_mse_range(xi_range: Any) -> tuple[float, float]:
    """Return the two ends of a range of ξ, or refuse one that is empty, reversed or too wide."""
    ends = check_xi_values(xi_range)
    if len(ends) != 2:
        raise InputError(f"the range of xi must be two numbers, not {ends}", "give its two ends")
    low, high = ends
    if high - low < 0.01:
        fault = "is reversed" if high < low else "is empty" if high == low else "is too narrow"
        raise InputError(
            f"the range of xi from {low:g} to {high:g} {fault}",
            "give the lower end first, and an upper end at least 0.01 above it",
        )
    if max(-low, high) > LARGEST_XI:
        raise InputError(
            f"least-MSE weights are limited to xi from {-LARGEST_XI:g} to {LARGEST_XI:g}",
            "narrow the range, or use minimax, which is unbiased",
        )
    return low, high


def check_max_bias(max_bias: Any) -> float | None:
    """Return a limit on the size of the bias, or None for no limit."""
    if max_bias is None or (isinstance(max_bias, float) and max_bias == math.inf):
        return None
    limit = check_number(max_bias, "the limit on the bias")
    if limit < LEAST_BIAS:
        raise InputError(
            f"a bias of at most {limit:g} cannot be met: the least that can is {LEAST_BIAS:g}",
            f"raise {option('max_bias')}, or use minimax, which has no bias at all",
        )
    return limit


def unbiased_variances(
    family: Family, stream: Stream, jobs: int | None, xi_values: list[float]
) -> list[float]:
    """Return the least variance of an unbiased combination at each ξ: the default reference."""
    if family.exact:
        groups = by_magnitude(xi_values)
        tasks = [partial(least_variances, stream.n, group) for group in groups]
        results = zip(groups, run(tasks, len(tasks), jobs, "Least variances"), strict=True)
        least = {xi: v for group, (vs, _) in results for xi, v in zip(group, vs, strict=True)}
        return [least[xi] for xi in xi_values]
    space = reference_space(family, stream)
    sampled = [partial(_sampled_variance, space, xi) for xi in xi_values]
    return run(sampled, len(sampled), jobs, "Least variances")


def reference_space(family: Family, stream: Stream) -> Sampled:
    """Return the samples that give the least variance if it is not exact: fewer at a large n."""
    share = min(max(16 / stream.n, 0.1), 1)
    samples = max(round(share * stream.samples), min(stream.samples, 2_000))
    return Sampled(family, stream.n, samples, stream.seed)


def named_least_mse(family: Family, n: int, ends: tuple[float, float]) -> BiasedCombination:
    """Return the weights of the name ``least-mse:LO:HI``: those of `least_mse`'s defaults."""
    stream = Stream(n, DEFAULT_SAMPLES, 0, Purpose.TRAINING)
    reference = partial(unbiased_variances, family, stream, None)
    return Training(family, stream, ends, reference, None, None).solve(None).combination


def midpoints(grid: Sequence[float]) -> list[float]:
    """Return the value of ξ half way between each two neighbours, on the scale of asinh ξ."""
    u = np.arcsinh(grid)
    return (np.sinh((u[:-1] + u[1:]) / 2).round(12) + 0.0).tolist()


class Training:
    """One problem's training samples, which can be solved for several limits on the bias.

    `against` is the reference's name, or None for the unbiased optimum.
    """

    def __init__(
        self,
        family: Family,
        stream: Stream,
        ends: tuple[float, float],
        reference: Reference,
        against: str | None,
        jobs: int | None,
    ) -> None:
        self._bands, self._stream, self._ends = Bands(family, stream.n), stream, ends
        self._reference, self._against, self._jobs = reference, against, jobs
        self._forms: dict[float, Array] = {}  # M, such that vᵀMv is the MSE of v = (w, c, 1)
        self._references: dict[float, float] = {}
        self._first_grid = xi_grid(ends, _GRID_STEP, 7)

    def solve(self, max_bias: float | None) -> Solution:
        """Solve on a grid, add the midpoints at which the weights do worse, and repeat."""
        grid = self._first_grid
        for _ in range(_ROUNDS):
            self._measure([xi for xi in grid if xi not in self._forms])
            forms = [self._forms[xi] / self._references[xi] for xi in grid]
            with one_blas_thread():
                if max_bias is None:
                    v, masses = _cone_program(forms)
                else:
                    rows = self._bias_rows(self._fine_grid(_BIAS_POINTS))
                    v, masses = _cone_program(forms, rows, max_bias * (1 - _BIAS_MARGIN))
            ratio = max(float(v @ form @ v) for form in forms)
            between = np.array(midpoints(grid))
            # The reference is smooth and may be slow to simulate, so between points it is a spline.
            spline = CubicSpline(np.arcsinh(grid), np.log([self._references[xi] for xi in grid]))
            weights = self._combination(v, max_bias)
            sources = [Member(xi, self._bands.family) for xi in between]
            (seen,) = score_in_training([Weights(weights)], sources, self._stream, self._jobs)
            ratios = [each.mse for each in seen] / np.exp(spline(np.arcsinh(between)))
            worse = between[ratios > ratio * (1 + _RISE)].tolist()
            if not worse:
                bias = partial(self._bias, v)
                return Solution(weights, grid, ratio, masses, bias, self._worst_bias(v, max_bias))
            grid = sorted(grid + worse)
        raise SolverError(
            f"the mean squared error still rises between {len(grid)} values of xi; "
            "use a narrower range, or a rival whose own error changes less abruptly"
        )

    def _worst_bias(self, v: Array, max_bias: float | None) -> float:
        """Return the largest size of the bias of v = (w, c, 1), if that is within the limit."""
        worst_bias = float(np.abs(self._bias(v, self._fine_grid(8 * _BIAS_POINTS))).max())
        if max_bias is not None and worst_bias > max_bias:
            raise SolverError(
                f"the solver's weights have a bias of {worst_bias:.4g}, over the limit of "
                f"{max_bias:g}; allow more bias, or use a narrower range"
            )
        return worst_bias

    def _combination(self, v: Array, max_bias: float | None) -> BiasedCombination:
        """Return v = (w, c, 1) as a combination, with its name and provenance."""
        bands, stream = self._bands, self._stream
        name = "least-mse:{:g}:{:g}".format(*self._ends)
        if self._against is not None:
            name += f" against {self._against}"
        if max_bias is not None:
            name += f" with bias up to {max_bias:g}"
        provenance: dict[str, Any] = {"method": "least-mse", "xi": None, "seed": stream.seed}
        provenance |= {"samples": stream.samples, "xi_range": list(self._ends)}
        provenance |= {"against": self._against, "max_bias": max_bias}
        spacings = bands.spacings(v[:-2])
        return BiasedCombination(bands.family.name, bands.n, spacings, v[-2], name, provenance)

    def _measure(self, new: list[float]) -> None:
        """Compute the reference, and the quadratic form of the MSE, at new points of the grid."""
        if not new:
            return
        self._references.update(zip(new, self._reference(new), strict=True))
        stream, size = self._stream, self._bands.size
        centres = np.array([self._bands.exact_means(xi) for xi in new])
        tasks = (partial(_block_moments, self._bands, block, new, centres) for block in stream)
        means, products = np.zeros((len(new), size)), np.zeros((len(new), size, size))
        for sums, more_products in run_lazily(tasks, len(stream), self._jobs, "Training"):
            means += sums / stream.samples
            products += more_products / stream.samples
        for xi, centre, mean, product in zip(new, centres, means, products, strict=True):
            covariance, bias = product - np.outer(mean, mean), np.append(centre + mean, [1, -xi])
            self._forms[xi] = np.pad(covariance, (0, 2)) + np.outer(bias, bias)

    def _bias(self, v: Array, xi_values: Sequence[float]) -> Array:
        """Return the exact bias of v = (w, c, 1) at each ξ."""
        return self._bias_rows(xi_values) @ v

    def _bias_rows(self, xi_values: Sequence[float] | Array) -> Array:
        """Return a row for each ξ, whose product with (w, c, 1) is the exact bias."""
        xi = np.asarray(xi_values)
        low, high = np.arcsinh(self._ends)
        means = chebval(2 * (np.arcsinh(xi) - low) / (high - low) - 1, self._mean_series)
        return np.array([*means, np.ones(len(xi)), -xi], dtype=np.float64).T

    @cached_property
    def _mean_series(self) -> Array:
        """The features' exact means over the range, as Chebyshev series in asinh ξ."""
        nodes = self._fine_grid(3)
        means = [self._bands.exact_means(xi) for xi in nodes]
        return np.asarray(chebfit(chebpts2(len(nodes)), means, len(nodes) - 1), dtype=np.float64)

    def _fine_grid(self, density: int) -> list[float]:
        """Return `density` Chebyshev points in asinh ξ for each point of the first grid."""
        low, high = np.arcsinh(self._ends)
        shares = (chebpts2(density * len(self._first_grid)) + 1) / 2
        return np.sinh(low + shares * (high - low)).tolist()


def _block_moments(
    bands: Bands, block: Block, xi_values: list[float], centres: Array
) -> tuple[Array, Array]:
    """Return the sums of one block's centred features at each ξ, and the sums of their products."""
    steps = bands.steps(block.exponentials())
    sums, products = np.zeros(centres.shape), np.zeros((*centres.shape, bands.size))
    with one_blas_thread():
        for k, xi in enumerate(xi_values):
            for _, gaps in bands.gaps(steps, xi).chunks(400):  # few enough to stay in the cache
                features = bands.features(gaps)
                features -= centres[k, :, None]
                sums[k] += features.sum(axis=1)
                products[k] += features @ features.T
    return sums, products


def _sampled_variance(space: Sampled, xi: float) -> float:
    """Return the least variance on the training samples, corrected for their optimism."""
    (covariance,) = covariances_in(space, [xi])
    return penalise(space, covariance)[1] * training_loss(space)[0]


def _cone_program(
    forms: list[Array], bias_rows: Array | None = None, limit: float = math.inf
) -> tuple[Array, Array]:
    """Return the v = (w, c, 1) of least max vᵀMv over `forms`, and the multiplier of each form.

    Each of `bias_rows` times v must be at most `limit` in size. The features are nearly dependent,
    so the program is posed in coordinates u in which the mean of the forms is a multiple of
    |u|² + 1.
    """
    import cvxpy as cp  # slow to load, and most commands do not need it

    mean_root = factorise(np.mean(forms, axis=0)).L
    unit = mean_root[-1, -1] ** 2  # the least value of the mean form
    to_v = solve_triangular(mean_root, np.eye(len(mean_root)), lower=True).T * mean_root[-1, -1]
    factors = [_triangular_root(to_v.T @ form @ to_v / unit) for form in forms]
    rows = np.zeros((0, len(to_v))) if bias_rows is None else bias_rows @ to_v / limit

    u, t = cp.Variable(len(to_v) - 1), cp.Variable()
    cones = [cp.SOC(t, L[:, :-1] @ u + L[:, -1]) for L in factors]
    bounds = []
    if len(rows):
        # The bias is smooth in ξ, so its rows have a low rank. Posing that keeps the program small.
        left, sizes, right = np.linalg.svd(rows[:, :-1], full_matrices=False)
        rank = int(np.sum(sizes > 1e-7))
        modes = cp.Variable(rank)
        bias = (left * sizes)[:, :rank] @ modes + rows[:, -1]
        bounds = [bias <= 1, bias >= -1, modes == right[:rank] @ u]
    problem = cp.Problem(cp.Minimize(t), cones + bounds)
    with warnings.catch_warnings(), suppress(cp.SolverError):
        # The answer is checked against its dual bound, which says more than this warning.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-6, tol_gap_rel=1e-6)
    if u.value is None:
        raise SolverError(
            "Clarabel failed on the cone program; use a narrower range of xi, or allow more bias"
        )

    answer = np.append(u.value, 1)
    masses = np.maximum([cone.dual_value[0].item() for cone in cones], 0)
    masses /= masses.sum()
    worst = max(float(np.sum((L @ answer) ** 2)) for L in factors)
    slopes = bounds[0].dual_value - bounds[1].dual_value if bounds else np.zeros(0)
    floor = _dual_bound(factors, masses, rows, 2 * math.sqrt(worst) * slopes)
    if not worst <= floor * (1 + _GAP):
        raise SolverError(
            f"the cone program stopped at a worst ratio of {unit * worst:.4g}, short of its bound "
            f"{unit * floor:.4g}; use a narrower range of xi, or allow more bias"
        )
    return to_v @ answer, masses


def _triangular_root(form: Array) -> Array:
    """Return an upper triangular L with LᵀL = form, which may be singular."""
    values, vectors = np.linalg.eigh(form)
    return qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r")[0]


def _dual_bound(factors: list[Array], masses: Array, rows: Array, slopes: Array) -> float:
    """Return a value that max |Lx|² cannot fall below, for x = (u, 1) with |rows x| ≤ 1.

    For any masses that sum to one and any slopes, that maximum is at least
    Σ mass |Lx|² + slopesᵀ rows x − Σ |slopes|, which is a quadratic with a known minimum.
    """
    mixture = np.tensordot(masses, [L.T @ L for L in factors], 1)
    linear = slopes @ rows
    whitened = factorise(mixture[:-1, :-1]).whiten(mixture[:-1, -1] + linear[:-1] / 2)
    return float(mixture[-1, -1] + linear[-1] - np.abs(slopes).sum() - whitened @ whitened)
