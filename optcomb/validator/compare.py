"""`compare`: the table of bias, standard deviation, RMSE and efficiency of several estimators.

Rows for the GPD's unbiased combinations come from the exact covariance. All others are simulated by
`optcomb.validator.scoring`, on samples that they share. Efficiency is measured against the
reference variance of `optcomb.validator.reference`.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import pandas as pd

from optcomb.basis.combination import Combination
from optcomb.basis.family import Family, family_named
from optcomb.basis.spaces import Smooth
from optcomb.covariance.sampled import check_training, sampled_space, training_space
from optcomb.covariance.samples import Parent, Purpose, Rng, Stream, as_seed, check_samples
from optcomb.estimators.build import build_entry
from optcomb.estimators.formulas import Classical
from optcomb.estimators.names import Entry, Name, labelled_entries
from optcomb.support.checks import check_choice, check_number, check_xi_values
from optcomb.support.messages import InputError, option
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.validator.bound import information_bounds
from optcomb.validator.bracket import trained
from optcomb.validator.parents import check_parent, parent_label
from optcomb.validator.reference import (
    ReferenceVariance,
    exact_references,
    paired_reference,
    sampled_references,
    trained_optima,
)
from optcomb.validator.scoring import (
    ErrorSummary,
    Score,
    Scorer,
    score,
    scorer_by_xi,
    scorer_for,
)


def compare(
    estimators: Any,
    n: int | Sequence[int],
    xi: Any = None,
    *,
    family: str = "gpd",
    method: str = "exact",
    samples: int = 8000,
    location: float = 1.0,
    parent: Any = None,
    total: int | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Tabulate the bias, standard deviation, RMSE and efficiency of estimators of ξ.

    Parameters
    ----------
    estimators : sequence, or mapping from labels
        Any mixture of names (see `estimator`), `Combination` objects, paths of weights files, and
        your own functions from a sample to an estimate. Weights for a smaller size are lifted.
    n : int or sequence of int
        The sample sizes.
    xi : float or sequence of float, optional
        The true tail parameters; 0 by default. With a `parent` it is that distribution's own ξ,
        which need not be given for the common distributions.
    family : {"gpd", "gev"}, optional
        The family of the samples and of the estimators. For the GEV every row is simulated, and
        the least variance is that of the trained optimum on the same samples.
    method : {"exact", "sample"}, optional
        "exact" simulates only what has no exact value. "sample" is the method of McRobie (2013):
        every row, the least variance and the weights of ``optimal:XI`` all come from simulation.
    samples : int, optional
        The number of samples for each simulated row. All rows share them.
    location : float, optional
        The location of the samples, whose scale is one. It matters only to ``hill``, ``dekkers``
        and your own functions.
    parent : continuous SciPy distribution, optional
        Draw each sample as the largest n of `total` values from this distribution, in place of a
        GPD. Every row is then simulated, and has no efficiency.
    total : int, optional
        The size of the parent's whole sample.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    DataFrame
        One row for each size, estimator and ξ, with these columns:

        - ``estimator``, ``n``, ``xi`` and ``family`` say what the row is for.
        - ``bias``, ``sd``, ``rmse`` and ``efficiency`` each have a standard error, in a column
          that ends in ``_se``. Efficiency is the least variance of any unbiased combination over
          the mean squared error, so that of a biased estimator can exceed 1.
        - ``method`` is "exact" or "sample", and ``samples`` is the number simulated.
        - ``failed`` is the share of samples with no estimate, which the figures leave out.
        - ``boundary`` is the share for which ``mle`` found no local maximum, and gave −1.
        - ``location`` is given if the estimator can depend on it.
        - ``lifted_from`` is the size that the weights were made for, if they were lifted.
        - ``parent`` and ``total`` are present only if a parent was given.

    See Also
    --------
    plot_efficiency : Draw the table's efficiency curves.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.compare(["equal", "linear"], 20, xi=0)[["estimator", "efficiency"]].round(4)
      estimator  efficiency
    0     equal      0.3293
    1    linear      0.6984
    """
    chosen = family_named(family)
    sizes, source = _sizes(n, chosen), None
    if parent is not None:
        chosen.require("parent")
        source, xi = check_parent(parent, total, xi, max(sizes))
    elif total is not None:
        raise InputError(
            "total is the size of a parent's sample", "give the parent, or leave it out"
        )
    xi_values = list(dict.fromkeys(check_xi_values(0.0 if xi is None else xi)))
    plan = _Plan(
        check_choice(method, "method", ("exact", "sample")) == "sample",
        check_samples(samples, "samples"),
        check_number(location, "location"),
        as_seed(rng),
        check_jobs(jobs),
        source,
        chosen,
    )
    if source and plan.location != 1:
        raise InputError("a parent's samples have its own location", "leave location out")
    if isinstance(estimators, Iterator):  # it is read once for each size
        estimators = list(estimators)
    entries = {size: labelled_entries(estimators, size, plan.family) for size in sizes}
    for size in sizes if plan.sampled else ():
        if source is None and not isinstance(training_space(size, chosen), Smooth):
            # The reference variance will come from a bracket, which trains on these samples.
            check_training(size, samples, plan.family)
        for name in filter(_is_optimal, entries[size].values()):
            check_training(name.made_n(size), samples, plan.family)
    rows = []
    for size in track(sizes, len(sizes), "Sample sizes"):
        rows += _rows(entries[size], size, xi_values, plan)
    table = pd.DataFrame(rows).astype({"samples": "Int64", "lifted_from": "Int64"})
    if source is not None:
        table = table.assign(location=math.nan, parent=parent_label(parent), total=source.total)
    return table.assign(family=chosen.name)


