"""Relative variance: the variance of some weights at ξ, divided by the least variance there.

It is one over the efficiency. `relative_covariances` gives the matrices C for which it is rᵀCr,
which the all-round solvers minimise. If those matrices were simulated, the minimum flatters the
weights, so `relative_variances` measures it again on held-out samples.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from optcomb.basis.combination import assemble
from optcomb.basis.spaces import Sampled, Space, threads_in
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.sampled import covariances_in, training_stream
from optcomb.covariance.scoring import Weights, score
from optcomb.covariance.sources import Member
from optcomb.solver.routes import ErrorEstimate, penalise
from optcomb.support.checks import Array
from optcomb.support.workers import run_lazily


def xi_grid(ends: tuple[float, float], step: float, fewest: int) -> list[float]:
    """Values that span a range of ξ evenly in asinh ξ, as an MSE changes fastest near zero."""
    low, high = np.arcsinh(ends)
    grid = np.sinh(np.linspace(low, high, max(fewest, math.ceil((high - low) / step) + 1)))
    # Rounding makes a symmetric range's points exact negatives, which share their work.
    return [ends[0], *(grid[1:-1].round(12) + 0.0).tolist(), ends[1]]


def relative_covariances(
    space: Space, xi_values: Sequence[float], jobs: int | None
) -> Iterator[tuple[float, Array, ErrorEstimate]]:
    """Yield each distinct ξ, its covariance over the least variance, and the error in that."""
    groups = by_magnitude(xi_values)
    tasks = (partial(_group, space, group) for group in groups)
    for results in run_lazily(tasks, len(groups), jobs, "Covariances"):
        yield from results


def _group(space: Space, group: list[float]) -> list[tuple[float, Array, ErrorEstimate]]:
    """The results of `relative_covariances` for ξ, −ξ or both, which share their work."""
    with threads_in(space):
        results = [penalise(space, matrix) for matrix in covariances_in(space, group)]
    pairs = zip(group, results, strict=True)
    return [(xi, matrix / least, error) for xi, (matrix, least, error) in pairs]


@dataclass(frozen=True)
class Relative:
    """Simulated relative variances of one set of weights at several ξ, and their covariance."""

    values: Array
    covariance: Array

    def mean(self, masses: Array) -> tuple[float, float]:
        """A weighted mean of the values, and its standard error."""
        spread = max(float(masses @ self.covariance @ masses), 0)
        return float(masses @ self.values), math.sqrt(spread)

    def efficiency(self, masses: Array) -> tuple[float, float]:
        """One over the weighted `mean`, and its standard error."""
        mean, se = self.mean(masses)
        return 1 / mean, se / mean**2


def training_loss(space: Sampled) -> tuple[float, float]:
    """The mean factor by which training raises the optimum's variance, and its relative sd.

    Both are from normal theory.
    """
    free, spare = space.size - 1, space.samples - space.size
    return 1 + free / spare, math.sqrt(2 * free / (space.samples * (spare + 1)))


def relative_variances(
    space: Sampled, r: Array, optima: Mapping[float, Array], jobs: int | None
) -> Relative:
    """The relative variance of r at each ξ of `optima`, on held-out samples.

    The trained optimum at each ξ is scored on the same samples, so the noise that they share
    cancels.
    """
    best = {xi: assemble(space.pattern(own), "", {}) for xi, own in optima.items()}
    estimators = [Weights(assemble(space.pattern(r), "", {})), Weights(best)]
    sources = [Member(xi, space.family) for xi in optima]
    found = score(estimators, sources, training_stream(space), jobs, together=True)
    scores = [each for pair in zip(*found, strict=True) for each in pair]
    means = np.array([each.mse for each in scores])
    covariance = np.array([[one.covariance(other) for other in scores] for one in scores])
    loss, loss_sd = training_loss(space)
    values = loss * means[::2] / means[1::2]
    slopes = np.kron(np.diag(values), [1, -1]) / means
    return Relative(values, slopes @ covariance @ slopes.T + loss_sd**2 * np.outer(values, values))
