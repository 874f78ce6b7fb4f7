"""Fit a GPD or a GEV to one record or to many. Every public fit runs this code.

`Options.checked` checks the user's arguments. `prepare` takes the peaks or the annual maxima from a
record. `fit_all` then estimates ξ as a weighted sum of log-spacings, applies any prior, finds the
location and scale, tests the fit, and returns an `Estimate`. Samples of the same size share their
weights and simulations, so they are fitted together as a batch.

A lower tail is fitted by negating the values, so `sign` is −1 for it and otherwise 1. Adding 0.0
after multiplying by the sign turns −0.0 into 0.0.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.inference import goodness, warning_signs
from optcomb.inference.gpd import towards_cap
from optcomb.inference.historic import Historic, check_historic, history_warnings
from optcomb.inference.interval import DEFAULT_WEIGHTS, same_share
from optcomb.inference.low_outliers import (
    check_floor,
    count_low,
    dry_years,
    floor_for,
    upper_weights,
)
from optcomb.inference.method import Method, estimates_of
from optcomb.inference.parameters import (
    FIGURES,
    SOLUTIONS,
    Source,
    apply_prior,
    historic_draws,
    point_estimates,
)
from optcomb.inference.result import Estimate
from optcomb.inference.trend import Trend, TrendModel, check_trend, remove_trend, trend_tests
from optcomb.records.extremes import Extremes, Selection, above_floor, select_extremes
from optcomb.records.record import Record
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, option

# Pairs of options that cannot be combined, each with the reason.
_CLASHES = (
    ("trend", "historic", "the covariate is not known for the historic floods"),
    ("trend", "cap", "removing the trend would move the cap"),
    ("historic", "lower_tail", "historic values belong to an upper tail"),
)


@dataclass(frozen=True)
class Options:
    """All the checked options of a fit: which values to take, and how to estimate from them."""

    selection: Selection
    method: Method
    trend: TrendModel | None = None
    historic: Historic | None = None
    # Annual maxima at or below the floor are low outliers, and count only by their rank.
    floor: float | str | None = None

    @classmethod
    def checked(
        cls,
        family: Any = "gpd",
        combination: Any = DEFAULT_WEIGHTS,
        level: Any = 0.95,
        rng: Any = 0,
        jobs: Any = None,
        prior: Any = None,
        trend: Any = None,
        covariate: Any = None,
        historic: Any = None,
        floor: Any = None,
        **selecting: Any,
    ) -> "Options":
        """Check the arguments of `estimate`."""
        method = Method.checked(family, combination, level, rng, jobs, prior)
        selection = Selection.checked(method.family, **selecting)
        options = cls(
            selection,
            method,
            check_trend(trend, covariate, selection.year_start),
            check_historic(historic, method.family == "gev"),
            check_floor(floor, method.family, combination),
        )
        options._check_together()
        return options

    def _check_together(self) -> None:
        """Refuse the options that cannot be combined."""
        selection, prior = self.selection, self.method.prior
        if prior and prior.name and selection.lower_tail:
            raise InputError(
                f"the prior {prior.name!r} describes upper tails only",
                f"with {option('lower_tail', True)}, give a prior of your own, or none",
            )
        given = {
            "trend": self.trend is not None,
            "historic": self.historic is not None,
            "cap": selection.cap is not None,
            "lower_tail": selection.lower_tail,
            "year_start": selection.year_start != 1,
            "min_coverage": selection.min_coverage is not None,
        }
        for one, other, reason in _CLASHES:
            if given[one] and given[other]:
                cause = f"{option(one)} cannot be combined with {option(other)}, as {reason}"
                raise InputError(cause, "leave one of them out")
        for name in ("year_start", "min_coverage"):
            if given[name] and self.method.family == "gpd" and not given["trend"]:
                raise InputError(
                    f"{option(name)} is for each year's extreme, which the GPD does not take",
                    f"give {option('family', 'gev')}",
                )


@dataclass(frozen=True)
class Sample:
    """A record's extremes, ready to fit."""

    record: Record  # as observed
    extremes: Extremes  # with any trend removed
    trend: Trend | None = None
    floor: float | None = None


class _Checks(NamedTuple):
    """The results of the diagnostic checks on one sample."""

    scale: float  # the scale that is fitted without any prior or historic floods
    p_value: float | None  # from the Anderson–Darling test of that same fit
    suspects: int  # how many annual maxima look like low outliers, if no floor was given
    trend: tuple[
        float | None, tuple[str, ...]
    ]  # the p-value of the test for a trend, and any warning