def compare_with_bound(
    estimators: list[Any], n: list[int], xi: Any, **options: Any
) -> pd.DataFrame:
    """The table of `compare`, with columns for the information bound.

    ``bound`` is the bound as a variance, and ``bound_efficiency`` is the efficiency of an estimator
    that would reach it. `options` holds the keywords of `compare`.
    """
    family = family_named(options["family"])
    family.require("bound")
    if options["parent"] is not None:
        raise InputError(
            "the bound is for GPD samples", f"leave out {option('parent')} or the bound"
        )
    # Fail early: a name can be refused at the smallest size, and the bound at the largest.
    labelled_entries(estimators, family.check_n(min(n)), family)
    sampling = {key: options[key] for key in ("samples", "rng", "jobs")}
    bounds = [
        {
            "n": size,
            "xi": bound.xi,
            "bound": bound.variance,
            "bound_se": bound.se,
            "bound_efficiency": 1 / bound.efficiency,
            "bound_efficiency_se": bound.efficiency_se / bound.efficiency**2,
        }
        for size in sorted(set(n), reverse=True)
        for bound in information_bounds(size, list(dict.fromkeys(xi)), **sampling)
    ]
    return compare(estimators, n, xi, **options).merge(pd.DataFrame(bounds), "left", ["n", "xi"])


@dataclass(frozen=True)
class _Plan:
    """The checked options of one comparison. `sampled` means that its method is "sample"."""

    sampled: bool
    samples: int
    location: float
    seed: int
    jobs: int | None
    parent: Parent | None
    family: Family


def _sizes(n: Any, family: Family) -> list[int]:
    """The distinct sample sizes that the user asked for, checked."""
    several = isinstance(n, Iterable) and not isinstance(n, str) and getattr(n, "ndim", 1) > 0
    sizes = list(dict.fromkeys(map(family.check_n, n if several else [n])))
    if not sizes:
        raise ValueError("n is empty: give at least one sample size")
    return sizes


def _rows(
    entries: Mapping[str, Entry], n: int, xi_values: list[float], plan: _Plan
) -> list[dict[str, Any]]:
    """The table's rows for one sample size."""
    built = {label: _built(entry, n, plan) for label, entry in entries.items()}
    exact = {}
    if plan.family.exact and not (plan.sampled or plan.parent):
        exact = {
            label: c for label, c in built.items() if isinstance(c, Combination) and c.unbiased
        }
    scorers = {
        label: scorer_for(item, label, plan.family, n, xi_values, plan.location)
        for label, item in built.items()
        if label not in exact
    }
    results, references = _measured(list(scorers.values()), exact, n, xi_values, plan)
    scores = dict(zip(scorers, results, strict=True))
    _warn_of_failures(scores, n, xi_values, plan.parent is not None)

    rows = []
    for label, item in built.items():
        for index, value in enumerate(xi_values):
            result = scores[label][index] if label in scores else None
            rows.append(
                {"estimator": label, "n": n, "xi": value}
                | _figures(label, result, references[value])
                | {
                    "boundary": result.boundary if result else 0.0,
                    "samples": plan.samples if result else None,
                    "location": plan.location if _uses_location(item) else math.nan,
                    "lifted_from": item.lifted_from if isinstance(item, Combination) else None,
                }
            )
    return rows


