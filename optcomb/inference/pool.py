"""One ξ for a region, and each site's own drawn towards it."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from optcomb.covariance.samples import Block, Purpose, Rng
from optcomb.inference.interval import DEFAULT_WEIGHTS, ErrorTable, nodes_below, xi_at
from optcomb.inference.many import Job, Row, batch_size, label, over_records, tabulate, warn_of_rows
from optcomb.inference.method import Method
from optcomb.inference.numerics import mean_ranks, median_and_limits
from optcomb.inference.parameters import FIGURES, point_estimates
from optcomb.inference.region import FEWEST_YEARS, Model, error_correlation
from optcomb.inference.result import Estimate, source_of
from optcomb.records.collection import Batch, split
from optcomb.records.maxima import year_extremes
from optcomb.records.record import Record
from optcomb.support import limits
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, option
from optcomb.support.progress import showing_progress
from optcomb.support.workers import run_lazily

_FEWEST_SITES = 3
_STRANGE = 0.05  # the chance that any site of a true region is named
_MOST_NAMED = 10
_OWN = ("own_xi", "own_lower", "own_upper")


@dataclass(frozen=True, eq=False)
class Region:
    """What several sites say together.

    Attributes
    ----------
    xi, lower, upper, level : float
        The sites' mean ξ, which is unbiased, and its interval.
    spread : float
        The standard deviation of the true ξ between the sites.
    correlation : float
        Of the errors of two sites, on average.
    family : str
        ``"gpd"`` or ``"gev"``.
    warnings : tuple of str
        Reasons not to trust the region. Each site's own are in `sites`.
    prior : frozen SciPy distribution
        The ξ of a site that was not in the pool, to give to `estimate`.
    sites : DataFrame
        The table of `estimate_many`, pooled, with ``own_xi``, ``own_lower`` and ``own_upper``.
    """

    xi: float
    lower: float
    upper: float
    level: float
    spread: float
    correlation: float
    family: str
    warnings: tuple[str, ...]
    prior: Any = field(repr=False)
    sites: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class _Site:
    position: int
    fit: Estimate
    years: Indices | None
    scores: Array | None  # the normal scores of those years' extremes


def pool(
    records: Any,
    threshold: float | str | None = None,
    *,
    family: str = "gpd",
    top: int | None = None,
    separation: Any = None,
    years: float | None = None,
    cap: None = None,
    periods: Any = None,
    probabilities: Any = None,
    year_start: int = 1,
    min_coverage: float | None = None,
    prior: None = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    dim: Any = None,
    rng: Rng = 0,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Region:
    """Pool the ξ of similar sites. Each keeps its own location and scale.

    The parameters are those of `estimate_many`. A cap and a prior are
    refused, as each biases the estimates, and a bias does not average out.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> floods = stats.gumbel_r.rvs(size=(20, 8), random_state=0)
    >>> years = pd.period_range("2001", "2020", freq="Y")
    >>> region = oc.pool(pd.DataFrame(floods, years), family="gev")
    >>> region.lower < 0 < region.upper
    True
    """
    job = Job.checked(locals())
    method = job.options.method
    biased = {"prior": method.prior, "cap": cap is not None, "combination": not method.unbiased}
    if names := [name for name in biased if biased[name]]:
        which = "this " if names[0] == "combination" else ""
        raise InputError(
            f"{which}{option(names[0])} cannot be pooled, as it biases each site's xi, and a bias "
            "does not average out",
            "leave it out, or fit the sites apart",
        )
    collection = split(records, dim)
    if (count := len(index := collection.index)) > limits.MAX_SITES:
        raise ValueError(
            f"{count:,} sites are more than the limit of {limits.MAX_SITES:,}; pool them in regions"
        )
    with showing_progress(progress):
        found = dict(over_records(partial(_sites, job), collection, jobs))
        sites = [site for _, site in sorted(found.items()) if isinstance(site, _Site)]
        failed = {place: error for place, error in found.items() if isinstance(error, str)}
        _check_enough(sites, failed, index)
        model, notes = _model(sites, method)
        for place, text in _strangers(model, sites, method):
            site = sites[place]
            notes.append(f"The site {label(index, site.position)} {text}")
            own = (*site.fit.warnings, f"This site {text}")
            sites[place] = replace(site, fit=replace(site.fit, warnings=own))
        errors = ((place, {"error": error}) for place, error in failed.items())
        rows = chain(errors, _pooled(job, model, sites, jobs))
        table = tabulate(collection, rows, job, _OWN)
    for message in notes:
        warnings.warn(message, stacklevel=2)
    warn_of_rows(table)
    _, lower, upper = median_and_limits(np.sort(model.means), method.level).tolist()
    new = stats.norm(model.xi, float(np.sqrt(model.means.var() + np.mean(model.spreads**2))))
    figures = method.level, float(np.median(model.spreads)), model.correlation
    return Region(model.xi, lower, upper, *figures, method.family, tuple(notes), new, table)


def _check_enough(sites: list[_Site], failed: dict[int, str], index: pd.Index) -> None:
    if len(sites) < _FEWEST_SITES:
        cause, remedy = f"there are only {len(sites)}", "give more sites, or fit them apart"
        if failed:
            cause = f"only {len(sites)} of the {len(index):,} could be fitted"
            remedy = f"for {label(index, min(failed))}: {failed[min(failed)]}"
        raise ValueError(f"pooling needs at least {_FEWEST_SITES} sites, but {cause}; {remedy}")


def _sites(job: Job, batch: Batch) -> list[tuple[int, _Site | str]]:
    """Each site alone, or the reason that it cannot be fitted."""
    with job.working():
        found, failed = job.fits(batch)
    year_start = job.options.selection.year_start
    return [*failed.items(), *((i, _site(i, *pair, year_start)) for i, pair in found.items())]


def _site(position: int, record: Record, fit: Estimate, year_start: int) -> _Site:
    """Return a site, with the normal scores of its annual maxima if it has enough of them."""
    extremes = year_extremes(record, year_start)
    if extremes is None or len(extremes[0]) < FEWEST_YEARS:
        return _Site(position, fit, None, None)
    years, values = extremes
    return _Site(position, fit, years, ndtri(mean_ranks(values) / (len(values) + 1)))


def _model(sites: list[_Site], method: Method) -> tuple[Model, list[str]]:
    """The weights take each size's variance at ξ = 0, and the errors that at the regional ξ."""
    sizes, group = np.unique([site.fit.combination.n for site in sites], return_inverse=True)
    estimates = np.array([site.fit.xi for site in sites])

    def errors_at(xi: float) -> Array:
        return np.array([_table(method, n).sd(xi, n) for n in sizes.tolist()])[group]

    weights = errors_at(0.0) ** -2
    errors = errors_at(float(np.average(estimates, weights=weights)))
    random = Block(0, 0, method.seed, (Purpose.REGION,)).generator()
    noise = _stratified_normals(random, _table(method, int(sizes[0])).draws)
    dated = [place for place, site in enumerate(sites) if site.years is not None]
    correlation, notes = 0.0, []
    if len(dated) > 1:
        years, scores = ([getattr(sites[i], key) for i in dated] for key in ("years", "scores"))
        correlation = error_correlation(years, scores, (weights * errors)[dated], random)
        if len(dated) < len(sites):
            notes.append(
                f"{len(sites) - len(dated):,} of the {len(sites):,} sites have no dates, or under "
                f"{FEWEST_YEARS} whole years, so they are taken to share storms as the others do."
            )
    else:
        notes.append(
            f"The sites have no dates, or under {FEWEST_YEARS} whole years, so they are taken to "
            "be independent. For neighbours, which share storms, the intervals are then too narrow."
        )
    return Model(estimates, weights, errors, correlation, noise), notes


