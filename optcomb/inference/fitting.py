"""From samples of extremes to `Estimate`s, in batches. Every public fit runs this code."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.inference import goodness, warning_signs
from optcomb.inference.gpd import towards_cap
from optcomb.inference.interval import DEFAULT_WEIGHTS, same_share
from optcomb.inference.method import Method, estimates_of
from optcomb.inference.parameters import FIGURES, SOLUTIONS, Source, apply_prior, point_estimates
from optcomb.inference.result import Estimate
from optcomb.inference.trend import trend_test
from optcomb.records.extremes import Extremes, Selection, select_extremes
from optcomb.records.record import Record
from optcomb.records.tail import Tail
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, option


@dataclass(frozen=True)
class Options:
    """All the checked options of a fit: which values to take, and how to estimate from them."""

    selection: Selection
    method: Method

    @classmethod
    def checked(
        cls,
        family: Any = "gpd",
        combination: Any = DEFAULT_WEIGHTS,
        level: Any = 0.95,
        rng: Any = 0,
        jobs: Any = None,
        prior: Any = None,
        **selecting: Any,
    ) -> "Options":
        """Check the arguments of `estimate`, and refuse those that cannot be combined."""
        method = Method.checked(family, combination, level, rng, jobs, prior)
        selection = Selection.checked(method.family, **selecting)
        if method.prior and method.prior.name and selection.lower_tail:
            raise InputError(
                f"the prior {method.prior.name!r} describes upper tails only",
                f"with {option('lower_tail', True)}, give a prior of your own, or none",
            )
        yearly = {"year_start": selection.year_start != 1}
        yearly["min_coverage"] = selection.min_coverage is not None
        if method.family == "gpd" and (given := [name for name in yearly if yearly[name]]):
            raise InputError(
                f"{option(given[0])} is for each year's extreme, which the GPD does not take",
                f"give {option('family', 'gev')}",
            )
        return cls(selection, method)


def prepare(record: Record, options: Options) -> Extremes:
    """Select the values to fit, and refuse now those that the weights cannot serve."""
    fewest = options.method.fewest if options.selection.automatic else 0
    extremes = select_extremes(record, options.selection, fewest)
    options.method.check(extremes.tail.n, extremes.tail.censored)
    return extremes


def fit_all(
    samples: Sequence[Extremes], options: Options
) -> Iterator[tuple[int, Estimate | ValueError]]:
    """Yield each sample's place with its fit, or the reason that it has none, in no order."""
    batches = defaultdict(list)
    for place, extremes in enumerate(samples):
        batches[extremes.tail.n, extremes.tail.censored, extremes.tail.low].append(place)
    for places in batches.values():
        try:
            yield from zip(places, fit_batch([samples[i] for i in places], options), strict=True)
        except ValueError as error:  # the weights cannot serve these counts
            yield from dict.fromkeys(places, error).items()


def fit_batch(samples: Sequence[Extremes], options: Options) -> list[Estimate]:
    """Fit samples that have equal counts."""
    method, tails = options.method, [extremes.tail for extremes in samples]
    weights = method.weights(tails[0].n, tails[0].censored)
    own = estimates_of(tails, weights)
    sources = [_source(*pair, method, weights) for pair in zip(samples, own.tolist(), strict=True)]
    if tails[0].censored:
        for source in sources:
            source.tail = towards_cap(source.tail)
            source.centre = float(estimates_of([source.tail], weights)[0])

    if method.prior:
        for source, p_value in zip(sources, apply_prior(sources).tolist(), strict=True):
            name = method.prior.name
            source.prior_warnings = warning_signs.prior_warnings(name, source.estimate, p_value)
    figures = point_estimates(sources)
    # The test of fit, and the warnings about the data, are of the fit to the data alone.
    alone = SOLUTIONS[method.family].fit(tails, own) if method.prior else figures[-2:]
    p_values = _test_fits(tails, np.array([own, *alone]), method, weights)
    parts = samples, sources, figures.T.tolist(), alone[1].tolist(), p_values
    return [_estimate(options.selection, *part) for part in zip(*parts, strict=True)]


def _source(extremes: Extremes, estimate: float, method: Method, weights: Combination) -> Source:
    """Return what an estimate keeps of its record."""
    record, sign = extremes.record, extremes.distinct.sign
    return Source(
        method,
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
    )


def _test_fits(
    tails: Sequence[Tail], fits: Array, method: Method, weights: Combination
) -> list[float | None]:
    """Return the p-value of each fit of ξ, location and scale; None if there are too few values."""
    first, solution, tails = tails[0], SOLUTIONS[method.family], list(tails)
    if len(first.recorded) - first.low < goodness.FEWEST:
        return [None] * len(tails)
    if rounded := [place for place, tail in enumerate(tails) if tail.resolution]:
        for i in rounded:
            tails[i] = solution.scattered(tails[i], fits[0, i], fits[2, i], method.seed)
        others = [tails[i] for i in rounded]
        again = estimates_of(others, weights)
        fits[:, rounded] = again, *solution.fit(others, again)
    table, statistics = method.table(weights), solution.misfits(tails, *fits)
    unknown = same_share(first.censored + first.low, first.n, table.weights.n)
    simulation = solution.simulated_misfits
    return goodness.p_values(statistics, fits[0], simulation, table, unknown).tolist()


def _estimate(
    selection: Selection,
    extremes: Extremes,
    source: Source,
    figures: list[float],
    own_scale: float,
    p_value: float | None,
) -> Estimate:
    """Return the estimate, with the facts of its record and every warning."""
    record, tail, method, sign = extremes.record, extremes.tail, source.method, source.sign
    column, calendar, annual = record.column, record.calendar, method.family == "gev"
    trend_p_value, trend_warnings = trend_test(record, extremes.places, timed=not annual)
    of_family = warning_signs.maxima_warnings if annual else warning_signs.peaks_warnings
    warnings = (
        *column.reader_warnings,
        *column.warnings,
        *extremes.warnings,
        *warning_signs.data_warnings(extremes, own_scale, selection.resolution),
        *of_family(extremes, own_scale, p_value),
        *warning_signs.interval_warnings(*figures[1:3]),
        *source.prior_warnings,
        *record.cautions,
        *trend_warnings,
    )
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
        warnings=warnings,
        values=sign * values,
        years=extremes.years,
        years_from=extremes.years_from,
        rate=extremes.years and len(values) / extremes.years,
        separation=extremes.separation,
        p_value=p_value,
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
        trend_p_value=trend_p_value,
        thresholds=() if threshold is None else (threshold,),
        rows=extremes.rows,
        _source=source,
    )
