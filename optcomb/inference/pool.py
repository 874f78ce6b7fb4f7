"""`pool`: one ξ for a region, and each site's own drawn towards it.

The `Model` is one of random effects. The true ξ_s are N(μ, τ²). An estimate t_s errs by
σ_s (√ρ f + √(1 − ρ) ε_s), where the standard normal f is shared by all the sites. So the covariance
is diagonal plus rank one, and no array has a size of sites × sites.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import chain, groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

from optcomb.covariance.samples import Block, Purpose, Rng
from optcomb.inference.interval import DEFAULT_WEIGHTS, ErrorTable, nodes_below, xi_at
from optcomb.inference.many import Job, Row, batch_size, label, over_records, tabulate, warn_of_rows
from optcomb.inference.method import Method
from optcomb.inference.numerics import mean_ranks, median_and_limits
from optcomb.inference.parts import point_estimates
from optcomb.inference.quantities import parts_of
from optcomb.inference.result import Estimate
from optcomb.records.collection import Batch, split
from optcomb.records.extremes import Selection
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
_SPREADS = 400  # points in the grid of τ
_WIDEST = 0.5  # of τ's flat prior, unless the estimates are further apart; ξ itself is rarely more
_SAMPLED_SITES = 500  # whose 125,000 pairs are plenty for one mean
FEWEST_YEARS = 4  # in common, for a correlation
_MOST_ALIKE = 0.99  # of ρ, so that copies of one record leave the covariance regular
_BLUR = 0.25  # of σ, which carries a site's simulated errors past the last of them


@dataclass(frozen=True, eq=False)
class Region:
    """The result of `pool`: the ξ of a region, and of each of its sites.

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

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> floods = stats.gumbel_r.rvs(size=(20, 3), random_state=0)
    >>> region = oc.pool(pd.DataFrame(floods, pd.RangeIndex(2001, 2021, name="year")), family="gev")
    >>> len(region.sites), region.lower < region.prior.mean() < region.upper
    (3, np.True_)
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
    """A site's own fit, and what shows how it moves with the others."""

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
    values: Any = None,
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

    A site whose own interval excludes the mean ξ of the others may not be like them. Its
    intervals, for ξ and for every level, then span both its own and the pooled ones.

    Parameters
    ----------
    records : DataFrame, mapping, groupby, list of records, DataArray, or array of shape (..., time)
        At least three sites. With dates, the storms that they share are allowed for.
    threshold, family, top, separation, years, year_start, min_coverage
        As for `estimate_many`.
    periods, probabilities, values
        As for `estimate_many`.
    cap, prior : None
        Refused, like biased weights, as a bias does not average out over the sites.
    lower_tail, combination, level, resolution, keep, dim, rng, jobs, progress
        As for `estimate_many`.

    Returns
    -------
    Region
        The regional ξ, a table of the sites, and a prior for another site of the region.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> floods = stats.gumbel_r.rvs(size=(20, 3), random_state=0)
    >>> region = oc.pool(pd.DataFrame(floods, pd.RangeIndex(2001, 2021, name="year")), family="gev")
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
        cause = f"{count:,} sites are more than the limit of {limits.MAX_SITES:,}"
        raise InputError(cause, "pool them in regions")
    with showing_progress(progress):
        found = dict(over_records(partial(_sites, job), collection, jobs))
        sites = sorted((site for site in found.values() if isinstance(site, _Site)), key=_content)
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
        table = tabulate(records, collection, rows, job, _OWN)
    for message in notes:
        warnings.warn(message, stacklevel=2)
    warn_of_rows(table)
    _, lower, upper = median_and_limits(np.sort(model.means), method.level).tolist()
    new = stats.norm(model.xi, float(np.sqrt(model.means.var() + np.mean(model.spreads**2))))
    figures = method.level, float(np.median(model.spreads)), model.correlation
    return Region(model.xi, lower, upper, *figures, method.family, tuple(notes), new, table)


