"""`bracket`: the bounds on the least variance that McRobie (2013) gets by simulation.

Weights trained on one set of samples look too good on those samples, which gives a lower bound. On
independent samples they do worse than the true optimum, which gives an upper bound.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.family import family_named
from optcomb.basis.spaces import Space, threads_in
from optcomb.covariance.parents import check_source
from optcomb.covariance.sampled import check_training, stream_moments, training_space
from optcomb.covariance.samples import Purpose, Rng, Stream, as_seed, check_samples
from optcomb.covariance.scoring import Weights, score, score_in_training
from optcomb.covariance.sources import Source
from optcomb.solver.minimum import least_variances, optimum_name, solve
from optcomb.solver.routes import mse_matrix
from optcomb.support.checks import Array, check_count, check_xi_values
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs, run_each


@dataclass(frozen=True)
class Bracket:
    """The result of `bracket`: bounds on the least variance at one ξ.

    The bounds hold on average, and not in every run. With `repeats`, both bounds and the weights
    are means over the runs. On a parent, the mean squared error takes the place of the variance.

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
    parent, total
        The parent's label and the size of its whole sample, or None.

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
    parent: str | None = None
    total: int | None = None

    @property
    def inverted(self) -> bool:
        """Whether noise has put `lower` above `upper`."""
        return self.lower > self.upper

    @property
    def exact(self) -> Any:
        """The exact least variance, computed on request. None for the GEV, or on a parent."""
        if self.parent is not None or not family_named(self.family).exact:
            return None
        return least_variances(self.n, [self.xi])[0][0]


def bracket(
    n: int,
    xi: float | None = None,
    train: int = 8000,
    test: int = 8000,
    *,
    parent: Any = None,
    total: int | None = None,
    repeats: int = 1,
    family: str = "gpd",
    rng: Rng = 0,
    jobs: int | None = None,
) -> Bracket:
    """Bracket the least variance at one ξ by simulation.

    The weights are trained on one set of samples. Their variance on those samples is the lower
    bound, and their variance on an independent set is the upper bound. On a `parent` the elementals
    are biased, so the weights minimise the mean squared error, and the bounds are on that.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    xi : float, optional
        The tail parameter, from −50 to 50. With a `parent` it is that distribution's own ξ, which
        need not be given for the common distributions.
    train : int, optional
        The number of samples to find the weights from. With p trained weights, each bound is off
        by a fraction of about p/train on average.
    test : int, optional
        The number of independent samples to score the weights on.
    parent : continuous SciPy distribution, optional
        Draw each sample as the largest n of `total` values from this distribution.
    total : int, optional
        The size of the parent's whole sample, which may equal n.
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
    n, jobs, seed = chosen.check_n(n), check_jobs(jobs), as_seed(rng)
    source = check_source(chosen, n, xi, parent, total)
    train = check_training(n, train, chosen)
    test = check_samples(test, "the number of test samples")
    repeats = check_count(repeats, "repeats", 1, 100_000)

    space = training_space(n, chosen, source.xi)
    work = partial(_one_run, space, source, train, test, seed)
    weights, totals = np.zeros(space.size), np.zeros(4)
    for r, figures in run_each(work, range(repeats), jobs, "Bracketing"):
        weights += r / repeats
        totals += figures
    lower, upper = (totals[:2] / repeats).tolist()
    lower_se, upper_se = (np.sqrt(totals[2:]) / repeats).tolist()
    provenance = {"method": "sample", **source.provenance, "seed": seed, "samples": train}
    provenance |= {"repeats": repeats, "route": space.route}
    combination = assemble(space.pattern(weights), optimum_name(provenance), provenance)
    bounds = lower, lower_se, upper, upper_se
    labels = space.route, chosen.name, provenance.get("parent"), provenance.get("total")
    return Bracket(n, source.xi, train, test, repeats, seed, *bounds, combination, *labels)


def bracket_rows(n: int, xi: Any, jobs: int | None, **options: Any) -> list[dict[str, Any]]:
    """The `bracket` at each ξ, as rows of plain values for printing and export."""
    xi_values, jobs = [None] if xi is None else check_xi_values(xi), check_jobs(jobs)
    if options.get("parent") is not None and len(xi_values) > 1:
        raise InputError("a parent has one xi", "give that value alone, or leave it out")
    return list(run_each(partial(_row, n, **options), xi_values, jobs, "Values of xi"))


def _row(n: int, xi: float | None, **options: Any) -> dict[str, Any]:
    """One bracket as a row of plain values, without its weights."""
    result = bracket(n, xi, **options)
    last: tuple[str, ...] = ("exact", "inverted", "route", "family")  # these keep their places
    last += ("parent", "total") * (result.parent is not None)
    keys = takewhile(lambda key: key != "combination", (item.name for item in fields(result)))
    return {key: getattr(result, key) for key in (*keys, *last)}


def _one_run(
    space: Space, source: Source, train: int, test: int, seed: int, repeat: int, jobs: int | None
) -> tuple[Array, list[float]]:
    """Train and test once; return the weights, then the two bounds and their squared errors."""
    training = Stream(space.n, train, seed, Purpose.TRAINING, repeat)
    matrix, bias = stream_moments(space, training, source, jobs)
    with threads_in(space):
        r, lower, _, _ = solve(mse_matrix(space, matrix, bias))
    weights = [Weights(assemble(space.pattern(r), "trained", {}))]
    ((seen,),) = score_in_training(weights, [source], training, jobs)
    ((unseen,),) = score(weights, [source], replace(training, samples=test), jobs)
    if source.exact:
        seen_se, upper, upper_se = seen.variance_se, unseen.variance, unseen.variance_se
    else:
        seen_se, upper, upper_se = seen.mse_se, unseen.mse, unseen.mse_se
    if unseen.failed:
        raise source.tied()

    # Beyond the scatter of the errors: fitting p weights leaves train − p degrees of freedom, and
    # the fitted weights' own variance changes from run to run. Both terms are from normal theory.
    spare = train - len(r)
    lower_se = seen_se * math.sqrt((train - 1) / spare)
    from_training = upper * math.sqrt(2 * (len(r) - 1) / (train * (spare + 1)))
    return r, [lower, upper, lower_se**2, upper_se**2 + from_training**2]
