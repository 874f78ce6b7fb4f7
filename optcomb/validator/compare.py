"""`compare`: the table of bias, standard deviation, RMSE and efficiency of several estimators.

Rows for the GPD's unbiased combinations come from the exact covariance. All others are simulated by
`optcomb.covariance.scoring`, on samples that they share. Efficiency is measured against the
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
from optcomb.covariance.parents import check_sources
from optcomb.covariance.sampled import check_training, sampled_space, training_space
from optcomb.covariance.samples import Purpose, Rng, Stream, as_seed, check_samples
from optcomb.covariance.scoring import Estimator, Score, Weights, score
from optcomb.covariance.sources import Member, Rounded, Source
from optcomb.estimators.build import build_entry, for_scoring
from optcomb.estimators.formulas import Classical
from optcomb.estimators.kinds import Name
from optcomb.estimators.names import Entry, label_among, labelled_entries
from optcomb.solver.minimum import trained
from optcomb.support.checks import check_choice, check_number, check_resolution
from optcomb.support.messages import InputError, option
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.validator.bound import information_bounds
from optcomb.validator.reference import (
    ReferenceVariance,
    exact_references,
    paired_reference,
    sampled_references,
    trained_optima,
)

_COLUMNS = """estimator n xi bias sd rmse efficiency method bias_se sd_se rmse_se efficiency_se
    failed boundary samples location lifted_from parent total family trained_on resolution mse_ratio
    mse_ratio_se"""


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
    baseline: Any = None,
    resolution: float | None = None,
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
        The true tail parameters; 0 by default. With parents it is each one's own ξ, in order,
        which may be left out, or None, for the common distributions.
    family : {"gpd", "gev"}, optional
        The family of the samples and of the estimators. For the GEV every row is simulated, and
        the least variance is that of the trained optimum on the same samples.
    method : {"exact", "sample"}, optional
        "exact" simulates only what has no exact value. "sample" is the method of McRobie (2013):
        every row, the least variance and the weights of ``optimal:XI`` all come from simulation.
    samples : int, optional
        The number of samples for each simulated row. All rows share them.
    location : float, optional
        The location of the samples, whose scale is one. It matters only to estimators of Hill's
        type, to your own functions, and to rounding.
    parent : continuous SciPy distribution, or a sequence or mapping of them, optional
        Draw each sample as the largest n of `total` values from this distribution, in place of a
        GPD. Every row is then simulated, and has no efficiency. A mapping's keys are the labels.
    total : int, optional
        The size of a parent's whole sample, which may equal n.
    baseline : str or estimator, optional
        One of the estimators, or its label. Each row then has the ratio of its mean squared error
        to this one's. The ratio is paired: it comes from the same samples, those on which both
        succeeded, even if one of the two rows is exact.
    resolution : float, optional
        Round the samples to multiples of this step, and simulate every row. Our own estimators
        spread tied values over their cell, as `estimate` does, and the others see the ties.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    DataFrame
        One row for each parent, size, estimator and ξ, with these columns:

        - ``estimator``, ``n``, ``xi`` and ``family`` say what the row is for.
        - ``bias``, ``sd``, ``rmse`` and ``efficiency`` each have a standard error, in a column
          that ends in ``_se``. Efficiency is the least variance of any unbiased combination over
          the mean squared error, so that of a biased estimator can exceed 1.
        - ``method`` says whether the figures are "exact" or from a "sample" of ``samples``.
        - ``failed`` is the share of samples with no estimate, which the figures leave out.
        - ``boundary`` is the share for which ``mle`` found no local maximum, and gave −1.
        - ``location`` is given if the estimator can depend on it.
        - ``lifted_from`` is the size that the weights were made for, if they were lifted.
        - ``parent``, ``total`` and ``resolution`` are present only if they were given, and
          ``mse_ratio`` and ``mse_ratio_se`` only with a `baseline`.
        - ``trained_on`` is the number of samples behind any weights that you trained and passed
          in. If they only estimate the GPD's exact optimum, their label ends in "(sampled)".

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
    sizes, location = _sizes(n, chosen), check_number(location, "location")
    xi = 0.0 if xi is None and parent is None else xi
    plan = _Plan(
        chosen,
        check_sources(chosen, max(sizes), xi, parent, total, location),
        check_resolution(resolution),
        check_choice(method, "method", ("exact", "sample")) == "sample",
        check_samples(samples, "samples"),
        as_seed(rng),
        check_jobs(jobs),
    )
    if isinstance(estimators, Iterator):  # it is read once for each size
        estimators = list(estimators)
    entries = {size: labelled_entries(estimators, size, chosen) for size in sizes}
    if baseline is not None:
        baseline = label_among(baseline, entries[sizes[0]], sizes[0], chosen)
    for size in sizes if plan.sampled else ():
        if parent is None and not isinstance(training_space(size, chosen), Smooth):
            # The reference variance will come from a bracket, which trains on these samples.
            check_training(size, samples, chosen)
        for name in filter(_is_optimal, entries[size].values()):
            check_training(name.made_n(size), samples, chosen)
    rows: list[dict[str, Any]] = []
    faults: list[str] = []
    for size in track(sizes, len(sizes), "Sample sizes"):
        rows += _rows(entries[size], size, baseline, plan, faults)
    if parent is not None:
        if all(row["failed"] == 1 for row in rows):
            raise InputError(faults[0], "choose other estimators, a smaller n or another parent")
        places = [source.provenance["parent"] for source in plan.sources]
        rows.sort(key=lambda row: places.index(row["parent"]))
    for fault in faults:
        message = f"{fault}; its figures leave those out, and the failed column has every share"
        warnings.warn(message, stacklevel=2)
    table = pd.DataFrame(rows)
    table = table[[key for key in _COLUMNS.split() if key in table]]
    return table.astype(
        {key: "Int64" for key in ("samples", "lifted_from", "trained_on") if key in table}
    )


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

    family: Family
    sources: list[Source]
    resolution: float | None
    sampled: bool
    samples: int
    seed: int
    jobs: int | None

    @property
    def seen(self) -> list[Source]:
        """The sources as the estimators see them, after any rounding."""
        step = self.resolution
        return [Rounded(source.xi, source, step) if step else source for source in self.sources]

    def is_exact(self, built: Any) -> bool:
        """Whether an estimator's figures are to be computed, and not simulated."""
        known = self.family.exact and self.seen[0].exact and not self.sampled
        return known and isinstance(built, Combination) and built.unbiased