@dataclass(frozen=True, eq=False)
class Model:
    """The sites' estimates, their errors, and draws of what they share."""

    estimates: Array
    weights: Array  # of the regional mean; fixed beforehand, so that it is unbiased
    errors: Array  # σ
    correlation: float
    noise: Array  # four rows of standard normals, with a column for each draw

    @cached_property
    def xi(self) -> float:
        """The regional estimate."""
        return float(self.weights @ self.estimates / self.weights.sum())

    @property
    def means_of_others(self) -> Array:
        """For each site, the regional estimate without it."""
        total = self.weights.sum()
        return (self.xi * total - self.weights * self.estimates) / (total - self.weights)

    @cached_property
    def spreads(self) -> Array:
        """Draws of τ, from its restricted likelihood: that of the differences between sites."""
        return self._grid[self._picks]

    @cached_property
    def means(self) -> Array:
        """Draws of μ: the regional estimate, less its error."""
        w, rho = self.weights / self.weights.sum(), self.correlation
        shared = rho * (w @ self.errors) ** 2 + (1 - rho) * (w**2 @ self.errors**2)
        return self.xi + np.sqrt(shared + (w @ w) * self.spreads**2) * self.noise[1]

    def site(self, estimate: float, error: float) -> Array:
        """Return ascending draws of one site's ξ."""
        rest, trust = _site_line(self, error)
        return np.sort(rest + trust * estimate)

    def site_line(self, error: float) -> tuple[Array, Array]:
        """Return the intercept and slope of those draws, against the site's own estimate."""
        own = (1 - self.correlation) * error**2
        trust = self.spreads**2 / (self.spreads**2 + own)
        expected = self.means + error * self._shared_errors
        return self.means - trust * expected + np.sqrt(trust * own) * self.noise[3], trust

    def chance_beyond(self, estimate: float, errors: Array) -> float:
        """Return the chance that a site outside the model has an estimate so far out on its side.

        `errors` are simulated ones, as those of a short record are far from normal.
        """
        sd = float(errors.std())
        expected = self.means + sd * self._shared_errors + (1 - self.correlation) ** 0.5 * errors
        scores = (expected - estimate) / np.maximum(self.spreads, _BLUR * sd)
        return float(min(ndtr(scores).mean(), ndtr(-scores).mean()))

    def without(self, sites: list[int]) -> "Model":
        """Return the model of the other sites."""
        parts = (np.delete(part, sites) for part in (self.estimates, self.weights, self.errors))
        return Model(next(parts), next(parts), next(parts), self.correlation, self.noise)

    @cached_property
    def _shared_errors(self) -> Array:
        """Draws of √ρ f, given each draw's μ and τ."""
        (_, uu, u1, _, ut, _), root = self._sums[:, self._picks], self.correlation**0.5
        return root * (
            (ut - (self.means - self.xi) * u1) / (1 + uu) + self.noise[2] / (1 + uu) ** 0.5
        )

    @cached_property
    def _grid(self) -> Array:
        """The grid of τ. It is finest near zero, where many sites can pin τ down."""
        widest = max(_WIDEST, 2 * float(self.estimates.std()))
        return widest * ((np.arange(_SPREADS) + 0.5) / _SPREADS) ** 2

    @cached_property
    def _picks(self) -> Indices:
        """The place in that grid of each draw of τ."""
        logs = self._log_likelihoods + np.log(self._grid) / 2  # the width of each step
        so_far = np.cumsum(np.exp(logs - logs.max()))
        return (so_far / so_far[-1]).searchsorted(ndtr(self.noise[0]))

    @cached_property
    def _log_likelihoods(self) -> Array:
        """At each τ, by the Sherman–Morrison formula for D + u uᵀ with u = √ρ σ."""
        ones, uu, u1, t1, ut, tt = self._sums
        ones, t1, tt = ones - u1**2 / (1 + uu), t1 - u1 * ut / (1 + uu), tt - ut**2 / (1 + uu)
        _, diagonal, (counts, _, _) = self._groups
        return -(np.log(diagonal) @ counts + np.log((1 + uu) * ones) + tt - t1**2 / ones) / 2

    @cached_property
    def _sums(self) -> Array:
        """Σ x y/D at each τ, for the products 1·1, u·u, u·1, t·1, u·t and t·t."""
        u, diagonal, (ones, t, tt) = self._groups
        return np.array([ones, u * u * ones, u * ones, t, u * t, tt]) @ (1 / diagonal).T

    @cached_property
    def _groups(self) -> tuple[Array, Array, list[Array]]:
        """For each distinct σ: u; D at each τ; and the sums of 1, t and t², about the mean."""
        errors, group = np.unique(self.errors, return_inverse=True)
        sums = [np.bincount(group, (self.estimates - self.xi) ** power) for power in range(3)]
        diagonal = self._grid[:, None] ** 2 + (1 - self.correlation) * errors**2
        return self.correlation**0.5 * errors, diagonal, [part.astype(float) for part in sums]


