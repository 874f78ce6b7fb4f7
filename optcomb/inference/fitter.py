"""From checked options and a record to an `Estimate`, one at a time or in batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.checks import Array, check_number
from optcomb.inference.cautions import cautions
from optcomb.inference.goodness import FEWEST, p_value, scattered
from optcomb.inference.interval import Interval
from optcomb.inference.levels import middle_and_ends
from optcomb.inference.method import Evidence, Method
from optcomb.inference.result import Basis, Estimate
from optcomb.inference.scale import fit_scale, fit_scales
from optcomb.inference.threshold import choose_threshold
from optcomb.records.column import as_column
from optcomb.records.gaps import check_keep
from optcomb.records.history import History
from optcomb.records.selection import Selection, check_tail_options, select
from optcomb.records.separation import AUTO, Separations, check_separation
from optcomb.records.tail import Tail, check_resolution


@dataclass(frozen=True)
class Request:
    """The options that say which tail of a record to fit."""

    threshold: float | None
    top: int | None
    automatic: bool
    separation: Any
    resolution: float | None
    years: float | None
    cap: float | None

    @classmethod
    def checked(
        cls, threshold: Any, top: Any, separation: Any, resolution: Any, years: Any, cap: Any = None
    ) -> "Request":
        automatic = isinstance(threshold, str) and threshold.strip().lower() == AUTO
        if isinstance(threshold, str) and not automatic:
            raise ValueError(f"the threshold must be one number or 'auto', not {threshold!r}")
        threshold, top = check_tail_options(0 if automatic else threshold, top)
        if years is not None and not 1e-15 <= check_number(years, "years") <= 1e15:
            raise ValueError(f"years must be the record's length, above zero, not {years}")
        return cls(
            None if automatic else threshold,
            top,
            automatic,
            check_separation(separation),
            check_resolution(resolution),
            None if years is None else float(years),
            None if cap is None else check_number(cap, "the cap"),
        )

    def history(self, data: Any, lower_tail: Any, keep: Any) -> History:
        """A user's record under the cap, which is never a gap code."""
        keep = check_keep(keep) + check_keep(self.cap)
        return History(as_column(data, lower_tail, keep), self.cap)


@dataclass(frozen=True)
class Case:
    """A record's tail, ready to fit. An automatic threshold's rivals follow it in `selections`."""

    history: History
    request: Request
    selections: tuple[Selection, ...]
    shares: tuple[float, ...]

    @property
    def tail(self) -> Tail:
        return self.selections[0].tail


def prepare(history: History, request: Request, method: Method) -> Case:
    """Choose the tail, and refuse now one that the weights cannot serve."""
    separation, resolution = request.separation, request.resolution
    if separation is Separations.FOR_LEVELS:
        separation = AUTO if history.may_cluster else None
    if request.automatic:
        chosen = choose_threshold(history, separation, resolution, method.seed, method.fewest)
    else:
        chosen = [(select(history, request.threshold, request.top, separation, resolution), 1.0)]
    case = Case(history, request, *zip(*chosen, strict=True))
    method.check(case.tail.exceedances + 1, case.tail.censored)
    return case


def fit_cases(cases: Sequence[Case], method: Method, together: bool = False) -> list[Estimate]:
    """Fit cases with equal counts. Scales that are found `together` agree to 7 digits."""
    tails = [case.tail for case in cases]
    weights, estimates, table = method.apply(tails)
    scales = _scales(tails, estimates, together)
    tested = _to_test(tails, estimates.tolist(), scales, method, together)
    fits = []
    for case, xi, scale, test in zip(cases, estimates.tolist(), scales, tested, strict=True):
        history, chosen, tail = case.history, case.selections[0], case.tail
        column, sign = history.column, history.record.sign
        candidates = tuple(selection.tail for selection in case.selections)
        evidence = Evidence(
            method, candidates, case.shares, history.record.size, chosen.fixed_count
        )
        interval = table.interval(xi, weights.n)
        if len(candidates) > 1:
            _, lower, upper = middle_and_ends(evidence.draws.shape, method.level).tolist()
            interval = Interval(min(lower, xi), max(upper, xi), interval.se)
        fit = p_value(*test, table)
        found = cautions(
            chosen.record, tail, scale, interval, fit, case.request.resolution, column.keep
        )
        if chosen.separation is None and history.may_cluster:
            found += history.clustering(chosen.places)
        if history.beyond_cap:
            found += (
                f"{history.beyond_cap:,} of the values lie beyond the cap, and count as capped.",
            )
        length, doubt = _length(case)
        peaks = sign * history.values[chosen.places]
        fits.append(
            Estimate(
                xi=xi,
                lower=interval.lower,
                upper=interval.upper,
                level=method.level,
                se=interval.se,
                scale=scale,
                location=tail.location + 0.0,
                threshold=sign * tail.threshold + 0.0,
                exceedances=tail.exceedances,
                ties=tail.ties,
                resolution=tail.resolution,
                combination=weights,
                seed=method.seed,
                warnings=column.reader_warnings + column.warnings + found,
                values=sign
                * np.append(np.full(tail.censored, history.record.values[0]), tail.recorded),
                cap=case.request.cap,
                censored=tail.censored,
                separation=chosen.separation,
                p_value=fit,
                automatic_threshold=case.request.automatic,
                **length,
                **_what_was_read(history),
                _basis=Basis(
                    evidence, history.labels(chosen.places), peaks, history.undated, doubt
                ),
            )
        )
    return fits


