"""The least variance that efficiency is measured against, and exact variances beside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import or_

import numpy as np

from optcomb.basis.combination import Combination, pattern_of
from optcomb.basis.patterns import Pattern
from optcomb.basis.spaces import Dense, threads_in
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.sampled import training_space
from optcomb.covariance.spaces import covariances_in
from optcomb.covariance.variance import exact_variances
from optcomb.families.protocol import Family
from optcomb.runtime.workers import run
from optcomb.solver.minimum import least_variances
from optcomb.solver.routes import LARGEST_DENSE, Error, tamed, warn_if_unsettled
from optcomb.validator.bracket import bracket


@dataclass(frozen=True)
class Yardstick:
    """At one ξ: the least variance, and the variances that are known exactly."""

    least: float
    relative_se: float = 0.0
    variances: Mapping[str, float] = field(default_factory=dict)
    error: Error = field(default_factory=Error)


def exact_yardsticks(
    combinations: Mapping[str, Combination],
    n: int,
    xi_values: Sequence[float],
    jobs: int | None,
    censored: int = 0,
) -> dict[float, Yardstick]:
    """From the exact covariance. The least is among weights that ignore `censored` points."""
    patterns = {label: pattern_of(combination) for label, combination in combinations.items()}
    groups = by_magnitude(xi_values)
    work = _dense_group if n <= LARGEST_DENSE else _smooth_group
    tasks = (partial(work, patterns, n, group, censored) for group in groups)
    results = run(tasks, len(groups), jobs, "Exact variances")
    yardsticks = {xi: yardstick for result in results for xi, yardstick in result.items()}
    warn_if_unsettled(reduce(or_, (yardstick.error for yardstick in yardsticks.values())))
    return yardsticks


def sampled_yardsticks(
    family: Family, n: int, xi_values: Sequence[float], samples: int, seed: int, jobs: int | None
) -> dict[float, Yardstick]:
    """The geometric mean of the paper's two bounds, which are off by reciprocal factors.

    If the samples are too few to train on, the exact minimum stands in.
    """
    if samples <= training_space(n, family).size:
        return exact_yardsticks({}, n, xi_values, jobs)
    inner_jobs = jobs if len(xi_values) == 1 else 1
    tasks = (partial(_bracketed, family, n, xi, samples, seed, inner_jobs) for xi in xi_values)
    results = run(tasks, len(xi_values), jobs, "Bracketing the minimum")
    return dict(zip(xi_values, results, strict=True))


def _bracketed(
    family: Family, n: int, xi: float, samples: int, seed: int, jobs: int | None
) -> Yardstick:
    b = bracket(n, xi, samples, samples, family=family.name, rng=seed, jobs=jobs)
    relative_se = math.hypot(b.lower_se / b.lower, b.upper_se / b.upper) / 2
    return Yardstick(math.sqrt(b.lower * b.upper), relative_se)


def _dense_group(
    patterns: dict[str, Pattern], n: int, group: list[float], censored: int
) -> dict[float, Yardstick]:
    space, yardsticks = Dense(n, censored), {}
    weights = {label: pattern.packed()[-space.size :] for label, pattern in patterns.items()}
    with threads_in(space):
        for xi, C in zip(group, covariances_in(space, group), strict=True):
            variances = {label: float(np.dot(r, C @ r)) for label, r in weights.items()}
            yardsticks[xi] = Yardstick(tamed(space, C)[1], 0.0, variances)
    return yardsticks


def _smooth_group(
    patterns: dict[str, Pattern], n: int, group: list[float], censored: int
) -> dict[float, Yardstick]:
    least, error = least_variances(n, group, censored)
    variances = {label: exact_variances(pattern, group) for label, pattern in patterns.items()}
    return {
        xi: Yardstick(least[k], 0.0, {label: v[k] for label, v in variances.items()}, error)
        for k, xi in enumerate(group)
    }
