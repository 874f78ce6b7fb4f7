"""Fit a GPD or a GEV to one record or to many. Every public fit runs this code.

`Options.checked` checks the user's arguments. `prepare` takes the peaks or the annual maxima from a
record. `fit_all` then estimates ξ as a weighted sum of log-spacings, applies any prior, finds the
location and scale, tests the fit, and returns an `Estimate`. Samples of the same size share their
weights and simulations, so they are fitted together as a batch.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.inference import goodness, warning_signs
from optcomb.inference.gpd import towards_cap
from optcomb.inference.historic import (
    Historic,
    History,
    as_history,
    check_against_record,
    check_historic,
    history_warnings,
)
from optcomb.inference.interval import DEFAULT_WEIGHTS, same_share
from optcomb.inference.low_outliers import check_floor, count_low, floor_for, upper_weights
from optcomb.inference.method import Method, estimates_of
from optcomb.inference.parts import Parts, historic_draws, point_estimates
from optcomb.inference.result import Estimate
from optcomb.inference.shape import ShapeDistribution, with_prior
from optcomb.inference.trend import Trend, check_trend, fit_trend
from optcomb.inference.trend_test import trend_tests
from optcomb.records.column import start_of_year
from optcomb.records.covariate import Covariate
from optcomb.records.declustering import AUTO
from optcomb.records.extremes import Selection, TailSample, by_rank
from optcomb.records.record import Extremes, Record
from optcomb.records.tail import Tail
from optcomb.report.words import NOTHING, Chosen
from optcomb.support.checks import Array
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
    trend: str | None
    covariate: Covariate
    historic: Historic | History | None
    floor: float | str | None  # annual maxima at or below it count only by their rank
    chosen: Chosen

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
        chosen: Chosen = NOTHING,
        **selecting: Any,
    ) -> "Options":
        """Check the arguments of `estimate`. `chosen` says which of them the user did not give."""
        method = Method.checked(family, combination, level, rng, jobs, prior)
        selection = Selection.checked(method.model.annual, **selecting)
        floor = check_floor(floor, selection, combination)
        options = cls(
            selection,
            method,
            check_trend(trend, covariate),
            Covariate.checked(covariate, selection.keep),
            check_historic(historic, selection.annual),
            floor,
            chosen.with_automatic(separation=selection.separation, floor=floor),
        )
        options._check_together()
        return options

    def _check_together(self) -> None:
        """Refuse the options that cannot be combined."""
        selection, prior = self.selection, self.method.prior
        given = {
            "trend": self.trend is not None,
            "historic": self.historic is not None,
            "cap": selection.cap is not None,
            "lower_tail": selection.side.is_lower,
            "year_start": selection.year_start != 1,
            "min_coverage": selection.min_coverage is not None,
        }
        if prior and prior.name and given["lower_tail"]:
            raise InputError(
                f"the prior {prior.name!r} describes upper tails only",
                f"with {option('lower_tail', True)}, give a prior of your own, or none",
            )
        for one, other, reason in _CLASHES:
            if given[one] and given[other]:
                cause = f"{option(one)} cannot be combined with {option(other)}, as {reason}"
                raise InputError(cause, "leave one of them out")
        for name in ("year_start", "min_coverage"):
            if given[name] and not (selection.annual or given["trend"]):
                raise InputError(
                    f"{option(name)} is for each year's extreme, which the GPD does not take",
                    f"give {option('family', 'gev')}",
                )


@dataclass(frozen=True)
class Prepared:
    """A record's extremes, ready to fit."""

    record: Record  # as observed
    extremes: Extremes  # with any trend removed
    sample: TailSample
    trend: Trend | None
    floor: float | None  # the greatest of the low outliers, as observed
    warnings: tuple[str, ...]  # about the covariate