def _sizes(n: Any, family: Family) -> list[int]:
    """The distinct sample sizes that the user asked for, checked."""
    several = isinstance(n, Iterable) and not isinstance(n, str) and getattr(n, "ndim", 1) > 0
    sizes = list(dict.fromkeys(map(family.check_n, n if several else [n])))
    if not sizes:
        raise ValueError("n is empty: give at least one sample size")
    return sizes


def _rows(
    entries: Mapping[str, Entry], n: int, baseline: str | None, plan: _Plan, faults: list[str]
) -> list[dict[str, Any]]:
    """The table's rows for one sample size. Each estimator's failures are added to `faults`."""
    built = {label: _built(entry, n, plan) for label, entry in entries.items()}
    exact = {label: item for label, item in built.items() if plan.is_exact(item)}
    pairing = baseline is not None and len(exact) < len(built)  # which takes samples of both
    simulated = {
        label: for_scoring(item, label, n, plan.seen)
        for label, item in built.items()
        if pairing or label not in exact
    }
    found, references = _measured(list(simulated.values()), exact, n, plan)
    paired = dict(zip(simulated, found, strict=True))
    shown = paired | {
        label: [Score.exact(reference.variances[label]) for reference in references]
        for label in exact
    }
    rows = []
    for label, item in built.items():
        about: dict[str, Any] = {"estimator": label, "n": n, "family": plan.family.name}
        about |= {"method": "exact" if label in exact else "sample"}
        about |= {"lifted_from": item.lifted_from if isinstance(item, Combination) else None}
        if isinstance(entries[label], Combination) and item.provenance.get("samples"):
            about["trained_on"] = item.provenance["samples"]
        if plan.resolution:
            about["resolution"] = plan.resolution
        located = label in simulated and simulated[label].uses_location
        for index, (source, own) in enumerate(zip(plan.sources, shown[label], strict=True)):
            row = about | source.provenance | own.figures
            row |= {"failed": own.failed, "boundary": own.boundary, "samples": own.samples}
            row["location"] = (
                source.location if located and isinstance(source, Member) else math.nan
            )
            row["efficiency"], row["efficiency_se"] = references[index].efficiency(own)
            if baseline is not None:
                both = shown if label in exact and baseline in exact else paired
                row["mse_ratio"], row["mse_ratio_se"] = both[label][index].over(
                    both[baseline][index]
                )
            rows.append(row)
        worst, source = max(zip(shown[label], plan.sources, strict=True), key=lambda p: p[0].failed)
        if label == baseline and worst.failed == 1:
            raise InputError(
                f"the baseline {label} failed on every sample {source.place}"
                + _why(item, source, plan),
                "choose another",
            )
        if worst.failed:
            faults.append(
                f"{label} failed on {100 * worst.failed:.3g}% of the samples at n = {n:,} "
                f"{source.place}{', its worst' * (len(plan.sources) > 1)}{_why(item, source, plan)}"
            )
    return rows