_site_line = lru_cache(maxsize=2)(Model.site_line)  # sites of one size come together


def error_correlation(
    years: list[Indices], scores: list[Array], weights: Array, random: np.random.Generator
) -> float:
    """Return the mean correlation of two sites' errors, from their annual maxima's normal scores.

    If those correlate by r over n common years, the errors do by about r², times the share of the
    records that is common. Subtracting (1 − r²)/(n − 2) removes what chance alone adds to r².
    """
    chosen = np.sort(random.permutation(len(years))[:_SAMPLED_SITES]).tolist()
    every = np.unique(np.concatenate([years[site] for site in chosen]))
    seen, x = np.zeros((2, len(chosen), len(every)))
    for row, site in enumerate(chosen):
        columns = every.searchsorted(years[site])
        seen[row, columns], x[row, columns] = 1, scores[site]
    common, lengths = seen @ seen.T, seen.sum(axis=1)
    n, sums = np.maximum(common, FEWEST_YEARS), x @ seen.T
    squares = x**2 @ seen.T - sums**2 / n
    spread = squares * squares.T
    r2 = (x @ x.T - sums * sums.T / n) ** 2 / np.maximum(spread, 1e-9)
    pairs = (r2 - (1 - r2) / (n - 2)) * common / np.sqrt(np.outer(lengths, lengths))
    shares = np.outer(weights[chosen], weights[chosen])
    np.fill_diagonal(shares, 0)
    known = (common >= FEWEST_YEARS) & (spread > 1e-9)
    return float(np.clip((shares * pairs)[known].sum() / shares.sum(), 0, _MOST_ALIKE))


def _content(site: _Site) -> tuple[Any, ...]:
    """Return a key that sorts the sites by their records, so that their order cannot matter."""
    series = [part.tobytes() for part in (site.years, site.scores) if part is not None]
    return site.fit.combination.n, site.fit.xi, series


def _check_enough(sites: list[_Site], failed: dict[int, str], index: pd.Index) -> None:
    """Refuse a pool of too few sites, with the reason for the first that could not be fitted."""
    if len(sites) < _FEWEST_SITES:
        cause, remedy = f"there are only {len(sites)}", "give more sites, or fit them apart"
        if failed:
            cause = f"only {len(sites)} of the {len(index):,} could be fitted"
            remedy = f"for {label(index, min(failed))}: {failed[min(failed)]}"
        raise InputError(f"pooling needs at least {_FEWEST_SITES} sites, but {cause}", remedy)


def _sites(job: Job, batch: Batch) -> list[tuple[int, _Site | str]]:
    """Return each site fitted alone, or the reason that it cannot be fitted."""
    with job.working():
        found, failed = job.fits(batch)
    selection = job.options.selection
    return [*failed.items(), *((i, _site(i, *pair, selection)) for i, pair in found.items())]