def prepare(record: Record, options: Options) -> Prepared:
    """Find a record's low outliers, remove any trend, and select the peaks or maxima to fit.

    A sample that is too small or too large for the chosen weights is refused here, before any time
    is spent on simulation.
    """
    selection, trend, notes = options.selection, None, tuple[str, ...]()
    start = start_of_year(record.column.attrs, selection.year_start)
    fewest = options.method.fewest if selection.threshold == AUTO else 0
    if options.trend:
        record, notes = options.covariate.covered(record, start)
        maxima = _maxima_for_trend(record, selection)
        floor, flip = floor_for(maxima, options.floor), selection.side.flip
        places = maxima.places
        places = places if floor is None else places[record.values[places] > floor]
        how = options.trend, options.covariate, start, options.method.level, selection.resolution
        trend = fit_trend(record, places, *how)
        steady = record.with_values(flip(trend.removed(flip(record.values))))
        extremes = selection.extremes(steady, fewest)
        trend = replace(trend, at_peaks=trend.at_peaks[extremes.places])
    else:
        extremes = selection.extremes(record, fewest)
        floor = floor_for(extremes, options.floor)
    if floor is not None:
        extremes = by_rank(extremes, record.values[extremes.places] <= floor, selection.resolution)
    sample = selection.sample(extremes, record)
    if options.historic:
        check_against_record(as_history(options.historic), sample, record, start)
    options.method.check(sample.tail.n, sample.tail.censored)
    return Prepared(record, extremes, sample, trend, floor, notes)


def _maxima_for_trend(record: Record, selection: Selection) -> Extremes:
    """Return the annual maxima as observed, from which a trend is found for either family."""
    if selection.annual:
        return selection.extremes(record)
    try:
        return replace(selection, annual=True, years=None).extremes(record)
    except InputError as error:
        cause = f"a trend is found from each year's extreme, but {error.cause}"
        raise InputError(cause, f"leave out {option('trend')}") from None


def fit_all(
    records: Sequence[Prepared], options: Options
) -> Iterator[tuple[int, Estimate | ValueError]]:
    """Yield each record's index with its fit, or with the error that prevented one.

    The results come a batch at a time, and so not in the order of `records`.
    """
    batches = defaultdict(list)
    for place, tail in enumerate(each.sample.tail for each in records):
        batches[tail.n, tail.censored, tail.low].append(place)
    for places in batches.values():
        try:
            yield from zip(places, fit_batch([records[i] for i in places], options), strict=True)
        except ValueError as error:  # such as when no weights can be made for this size
            yield from dict.fromkeys(places, error).items()


def fit_batch(records: Sequence[Prepared], options: Options) -> list[Estimate]:
    """Fit samples that have the same size, and as many censored values and low outliers."""
    method, annual = options.method, options.selection.annual
    tails = [each.sample.tail for each in records]
    n, censored, low = tails[0].n, tails[0].censored, tails[0].low
    weights = upper_weights(n, low) if low else method.weights(n, censored)
    own = estimates_of(tails, weights)
    centres = estimates_of([*map(towards_cap, tails)], weights) if censored else own
    history = as_history(options.historic)
    rest = censored + low, bool(history)  # history gives most draws little weight, so all are kept
    pairs = zip(own.tolist(), centres.tolist(), strict=True)
    shapes = [ShapeDistribution(method, weights, *pair, *rest) for pair in pairs]
    fits = [
        Parts(r.sample, shape, r.trend, history, options.chosen.about(r.record.column.attrs))
        for r, shape in zip(records, with_prior(shapes), strict=True)
    ]
    figures = point_estimates(fits)

    # The checks need the location and scale that the record gives by itself.
    if method.prior or history:
        locations, scales = method.model.fit(tails, own)
    else:
        locations, scales = np.transpose([(row["location"], row["scale"]) for row in figures])
    p_values = _test_fits(tails, np.array([own, locations, scales]), shapes[0])
    unfloored = annual and options.floor is None
    suspects = count_low(tails).tolist() if unfloored else [None] * len(tails)
    trends: list[Any] = [(r.trend and r.trend.p_value, ()) for r in records]
    if not options.trend:
        places = [r.extremes.places for r in records]
        trends = trend_tests([r.record for r in records], places, timed=not annual)
    found = []
    for i, (r, parts, row) in enumerate(zip(records, fits, figures, strict=True)):
        notes = _warnings(options, r, parts, row, scales[i], p_values[i], suspects[i])
        checks = {"p_value": p_values[i], "trend_p_value": trends[i][0]}
        found.append(_estimate(options, r, parts, row | checks, notes + trends[i][1]))
    return found