def prepare(record: Record, options: Options) -> Sample:
    """Remove any trend from a record, and select the peaks or annual maxima to fit.

    A sample that is too small or too large for the chosen weights is refused here, before any time
    is spent on simulation.
    """
    selection, detrended, trend, floor = options.selection, record, None, None
    if options.trend:
        (years, values), level = _annual_maxima(record, selection), options.method.level
        # Years whose maximum is zero would pull a trend in location towards none, so they are left
        # out of it. For a trend in scale they stay in, so that `remove_trend` can refuse them.
        usable = ~dry_years(values, record.column.sign, options.floor) | (
            options.trend.kind == "scale"
        )
        maxima = years[usable], values[usable]
        detrended, trend = remove_trend(record, options.trend, maxima, selection.year_start, level)
    extremes = select_extremes(
        detrended, selection, options.method.fewest if selection.automatic else 0
    )
    if trend:
        trend = replace(trend, at_peaks=trend.at_peaks[extremes.places])
    if options.floor is not None:
        signed_floor = floor_for(extremes, record.values[extremes.places], options.floor)
        if signed_floor is not None:
            extremes = above_floor(extremes, signed_floor, selection.resolution)
            floor = record.column.sign * signed_floor + 0.0
        floor = floor if isinstance(options.floor, str) else options.floor
    if options.historic:
        _check_history(options.historic, extremes, selection.family == "gev")
    options.method.check(extremes.tail.n, extremes.tail.censored)
    return Sample(record, extremes, trend, floor)


def _annual_maxima(record: Record, selection: Selection) -> tuple[Indices, Array]:
    """Return the years and their maxima, from which a trend is found."""
    if (years := record.years_of(selection.year_start)) is None:
        raise record.needs_dates(option("trend"), "leave it out")
    try:
        places = select_extremes(record, replace(selection, family="gev")).places
    except InputError as error:
        cause = f"a trend is found from each year's extreme, but {error.cause}"
        raise InputError(cause, f"leave out {option('trend')}") from None
    return years[places], record.values[places]


def _check_history(historic: Historic, extremes: Extremes, annual: bool) -> None:
    """Refuse historic floods if the record's length is unknown, or their threshold is too low."""
    if extremes.years is None:
        raise extremes.record.needs_dates(option("historic"), f"give {option('years')}")
    if not annual and historic.above < extremes.tail.points[-1]:
        raise InputError(
            f"the historic floods' threshold {historic.above:.10g} is below the record's, "
            f"{extremes.tail.points[-1]:.10g}, where the GPD starts",
            f"lower {option('threshold')}, or give only the floods above it",
        )


def fit_all(
    samples: Sequence[Sample], options: Options
) -> Iterator[tuple[int, Estimate | ValueError]]:
    """Yield each sample's index with its fit, or with the error that prevented one.

    The results come a batch at a time, and so not in the order of `samples`.
    """
    batches = defaultdict(list)
    for place, tail in enumerate(sample.extremes.tail for sample in samples):
        batches[tail.n, tail.censored, tail.low].append(place)
    for places in batches.values():
        try:
            yield from zip(places, fit_batch([samples[i] for i in places], options), strict=True)
        except ValueError as error:  # such as when no weights can be made for this size
            yield from dict.fromkeys(places, error).items()


def fit_batch(samples: Sequence[Sample], options: Options) -> list[Estimate]:
    """Fit samples that have the same size, and as many censored values and low outliers."""
    method, tails = options.method, [sample.extremes.tail for sample in samples]
    n, censored, low = tails[0].n, tails[0].censored, tails[0].low
    weights = upper_weights(n, low) if low else method.weights(n, censored)
    # These estimates of ξ use neither a prior nor historic floods.
    raw_xi = estimates_of(tails, weights)
    sources = [
        _source(*pair, options, weights) for pair in zip(samples, raw_xi.tolist(), strict=True)
    ]
    if censored:
        for source in sources:
            source.tail = towards_cap(source.tail)
            source.centre = float(estimates_of([source.tail], weights)[0])
    if method.prior:
        for source, p_value in zip(sources, apply_prior(sources).tolist(), strict=True):
            name = method.prior.name
            source.prior_warnings = warning_signs.prior_warnings(name, source.estimate, p_value)
    figures = point_estimates(sources)

    # The test of fit and the warnings about the data need the location and scale that the record
    # gives by itself. These are the last two rows of `figures`, unless a prior or history was used.
    uses_more = method.prior or options.historic
    record_fit = SOLUTIONS[method.family].fit(tails, raw_xi) if uses_more else figures[-2:]
    p_values = _test_fits(tails, np.array([raw_xi, *record_fit]), method, weights)
    seek_outliers = method.family == "gev" and options.floor is None
    suspects = count_low(tails).tolist() if seek_outliers else [0] * len(tails)
    if options.trend:
        trends: list[Any] = [(sample.trend and sample.trend.p_value, ()) for sample in samples]
    else:
        records, places = [s.record for s in samples], [s.extremes.places for s in samples]
        trends = trend_tests(records, places, timed=method.family == "gpd")
    checks = map(_Checks, record_fit[1].tolist(), p_values, suspects, trends)
    parts = samples, sources, figures.T.tolist(), checks
    return [_estimate(options, *part) for part in zip(*parts, strict=True)]