def _to_test(
    tails: Sequence[Tail],
    estimates: list[float],
    scales: list[float],
    method: Method,
    together: bool,
) -> list[tuple[Tail, float, float]]:
    """Each tail with its ξ and scale, for the test. A rounded one is scattered and refitted."""
    fits = list(zip(tails, estimates, scales, strict=True))
    rounded = [
        i for i, tail in enumerate(tails) if tail.resolution and len(tail.recorded) >= FEWEST
    ]
    if rounded:
        others = [scattered(*fits[i], method.seed) for i in rounded]
        shapes = method.apply(others)[1]
        refits = zip(others, shapes.tolist(), _scales(others, shapes, together), strict=True)
        for i, refit in zip(rounded, refits, strict=True):
            fits[i] = refit
    return fits


def _scales(tails: Sequence[Tail], estimates: Array, together: bool) -> list[float]:
    scales = np.full(len(tails), np.nan)
    rows = [i for i, tail in enumerate(tails) if len(tail.excesses) == tail.exceedances]
    if together and rows and not tails[0].censored:
        y = np.array([tails[i].excesses[::-1] for i in rows])
        room = np.maximum([_reach(tails[i]) for i in rows] - y[:, -1], 0)
        steps = np.diff(y, prepend=0)
        apart = np.all(steps > 0, axis=1)  # subtracting the threshold can merge close values
        rows = np.array(rows)[apart].tolist()
        scales[rows] = fit_scales(steps[apart], room[apart], estimates[rows])[0]
    for i in np.flatnonzero(np.isnan(scales)).tolist():
        tail = tails[i]
        excesses = np.append(tail.excesses, [tail.cap - tail.location] if tail.censored else [])
        scales[i] = fit_scale(
            excesses, float(estimates[i]), _reach(tail), max(tail.censored - 1, 0)
        )
    return scales.tolist()


def _reach(tail: Tail) -> float:
    """The largest recorded excess, with room for the rounding in adding the location back."""
    largest = tail.cap if tail.censored else tail.recorded[0]
    return float(largest - tail.location + 4 * np.spacing(max(abs(largest), abs(tail.location))))


def _length(case: Case) -> tuple[dict[str, Any], str | None]:
    """The fields about the record's length, and any doubt about it."""
    years, source, doubt, calendar = case.request.years, "stated", None, case.history.calendar
    if years is None:
        if calendar is None:
            return {}, None
        years, doubt = calendar.years, calendar.doubt
        source = "observed" if calendar.regular else "span"
    return {"years": years, "years_from": source, "rate": case.tail.exceedances / years}, doubt


def _what_was_read(history: History) -> dict[str, Any]:
    record, calendar = history.record, history.calendar
    smallest, largest = sorted(
        record.sign * float(end) + 0.0 for end in (history.extreme, record.values[-1])
    )
    return {
        "column": record.name,
        "lower_tail": record.sign < 0,
        "missing": record.missing,
        "observations": len(history.values),
        "smallest": smallest,
        "largest": largest,
        "lines": history.column.lines,
        "first_date": calendar and calendar.first,
        "last_date": calendar and calendar.last,
    }
