"""The table of bias, spread and efficiency.

A comparison, with the information bound beside its efficiencies.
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
from optcomb.estimators.build import build
from optcomb.estimators.formulas import Classical
from optcomb.estimators.functions import function_scorer
from optcomb.estimators.names import Entry, Name, labelled_entries
from optcomb.support.checks import check_choice, check_number, check_xi_values
from optcomb.support.messages import option
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.validator.bound import information_bounds
from optcomb.validator.bracket import trained
from optcomb.validator.parents import check_parent, parent_label
from optcomb.validator.reference import (
    Yardstick,
    exact_yardsticks,
    paired_yardstick,
    sampled_yardsticks,
    trained_optima,
)
from optcomb.validator.scoring import (
    ErrorSummary,
    Score,
    Scorer,
    combination_scorer,
    score,
    scorer_by_xi,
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
    """Bias, standard deviation, RMSE and efficiency of estimators, on simulated samples.

    Parameters
    ----------
    estimators : sequence, or mapping from labels
        Names, Combinations, paths of weights files, and functions of a sample. Weights for a
        smaller size are lifted.
    n : int or sequence of int
        The sample sizes.
    xi : float or sequence of float
        The true tail parameters; 0 by default. For a `parent`, its own ξ, which is known for the
        common families.
    family : {"gpd", "gev"}
        The family of the samples and of the estimators. For the GEV every row is simulated, and the
        least variance is that of the trained optimum on the same samples.
    method : {"exact", "sample"}
        "exact" simulates only what has no exact value. "sample" is the paper's method: every row,
        the least variance and the weights of ``optimal:XI`` all come from simulation.
    samples : int
        Samples for each simulated row. All rows share them.
    location : float
        The location of the unit-scale samples, for ``hill``, ``dekkers`` and your own functions.
    parent : continuous SciPy distribution, optional
        Draw each sample as the top n of `total` values from this, in place of a GPD. Every row is
        then simulated, and has no efficiency.
    total : int, optional
        The size of the parent's whole sample.
    rng : int, Generator or None
        The seed.
    jobs : int, optional
        Worker processes; −1 for every core.

    Returns
    -------
    DataFrame
        One row for each size, estimator and ξ; docs/api.md lists the columns. `efficiency` is the
        least variance of any combination over the mean squared error.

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
        raise ValueError("total is the size of a parent's sample; give the parent, or leave it out")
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
        raise ValueError("a parent's samples have its own location; leave location out")
    if isinstance(estimators, Iterator):  # it is read once for each size
        estimators = list(estimators)
    entries = {size: labelled_entries(estimators, size, plan.family) for size in sizes}
    for size in sizes if plan.sampled else ():
        if source is None and not isinstance(training_space(size, chosen), Smooth):  # to bracket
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


@dataclass(frozen=True)
class _Plan:
    sampled: bool
    samples: int
    location: float
    seed: int
    jobs: int | None
    parent: Parent | None
    family: Family


def _sizes(n: Any, family: Family) -> list[int]:
    several = isinstance(n, Iterable) and not isinstance(n, str) and getattr(n, "ndim", 1) > 0
    sizes = list(dict.fromkeys(map(family.check_n, n if several else [n])))
    if not sizes:
        raise ValueError("n is empty: give at least one sample size")
    return sizes


def _rows(
    entries: Mapping[str, Entry], n: int, xi_values: list[float], plan: _Plan
) -> list[dict[str, Any]]:
    built = {label: _built(entry, n, plan) for label, entry in entries.items()}
    combinations = {label: item for label, item in built.items() if isinstance(item, Combination)}
    exact = combinations if plan.family.exact and not (plan.sampled or plan.parent) else {}
    scorers = {
        label: _scorer(item, label, n, xi_values, plan)
        for label, item in built.items()
        if label not in exact
    }
    results, yardsticks = _measured(list(scorers.values()), exact, n, xi_values, plan)
    scores = dict(zip(scorers, results, strict=True))
    _warn_of_failures(scores, n, xi_values, plan.parent is not None)

    rows = []
    for label, item in built.items():
        for index, value in enumerate(xi_values):
            result = scores[label][index] if label in scores else None
            rows.append(
                {"estimator": label, "n": n, "xi": value}
                | _figures(label, result, yardsticks[value])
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
) -> tuple[list[list[Score]], dict[float, Yardstick]]:
    """The scores of what is simulated, and the yardstick at each ξ."""
    stream = Stream(n, plan.samples, plan.seed, Purpose.COMPARISON)
    scored = partial(score, stream=stream, xi_values=xi_values, jobs=plan.jobs, family=plan.family)
    if plan.parent:
        yardsticks = dict.fromkeys(xi_values, Yardstick(math.nan))
    elif plan.sampled:
        yardsticks = sampled_yardsticks(
            plan.family, n, xi_values, plan.samples, plan.seed, plan.jobs
        )
    elif space := sampled_space(plan.family, n, rng=plan.seed):
        *scores, best = scored(
            [*scorers, scorer_by_xi(trained_optima(space, xi_values, plan.jobs))]
        )
        return scores, {
            xi: paired_yardstick(space, b) for xi, b in zip(xi_values, best, strict=True)
        }
    else:
        yardsticks = exact_yardsticks(exact, n, xi_values, plan.jobs)
    return scored(scorers, parent=plan.parent) if scorers else [], yardsticks


def _is_optimal(entry: Entry) -> TypeGuard[Name]:
    return isinstance(entry, Name) and entry.kind == "optimal"


def _built(entry: Entry, n: int, plan: _Plan) -> Any:
    if not isinstance(entry, Name):
        return entry.lift(n) if isinstance(entry, Combination) else entry
    if plan.sampled and _is_optimal(entry):
        best = trained(
            plan.family, entry.made_n(n), entry.parameters[0], plan.samples, plan.seed, plan.jobs
        )
        return best.combination.lift(n)
    return build(entry, n)


def _uses_location(item: Any) -> bool:
    return item.uses_location if isinstance(item, Classical) else not isinstance(item, Combination)


def _scorer(item: Any, label: str, n: int, xi_values: list[float], plan: _Plan) -> Scorer:
    if isinstance(item, Combination):
        return combination_scorer(item)
    if isinstance(item, Classical):
        return item.scorer(plan.location)
    return function_scorer(item, label, plan.family, n, xi_values, plan.location)


def _figures(label: str, result: Score | None, yardstick: Yardstick) -> dict[str, Any]:
    if result is None:
        variance = yardstick.variances[label]
        errors = ErrorSummary(0.0, 0.0, variance, 0.0, variance, 0.0)
    else:
        errors = result.errors
    sd, rmse = math.sqrt(errors.variance), math.sqrt(errors.mse)
    relative_se = errors.mse_se / errors.mse if errors.mse else 0.0
    efficiency, efficiency_se = yardstick.efficiency(errors, result.shared if result else 0.0)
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


def compare_with_bound(
    estimators: list[Any], n: list[int], xi: Any, **options: Any
) -> pd.DataFrame:
    """`compare`, with the bound as a variance, and as the efficiency that would reach it."""
    family = family_named(options["family"])
    family.require("bound")
    if options["parent"] is not None:
        raise ValueError(f"the bound is for GPD samples; leave out {option('parent')} or the bound")
    # The smallest size is the one that a name may fail at, and the largest the bound.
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