def _measured(
    estimators: list[Estimator], exact: Mapping[str, Combination], n: int, plan: _Plan
) -> tuple[list[list[Score]], list[ReferenceVariance]]:
    """The scores of the estimators that are simulated, and the reference for each source."""
    stream = Stream(n, plan.samples, plan.seed, Purpose.COMPARISON)
    scored = partial(score, stream=stream, jobs=plan.jobs)
    family, xi_values = plan.family, [source.xi for source in plan.sources]
    if not plan.sources[0].exact:
        references = dict.fromkeys(xi_values, ReferenceVariance(math.nan))
    elif plan.sampled:
        references = sampled_references(family, n, xi_values, plan.samples, plan.seed, plan.jobs)
    elif space := sampled_space(family, n, rng=plan.seed):
        optima = Weights(trained_optima(space, xi_values, plan.jobs))
        if plan.resolution:  # the least variance is that without rounding
            scores, (best,) = scored(estimators, plan.seen), scored([optima], plan.sources)
        else:
            *scores, best = scored([*estimators, optima], plan.sources)
        return scores, [paired_reference(space, each) for each in best]
    else:
        references = exact_references(exact, n, xi_values, plan.jobs)
    return scored(estimators, plan.seen), [references[xi] for xi in xi_values]


def _is_optimal(entry: Entry) -> TypeGuard[Name]:
    """Whether the entry is ``optimal:XI``, which the method "sample" trains afresh."""
    return isinstance(entry, Name) and entry.word == "optimal"


def _built(entry: Entry, n: int, plan: _Plan) -> Any:
    """The estimator for size n that an entry stands for."""
    if plan.sampled and _is_optimal(entry):
        source = Member(entry.parameters[0], plan.family)
        best = trained(plan.family, entry.made_n(n), source, plan.samples, plan.seed, plan.jobs)
        return best.combination.lift(n)
    return build_entry(entry, n)


def _why(built: Any, source: Source, plan: _Plan) -> str:
    """The likely reason for an estimator's failures, in brackets, if one is known."""
    if isinstance(built, Classical) and built.uses_location:
        return f" ({built.needs})"
    if plan.resolution:
        return " (rounding has tied values that it needs apart)"
    if not source.exact and source.xi < 0:
        return (
            " (a bounded parent's largest values can tie in double precision, which biases the "
            "figures; if so, lower total)"
        )
    return ""