def _stratified_normals(random: np.random.Generator, count: int) -> Array:
    """Each row has exact quantiles, so the region's own interval has next to no noise."""
    return random.permuted(np.tile(ndtri((np.arange(count) + 0.5) / count), (4, 1)), axis=1)


def _table(method: Method, n: int) -> ErrorTable:
    return method.table(method.weights(n))


def _strangers(model: Model, sites: list[_Site], method: Method) -> Iterator[tuple[int, str]]:
    """The sites, furthest first, whose estimates the others could hardly have foretold."""
    spread = np.hypot(model.errors, np.median(model.spreads))
    furthest = np.argsort(-np.abs(model.estimates - model.xi) / spread).tolist()
    named: list[int] = []
    for place in furthest[: min(_MOST_NAMED, len(sites) - _FEWEST_SITES)]:
        others, fit = model.without([*named, place]), sites[place].fit
        n, node = fit.combination.n, int(nodes_below(model.xi))
        errors = _table(method, n).curve(node, n) - xi_at(node)
        errors *= model.errors[place] / errors.std()
        if 2 * len(sites) * others.chance_beyond(fit.xi, errors) < _STRANGE:
            named.append(place)
            yield (
                place,
                f"may not belong with the others: alone its xi is {fit.xi:.2f}, and theirs is "
                f"{others.xi:.2f}. It is still pooled; check its record, or leave it out.",
            )


def _pooled(
    job: Job, model: Model, sites: list[_Site], jobs: int | None
) -> Iterator[tuple[int, Row]]:
    """The rows, taken in order of size, so that neighbours share their tables."""
    pairs = sorted(zip(sites, model.errors.tolist(), strict=True), key=_size)
    size = batch_size(len(pairs), 1)
    tasks = [partial(_rows, job, model, pairs[i : i + size]) for i in range(0, len(pairs), size)]
    for part in run_lazily(tasks, len(tasks), jobs, "Pooling"):
        yield from part


def _size(pair: tuple[_Site, float]) -> int:
    return pair[0].fit.combination.n


def _rows(job: Job, model: Model, pairs: Sequence[tuple[_Site, float]]) -> list[tuple[int, Row]]:
    """Return the position and the pooled row of each site, given its estimate's standard error."""
    rows = []
    with job.working():
        for _, group in groupby(pairs, _size):
            sites, sources = [], []
            for site, error in group:
                source = source_of(site.fit)
                shapes = model.site(site.fit.xi, error)
                shapes = shapes.reshape(-1, source.thinning).mean(axis=1)
                sites.append(site)
                sources.append(replace(source, shapes=shapes))
            fits = [
                replace(site.fit, **dict(zip(FIGURES, figures, strict=True)), _source=source)
                for site, source, figures in zip(
                    sites, sources, point_estimates(sources).T.tolist(), strict=True
                )
            ]
            for site, row in zip(sites, job.rows(fits), strict=True):
                own = site.fit.xi, site.fit.lower, site.fit.upper
                rows.append((site.position, row | dict(zip(_OWN, own, strict=True))))
    return rows
