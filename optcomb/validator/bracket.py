"""`bracket`: the bounds on the least variance that McRobie (2013) gets by simulation.

Weights trained on one set of samples look too good on those samples, which gives a lower bound. On
independent samples they do worse than the true optimum, which gives an upper bound.
"""

import math
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.family import Family, family_named
from optcomb.basis.spaces import Space, threads_in
from optcomb.covariance.sampled import check_training, stream_covariance, training_space
from optcomb.covariance.samples import Purpose, Rng, Stream, as_seed, check_samples
from optcomb.solver.minimum import Optimum, least_variances, solve, trained_in
from optcomb.solver.routes import add_ridge
from optcomb.support.checks import Array, check_count, check_xi, check_xi_values
from optcomb.support.workers import check_jobs, run, run_lazily
from optcomb.validator.scoring import combination_scorer, score


@dataclass(frozen=True)
class Bracket:
    """The result of `bracket`: bounds on the least variance at one ξ.

    The bounds hold on average, and not in every run. With `repeats`, both bounds and the weights
    are means over the runs.

    Attributes
    ----------
    n : int
        The sample size.
    xi : float
        The tail parameter.
    train : int
        The number of training samples in each run.
    test : int
        The number of held-out samples in each run.
    repeats : int
        The number of independent runs.
    seed : int
        The seed of the samples.
    lower : float
        The least variance on the training samples, which is biased low.
    lower_se : float
        The standard error of `lower`.
    upper : float
        The variance of the trained weights on the held-out samples, which is biased high.
    upper_se : float
        The standard error of `upper`.
    combination : Combination
        The trained weights.
    route : {"dense", "smooth"}
        Whether every weight was trained or, for the GPD above n = 150, a smooth basis.
    family : {"gpd", "gev"}
        The family of distributions.

    Examples
    --------
    >>> import optcomb as oc
    >>> b = oc.bracket(7, 0, train=2000, test=2000)
    >>> b.combination, round(b.exact, 4)
    (<Combination 'optimal:0', n=7>, 0.5087)
    """

    n: int
    xi: float
    train: int
    test: int
    repeats: int
    seed: int
    lower: float
    lower_se: float
    upper: float
    upper_se: float
    combination: Combination
    route: str = "dense"
    family: str = "gpd"

    @property
    def inverted(self) -> bool:
        """Whether noise has put `lower` above `upper`."""
        return self.lower > self.upper

    @property
    def exact(self) -> Any:
        """The exact least variance, computed on request. None for the GEV, as it is not known."""
        if not family_named(self.family).exact:
            return None
        return least_variances(self.n, [self.xi])[0][0]


def bracket(
    n: int,
    xi: float,
    train: int = 8000,
    test: int = 8000,
    *,
    repeats: int = 1,
    family: str = "gpd",
    rng: Rng = 0,
    jobs: int | None = None,
) -> Bracket:
    """Bracket the least variance at one ξ by simulation.

    The weights are trained on one set of samples. Their variance on those samples is the lower
    bound, and their variance on an independent set is the upper bound.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    xi : float
        The tail parameter, from −50 to 50.
    train : int, optional
        The number of samples to find the weights from. With p trained weights, each bound is off
        by a fraction of about p/train on average.
    test : int, optional
        The number of independent samples to score the weights on.
    repeats : int, optional
        The number of independent runs to average, which shrinks the standard errors.
    family : {"gpd", "gev"}, optional
        The family of distributions.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    Bracket
        The two bounds with their standard errors, and the trained weights.

    See Also
    --------
    optimal : The GPD's exact least variance, with no simulation.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> b = oc.bracket(10, 0, train=500, repeats=40)
    >>> b.lower < b.exact < b.upper
    True
    """
    chosen = family_named(family)
    n, xi, jobs, seed = chosen.check_n(n), check_xi(xi), check_jobs(jobs), as_seed(rng)
    train = check_training(n, train, chosen)
    test = check_samples(test, "the number of test samples")
    repeats = check_count(repeats, "repeats", 1, 100_000)

    space = training_space(n, chosen, xi)
    inner_jobs = jobs if repeats == 1 else 1
    tasks = (partial(_one_run, space, xi, train, test, seed, k, inner_jobs) for k in range(repeats))
    weights, totals = np.zeros(space.size), np.zeros(4)
    for r, figures in run_lazily(tasks, repeats, jobs, "Bracketing"):
        weights += r / repeats
        totals += figures
    lower, upper = (totals[:2] / repeats).tolist()
    lower_se, upper_se = (np.sqrt(totals[2:]) / repeats).tolist()
    provenance = {"method": "sample", "xi": xi, "seed": seed, "samples": train, "repeats": repeats}
    provenance["route"] = space.route
    combination = assemble(space.pattern(weights), f"optimal:{xi:g}", provenance)
    bounds = lower, lower_se, upper, upper_se
    return Bracket(
        n, xi, train, test, repeats, seed, *bounds, combination, space.route, chosen.name
    )


def trained(
    family: Family,
    n: int,
    xi: float,
    samples: int,
    seed: int,
    jobs: int | None,
    solver: str = "lagrange",
    nonnegative: bool = False,
) -> Optimum:
    """The optimum on the training samples, which is the first half of a bracket."""
    stream = Stream(n, check_training(n, samples, family), seed, Purpose.TRAINING)
    return trained_in(training_space(n, family, xi), stream, xi, jobs, solver, nonnegative)


def bracket_rows(n: int, xi: Any, jobs: int | None, **options: Any) -> list[dict[str, Any]]:
    """The `bracket` at each ξ, as rows of plain values for printing and export."""
    xi_values, jobs = check_xi_values(xi), check_jobs(jobs)
    inner_jobs = jobs if len(xi_values) == 1 else 1
    tasks = (partial(_row, n, value, jobs=inner_jobs, **options) for value in xi_values)
    return run(tasks, len(xi_values), jobs, "Values of xi")


def _row(n: int, xi: float, **options: Any) -> dict[str, Any]:
    """One bracket as a row of plain values, without its weights."""
    result = bracket(n, xi, **options)
    last = ("exact", "inverted", "route", "family")  # keys keep their places, for CSV readers
    keys = [item.name for item in fields(result) if item.name not in ("combination", *last)]
    return {key: getattr(result, key) for key in (*keys, *last)}


def _one_run(
    space: Space, xi: float, train: int, test: int, seed: int, repeat: int, jobs: int | None
) -> tuple[Array, list[float]]:
    """Train and test once; return the weights, then the two bounds and their squared errors."""
    training = Stream(space.n, train, seed, Purpose.TRAINING, repeat)
    held_out = Stream(space.n, test, seed, Purpose.HELD_OUT, repeat)
    with threads_in(space):
        r, lower, _, _ = solve(add_ridge(space, stream_covariance(space, training, xi, jobs)))
    scorers = [combination_scorer(assemble(space.pattern(r), "trained", {}))]
    seen, unseen = (
        score(scorers, s, [xi], jobs, None, space.family)[0][0].errors for s in (training, held_out)
    )

    # Beyond the scatter of the errors: fitting p weights leaves train − p degrees of freedom, and
    # the fitted weights' own variance changes from run to run. Both terms are from normal theory.
    spare = train - len(r)
    lower_se = seen.variance_se * math.sqrt((train - 1) / spare)
    from_training = unseen.variance * math.sqrt(2 * (len(r) - 1) / (train * (spare + 1)))
    return r, [lower, unseen.variance, lower_se**2, unseen.variance_se**2 + from_training**2]
