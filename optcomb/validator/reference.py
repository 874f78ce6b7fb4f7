"""The reference variance: the least variance of any combination, by which efficiency is measured.

There are three ways to get it. The GPD's is exact, and the exact variances of the combinations
being compared come from the same work. The paper's method takes it from a bracket. For the GEV it
comes from a trained optimum, scored on the same samples as the estimators.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import or_

import numpy as np

from optcomb.basis.combination import Combination, pattern_of
from optcomb.basis.family import Family
from optcomb.basis.patterns import Pattern
from optcomb.basis.spaces import Dense, Sampled, threads_in
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.sampled import covariances_in, training_space
from optcomb.covariance.scoring import Score
from optcomb.covariance.smooth import exact_variances
from optcomb.covariance.sources import Member
from optcomb.solver.minimum import least_variances, trained
from optcomb.solver.relative import training_loss
from optcomb.solver.routes import LARGEST_DENSE, ErrorEstimate, penalise, warn_if_unsettled
from optcomb.support.workers import run, run_each
from optcomb.validator.bracket import bracket


@dataclass(frozen=True)
class ReferenceVariance:
    """The least variance at one ξ, with its standard error relative to itself.

    `variances` holds the exact variances of any combinations, by label.
    """

    least: float
    relative_se: float = 0.0
    variances: Mapping[str, float] = field(default_factory=dict)
    error: ErrorEstimate = field(default_factory=ErrorEstimate)
    optimum: Score | None = None  # the score that gave `least`, if on the rows' own samples

    def efficiency(self, score: Score) -> tuple[float, float]:
        """An estimator's efficiency and its standard error.

        If the least variance came from the same samples, the noise that they share cancels.
        """
        best = self.optimum or Score.exact(self.least)
        ratio, se = (self.least / best.mse * figure for figure in best.over(score))
        return ratio, math.hypot(se, ratio * self.relative_se)


def exact_references(
    combinations: Mapping[str, Combination],
    n: int,
    xi_values: Sequence[float],
    jobs: int | None,
    censored: int = 0,
) -> dict[float, ReferenceVariance]:
    """The exact reference at each ξ, among weights that ignore the `censored` top points."""
    patterns = {label: pattern_of(combination) for label, combination in combinations.items()}
    groups = by_magnitude(xi_values)
    work = _dense_group if n <= LARGEST_DENSE else _smooth_group
    tasks = (partial(work, patterns, n, group, censored) for group in groups)
    results = run(tasks, len(groups), jobs, "Exact variances")
    references = {xi: reference for result in results for xi, reference in result.items()}
    warn_if_unsettled(reduce(or_, (reference.error for reference in references.values())))
    return references


def sampled_references(
    family: Family, n: int, xi_values: Sequence[float], samples: int, seed: int, jobs: int | None
) -> dict[float, ReferenceVariance]:
    """The reference at each ξ from a bracket: the geometric mean of its two bounds.

    The bounds are off by reciprocal factors. If the samples are too few to train on, the exact
    minimum is used instead.
    """
    if samples <= training_space(n, family).size:
        return exact_references({}, n, xi_values, jobs)
    work = partial(_bracketed, family, n, samples, seed)
    return dict(run_each(work, xi_values, jobs, "Bracketing the minimum"))


def trained_optima(
    space: Sampled, xi_values: Sequence[float], jobs: int | None
) -> dict[float, Combination]:
    """The optimum at each ξ, to be scored beside other estimators where nothing is exact."""
    work = partial(trained, space.family, space.n, samples=space.samples, seed=space.seed)
    sources = [Member(xi, space.family) for xi in xi_values]
    results = list(run_each(work, sources, jobs, "Training the optima"))
    return {xi: best.combination for xi, best in zip(xi_values, results, strict=True)}


def paired_reference(space: Sampled, optimum: Score) -> ReferenceVariance:
    """The reference from a trained optimum's score, less the expected cost of its training."""
    loss, loss_sd = training_loss(space)
    return ReferenceVariance(optimum.mse / loss, loss_sd, optimum=optimum)


def _bracketed(
    family: Family, n: int, samples: int, seed: int, xi: float, jobs: int | None
) -> tuple[float, ReferenceVariance]:
    """One ξ, and the reference there from a bracket."""
    b = bracket(n, xi, samples, samples, family=family.name, rng=seed, jobs=jobs)
    relative_se = math.hypot(b.lower_se / b.lower, b.upper_se / b.upper) / 2
    return xi, ReferenceVariance(math.sqrt(b.lower * b.upper), relative_se)


def _dense_group(
    patterns: dict[str, Pattern], n: int, group: list[float], censored: int
) -> dict[float, ReferenceVariance]:
    """The exact references at ξ, −ξ or both, from the whole covariance matrix."""
    space, references = Dense(n, censored), {}
    weights = {label: pattern.packed()[-space.size :] for label, pattern in patterns.items()}
    with threads_in(space):
        for xi, C in zip(group, covariances_in(space, group), strict=True):
            variances = {label: float(np.dot(r, C @ r)) for label, r in weights.items()}
            references[xi] = ReferenceVariance(penalise(space, C)[1], 0.0, variances)
    return references


def _smooth_group(
    patterns: dict[str, Pattern], n: int, group: list[float], censored: int
) -> dict[float, ReferenceVariance]:
    """The exact references at ξ, −ξ or both, at a size too large for the whole matrix."""
    least, error = least_variances(n, group, censored)
    variances = {label: exact_variances(pattern, group) for label, pattern in patterns.items()}
    return {
        xi: ReferenceVariance(least[k], 0.0, {label: v[k] for label, v in variances.items()}, error)
        for k, xi in enumerate(group)
    }
