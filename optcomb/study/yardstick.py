"""The least variance that efficiency is measured against, and exact variances beside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from optcomb import limits
from optcomb.basis.combination import Combination
from optcomb.checks import Array
from optcomb.covariance.exact import by_magnitude, exact_covariances
from optcomb.covariance.linear import is_linear, linear_variance
from optcomb.runtime.threads import blas_threads_for
from optcomb.runtime.workers import run
from optcomb.solver.minimum import least_variance
from optcomb.validator.bracket import bracket


@dataclass(frozen=True)
class Yardstick:
    """At one ξ: the least variance (NaN if unknown), and the variances that are known exactly."""

    least: float = math.nan
    relative_se: float = 0.0
    variances: Mapping[str, float] = field(default_factory=dict)


def exact_yardsticks(
    combinations: Mapping[str, Combination], n: int, xi_values: Sequence[float], jobs: int | None
) -> dict[float, Yardstick]:
    """From the exact covariance. Past its limit, only the variance of `linear` is known."""
    if n > limits.MAX_EXACT_N:
        linear = [label for label, combination in combinations.items() if is_linear(combination)]
        return {
            xi: Yardstick(variances={label: linear_variance(n, xi) for label in linear})
            for xi in xi_values
        }
    weights = {label: combination.weights for label, combination in combinations.items()}
    groups = by_magnitude(xi_values)
    tasks = (partial(_exact_group, weights, n, group) for group in groups)
    results = run(tasks, len(groups), jobs, "Exact covariances")
    return {xi: yardstick for result in results for xi, yardstick in result.items()}


def sampled_yardsticks(
    n: int, xi_values: Sequence[float], samples: int, seed: int, jobs: int | None
) -> dict[float, Yardstick]:
    """The geometric mean of the paper's two bounds, which are off by reciprocal factors."""
    if n > limits.MAX_SAMPLED_N:
        return dict.fromkeys(xi_values, Yardstick())
    tasks = (partial(bracket, n, xi, samples, samples, rng=seed, jobs=1) for xi in xi_values)
    return {
        b.xi: Yardstick(
            math.sqrt(b.lower * b.upper), math.hypot(b.lower_se / b.lower, b.upper_se / b.upper) / 2
        )
        for b in run(tasks, len(xi_values), jobs, "Bracketing the minimum")
    }


def _exact_group(weights: dict[str, Array], n: int, group: list[float]) -> dict[float, Yardstick]:
    yardsticks = {}
    with blas_threads_for(n):
        for xi, covariance in zip(group, exact_covariances(n, group), strict=True):
            variances = {
                label: float(np.dot(r, covariance.matrix @ r)) for label, r in weights.items()
            }
            yardsticks[xi] = Yardstick(least_variance(covariance), 0.0, variances)
    return yardsticks