def _measured(
    scorers: list[Scorer],
    exact: Mapping[str, Combination],
    n: int,
    xi_values: list[float],
    plan: _Plan,
) -> tuple[list[list[Score]], dict[float, ReferenceVariance]]:
    """The scores of the estimators that are simulated, and the reference variance at each ξ."""
    stream = Stream(n, plan.samples, plan.seed, Purpose.COMPARISON)
    scored = partial(score, stream=stream, xi_values=xi_values, jobs=plan.jobs, family=plan.family)
    if plan.parent:
        references = dict.fromkeys(xi_values, ReferenceVariance(math.nan))
    elif plan.sampled:
        references = sampled_references(
            plan.family, n, xi_values, plan.samples, plan.seed, plan.jobs
        )
    elif space := sampled_space(plan.family, n, rng=plan.seed):
        *scores, best = scored(
            [*scorers, scorer_by_xi(trained_optima(space, xi_values, plan.jobs))]
        )
        return scores, {
            xi: paired_reference(space, b) for xi, b in zip(xi_values, best, strict=True)
        }
    else:
        references = exact_references(exact, n, xi_values, plan.jobs)
    return scored(scorers, parent=plan.parent) if scorers else [], references


def _is_optimal(entry: Entry) -> TypeGuard[Name]:
    """Whether the entry is ``optimal:XI``, which the method "sample" trains afresh."""
    return isinstance(entry, Name) and entry.kind == "optimal"


def _built(entry: Entry, n: int, plan: _Plan) -> Any:
    """The estimator for size n that an entry stands for."""
    if plan.sampled and _is_optimal(entry):
        best = trained(
            plan.family, entry.made_n(n), entry.parameters[0], plan.samples, plan.seed, plan.jobs
        )
        return best.combination.lift(n)
    return build_entry(entry, n)


def _uses_location(item: Any) -> bool:
    """Whether the estimator may depend on the location, as any user's function may."""
    return item.uses_location if isinstance(item, Classical) else not isinstance(item, Combination)


def _figures(label: str, result: Score | None, reference: ReferenceVariance) -> dict[str, Any]:
    """One row's figures: from its simulated score, or without one from its exact variance."""
    if result is None:
        variance = reference.variances[label]
        errors = ErrorSummary(0.0, 0.0, variance, 0.0, variance, 0.0)
    else:
        errors = result.errors
    sd, rmse = math.sqrt(errors.variance), math.sqrt(errors.mse)
    relative_se = errors.mse_se / errors.mse if errors.mse else 0.0
    efficiency, efficiency_se = reference.efficiency(errors, result.shared if result else 0.0)
    return {
        "bias": errors.bias,
        "sd": sd,
        "rmse": rmse,
        "efficiency": efficiency,
        "method": "exact" if result is None else "sample",
        "bias_se": errors.bias_se,
        "sd_se": errors.variance_se / (2 * sd) if sd else 0.0,
        "rmse_se": rmse * relative_se / 2,
        "efficiency_se": efficiency_se,
        "failed": float(result.failed) if result else 0.0,
    }


def _warn_of_failures(
    scores: Mapping[str, list[Score]], n: int, xi_values: list[float], from_parent: bool
) -> None:
    """Warn once for each estimator that failed on some samples, naming its worst ξ."""
    for label, results in scores.items():
        share, xi = max((result.failed, xi) for result, xi in zip(results, xi_values, strict=True))
        if share > 0:
            where = f"n = {n:,}" if from_parent else f"xi = {xi:g}, its worst"
            message = (
                f"{label} failed on {100 * share:.3g}% of the samples at {where}; its figures "
                "leave those out, and the failed column has every share"
            )
            if from_parent and xi < 0:
                message += (
                    ". A bounded parent's largest values can tie in double precision, and leaving "
                    "them out biases the figures; if so, lower total"
                )
            warnings.warn(message, stacklevel=4)