def _test_fits(tails: Sequence[Tail], fits: Array, shape: ShapeDistribution) -> list[float | None]:
    """Return each fit's Anderson–Darling p-value, or None if there are too few values.

    `fits` has a column for each tail, and rows for ξ, location and scale. Rounded values are first
    moved at random within their rounding intervals, and fitted again, because evenly spread ties
    would fit too well. That overwrites their columns of `fits`.
    """
    method, model, tails = shape.method, shape.method.model, list(tails)
    if len(tails[0].recorded) - tails[0].low < goodness.FEWEST:
        return [None] * len(tails)
    if rounded := [place for place, tail in enumerate(tails) if tail.resolution]:
        for i in rounded:
            tails[i] = model.scattered(tails[i], fits[0, i], fits[2, i], method.seed)
        scattered = [tails[i] for i in rounded]
        refitted_xi = estimates_of(scattered, shape.weights)
        fits[:, rounded] = refitted_xi, *model.fit(scattered, refitted_xi)
    table, statistics = shape.table, model.misfits(tails, *fits)
    unknown = same_share(shape.unknown, shape.weights.n, table.weights.n)
    return goodness.p_values(statistics, fits[0], model.simulated_misfits, table, unknown).tolist()


def _warnings(
    options: Options,
    prepared: Prepared,
    parts: Parts,
    figures: dict[str, float],
    scale: float,
    p_value: float | None,
    suspects: int | None,
) -> tuple[str, ...]:
    """Return the warnings about a fit, starting with those from reading its file."""
    record, extremes, shape = prepared.record, prepared.extremes, parts.shape
    found = [*record.column.reader_warnings, *record.column.warnings, *prepared.warnings]
    found += extremes.warnings
    stated_resolution = None if parts.trend else options.selection.resolution
    found += warning_signs.data_warnings(extremes, scale, stated_resolution)
    if options.selection.annual:
        found += warning_signs.maxima_warnings(extremes, p_value, suspects)
    else:
        found += warning_signs.peaks_warnings(extremes, scale, p_value)
    if not (shape.weights.unbiased or extremes.tail.low):
        found.append(warning_signs.bias_warning(shape.weights.name))
    found += [*warning_signs.interval_warnings(figures), *shape.warnings]
    if parts.history:
        found += history_warnings(historic_draws(parts)[1])
    return (*found, *record.warnings)


def _estimate(
    options: Options,
    prepared: Prepared,
    parts: Parts,
    found: dict[str, Any],
    notes: tuple[str, ...],
) -> Estimate:
    """Return the `Estimate` that shows a fit's parts, its figures and the record's details."""
    selection, method, record = options.selection, options.method, prepared.record
    extremes, flip = prepared.extremes, selection.side.flip
    tail, column, calendar = extremes.tail, record.column, record.calendar
    values = np.concatenate([[record.distinct.values[0]] * tail.censored, tail.recorded])
    threshold = None if selection.annual else flip(tail.threshold) + 0.0
    smallest, largest = record.ends
    return Estimate(
        **found,
        warnings=notes,
        level=method.level,
        threshold=threshold,
        exceedances=len(values),
        missing=column.missing,
        ties=tail.ties,
        resolution=tail.resolution,
        lower_tail=selection.side.is_lower,
        column=column.name,
        combination=parts.shape.weights,
        seed=method.seed,
        values=flip(values),
        years=extremes.years,
        years_from=extremes.years_from,
        rate=extremes.years and len(values) / extremes.years,
        separation=extremes.separation,
        automatic_threshold=selection.threshold == AUTO,
        observations=len(record.values),
        smallest=smallest,
        largest=largest,
        lines=column.lines,
        first_date=calendar and calendar.first,
        last_date=calendar and calendar.last,
        cap=flip(selection.cap),
        censored=tail.censored,
        family=method.family,
        prior=method.prior and method.prior.given,
        thresholds=() if threshold is None else (threshold,),
        rows=extremes.rows,
        trend=parts.trend,
        historic=options.historic,
        low_outliers=tail.low,
        floor=flip(prepared.floor if options.floor == AUTO else options.floor),
        _parts=parts,
    )