def _source(sample: Sample, estimate: float, options: Options, weights: Combination) -> Source:
    """Return the `Source` that an `Estimate` keeps, to compute return levels from later."""
    record, extremes, sign = sample.record, sample.extremes, sample.record.column.sign
    return Source(
        options.method,
        weights,
        extremes.tail,
        estimate,
        estimate,
        sign,
        extremes.size,
        extremes.fixed_count,
        extremes.years,
        declustered=extremes.separation is not None,
        never_negative=min(sign * record.extreme, sign * record.distinct.values[-1]) >= 0,
        index=record.column.index,
        rows=record.rows[extremes.places],
        peaks=sign * record.values[extremes.places],
        undated=record.undated,
        level_warnings=extremes.level_warnings,
        trend=sample.trend,
        historic=options.historic,
        every_draw=options.historic is not None,  # history gives most draws little weight
    )


def _test_fits(
    tails: Sequence[Tail], fits: Array, method: Method, weights: Combination
) -> list[float | None]:
    """Return each fit's Anderson–Darling p-value, or None if there are too few values.

    `fits` has a column for each tail, and rows for ξ, location and scale. Rounded values are first
    moved at random within their rounding intervals, and fitted again, because evenly spread ties
    would fit too well. That overwrites their columns of `fits`.
    """
    first, solution, tails = tails[0], SOLUTIONS[method.family], list(tails)
    if len(first.recorded) - first.low < goodness.FEWEST:
        return [None] * len(tails)
    if rounded := [place for place, tail in enumerate(tails) if tail.resolution]:
        for i in rounded:
            tails[i] = solution.scattered(tails[i], fits[0, i], fits[2, i], method.seed)
        scattered = [tails[i] for i in rounded]
        refitted_xi = estimates_of(scattered, weights)
        fits[:, rounded] = refitted_xi, *solution.fit(scattered, refitted_xi)
    table, statistics = method.table(weights), solution.misfits(tails, *fits)
    unknown = same_share(first.censored + first.low, first.n, table.weights.n)
    simulation = solution.simulated_misfits
    return goodness.p_values(statistics, fits[0], simulation, table, unknown).tolist()


def _estimate(
    options: Options, sample: Sample, source: Source, figures: list[float], checks: _Checks
) -> Estimate:
    """Assemble an `Estimate` from the fitted parameters, the checks and the record's details."""
    selection, method, record = options.selection, options.method, sample.record
    extremes, sign, annual = sample.extremes, source.sign, method.family == "gev"
    tail, column, calendar = extremes.tail, record.column, record.calendar
    values = np.concatenate([[record.distinct.values[0]] * tail.censored, tail.recorded])
    ends = sign * record.extreme + 0.0, sign * float(record.distinct.values[-1]) + 0.0
    threshold = None if annual else sign * tail.threshold + 0.0
    named: dict[str, Any] = dict(zip(FIGURES, figures, strict=True))
    return Estimate(
        **named,
        level=method.level,
        threshold=threshold,
        exceedances=len(values),
        missing=column.missing,
        ties=tail.ties,
        resolution=tail.resolution,
        lower_tail=sign < 0,
        column=column.name,
        combination=source.weights,
        seed=method.seed,
        warnings=_warnings(options, sample, source, figures, checks),
        values=sign * values,
        years=extremes.years,
        years_from=extremes.years_from,
        rate=extremes.years and len(values) / extremes.years,
        separation=extremes.separation,
        p_value=checks.p_value,
        automatic_threshold=selection.automatic,
        observations=len(record.values),
        smallest=min(ends),
        largest=max(ends),
        lines=column.lines,
        first_date=calendar and calendar.first,
        last_date=calendar and calendar.last,
        cap=selection.cap,
        censored=tail.censored,
        family=method.family,
        prior=method.prior and method.prior.given,
        trend_p_value=checks.trend[0],
        thresholds=() if threshold is None else (threshold,),
        rows=extremes.rows,
        trend=sample.trend,
        historic=options.historic,
        low_outliers=tail.low,
        floor=sample.floor,
        _source=source,
    )


def _warnings(
    options: Options, sample: Sample, source: Source, figures: list[float], checks: _Checks
) -> tuple[str, ...]:
    """Return all the warnings about a fit, starting with those from reading its file."""
    record, extremes, tail = sample.record, sample.extremes, sample.extremes.tail
    found = [*record.column.reader_warnings, *record.column.warnings, *extremes.warnings]
    stated_resolution = None if sample.trend else options.selection.resolution
    found += warning_signs.data_warnings(extremes, checks.scale, stated_resolution)
    if options.method.family == "gpd":
        found += warning_signs.peaks_warnings(extremes, checks.scale, checks.p_value)
    else:
        found += warning_signs.maxima_warnings(extremes, checks.p_value)
        if options.floor is None:
            found += warning_signs.low_outlier_warnings(tail, source.sign, checks.suspects)
    if not (source.weights.unbiased or tail.low):
        found.append(warning_signs.bias_warning(source.weights.name))
    found += [*warning_signs.interval_warnings(*figures[1:3]), *source.prior_warnings]
    if source.historic:
        found += history_warnings(historic_draws(source)[1])
    return (*found, *record.warnings, *checks.trend[1])