def _site(position: int, record: Record, fit: Estimate, selection: Selection) -> _Site:
    """Return a site, with the normal scores of its annual maxima if it has enough of them."""
    extremes = year_extremes(record, selection.year_start, selection.min_coverage)
    if extremes is None or len(extremes[0]) < FEWEST_YEARS:
        return _Site(position, fit, None, None)
    years, values = extremes
    return _Site(position, fit, years, ndtri(mean_ranks(values) / (len(values) + 1)))


def _model(sites: list[_Site], method: Method) -> tuple[Model, list[str]]:
    """Return the region's model, and any warnings of what it had to assume.

    The weights take each size's variance at ξ = 0, and the errors that at the regional ξ.
    """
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
    """Return four rows of shuffled normal quantiles, which have less noise than random ones."""
    return random.permuted(np.tile(ndtri((np.arange(count) + 0.5) / count), (4, 1)), axis=1)


def _table(method: Method, n: int) -> ErrorTable:
    return method.table(method.weights(n))


def _strangers(model: Model, sites: list[_Site], method: Method) -> Iterator[tuple[int, str]]:
    """Yield the sites, furthest first, whose estimates the others could hardly have predicted."""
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
    """Yield each site's position and pooled row. Sites of one size are next to each other."""
    members = list(zip(sites, model.errors.tolist(), model.means_of_others.tolist(), strict=True))
    size = batch_size(len(sites), 1)
    tasks = [partial(_rows, job, model, members[i : i + size]) for i in range(0, len(sites), size)]
    for part in run_lazily(tasks, len(tasks), jobs, "Pooling"):
        yield from part


def _rows(
    job: Job, model: Model, members: Sequence[tuple[_Site, float, float]]
) -> list[tuple[int, Row]]:
    """Return the positions and rows of sites, given their standard errors and the others' means."""
    found = []
    with job.working():
        for _, group in groupby(members, lambda member: member[0].fit.combination.n):
            sites, errors, others = zip(*group, strict=True)
            fits = [site.fit for site in sites]
            rows = job.rows(_drawn_towards(model, fits, errors))
            unlike = [i for i, fit in enumerate(fits) if not fit.lower <= others[i] <= fit.upper]
            for place, own in zip(unlike, job.rows([fits[i] for i in unlike]), strict=True):
                _span_both(job, rows[place], own, others[place])
            for site, fit, row in zip(sites, fits, rows, strict=True):
                row.update(zip(_OWN, (fit.xi, fit.lower, fit.upper), strict=True))
                found.append((site.position, row))
    return found


def _drawn_towards(model: Model, fits: list[Estimate], errors: Sequence[float]) -> list[Estimate]:
    """Return fits of one size, with the ξ that the region gives each."""
    thinning, pooled = parts_of(fits[0]).shape.thinning, []
    for fit, parts, error in zip(fits, map(parts_of, fits), errors, strict=True):
        values = model.site(fit.xi, error).reshape(-1, thinning).mean(axis=1)
        pooled.append(replace(parts, shape=replace(parts.shape, values=values)))
    found = zip(fits, pooled, point_estimates(pooled), strict=True)
    return [replace(fit, **figures, _parts=parts) for fit, parts, figures in found]


def _span_both(job: Job, row: Row, own: Row, others: float) -> None:
    """Widen each of a pooled row's intervals to include the site's own, and say so."""
    for lower, upper in [("lower", "upper"), *(names[1:3] for names in job.asked.values())]:
        if lower in row:
            row[lower], row[upper] = min(row[lower], own[lower]), max(row[upper], own[upper])
    row["warnings"].insert(
        0,
        f"Alone, this site's interval for xi excludes the others' mean of {others:.2f}, so its "
        "intervals span both its own and the pooled ones.",
    )
