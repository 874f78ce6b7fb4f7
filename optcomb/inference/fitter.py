"""From checked options and a record to an `Estimate`, one at a time or in batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.inference.cautions import data_cautions, shape_cautions
from optcomb.inference.evidence import Evidence
from optcomb.inference.facts import facts_of
from optcomb.inference.families.protocol import Choice
from optcomb.inference.goodness import Tested, fit_and_test
from optcomb.inference.interval import ErrorTable, Interval
from optcomb.inference.levels import middle_and_ends
from optcomb.inference.method import Method
from optcomb.inference.origin import Origin
from optcomb.inference.request import Request
from optcomb.inference.result import Estimate
from optcomb.inference.trend import trend_of
from optcomb.records.history import History
from optcomb.records.tail import Tail


@dataclass(frozen=True)
class Case:
    """A record's values, chosen and ready to fit."""

    history: History
    request: Request
    choice: Choice

    @property
    def tail(self) -> Tail:
        return self.choice.selection.tail


def prepare(history: History, request: Request, method: Method) -> Case:
    """Choose the values, and refuse now those that the weights cannot serve."""
    case = Case(history, request, method.family.choose(history, request, method))
    method.check(case.tail.exceedances + 1, case.tail.censored)
    return case


def fit_cases(cases: Sequence[Case], method: Method) -> list[Estimate]:
    """Fit cases with equal counts."""
    tested = fit_and_test([case.tail for case in cases], method)
    return [_estimate(case, own, method) for case, own in zip(cases, tested, strict=True)]


def _estimate(case: Case, own: Tested, method: Method) -> Estimate:
    """The facts of the record, and the family's fit."""
    history, places = case.history, case.choice.selection.places
    evidence = Evidence(method, case.choice.ladder)
    length, notes = _length(case)
    peaks = history.record.sign * history.values[places]
    origin = Origin(
        evidence, history.column.index, history.rows[places], peaks, history.undated, notes
    )
    return Estimate(
        **vars(facts_of(history)), **length, **_fit(case, own, evidence), _origin=origin
    )


def _fit(case: Case, own: Tested, evidence: Evidence) -> dict[str, Any]:
    history, chosen, tail, method = case.history, case.choice.selection, case.tail, evidence.method
    column, sign, family = history.column, history.record.sign, method.family
    weights, table = method.at(tail.exceedances + 1, tail.censored)
    xi, interval = _shape(own.xi, table, weights.n, evidence)
    location, scale = own.location, own.scale
    if method.prior:
        location, scale = np.ravel(family.fit([tail], np.array([xi]))).tolist()
    trend = trend_of(history, chosen.places, family.timed)
    found = [
        *data_cautions(history, chosen, own.scale, case.request.resolution),
        *family.cautions(history, case.choice, own.scale, own.p_value),
        *shape_cautions(own.xi, interval, evidence.posteriors),
        *history.cautions,
        *trend.cautions,
    ]
    return {
        "xi": xi,
        **vars(interval),
        "level": method.level,
        "scale": scale,
        "location": location + 0.0,
        "threshold": sign * tail.threshold + 0.0,
        "thresholds": tuple(sign * used.threshold + 0.0 for used in evidence.ladder.tails),
        "exceedances": tail.exceedances,
        "ties": tail.ties,
        "resolution": tail.resolution,
        "combination": weights,
        "seed": method.seed,
        "warnings": (*column.reader_warnings, *column.warnings, *found),
        "values": sign * np.append(np.full(tail.censored, history.record.values[0]), tail.recorded),
        "cap": case.request.cap,
        "censored": tail.censored,
        "separation": chosen.separation,
        "p_value": own.p_value,
        "automatic_threshold": case.request.automatic,
        "prior": method.prior and method.prior.distribution,
        "trend_p_value": trend.p_value,
    }


def _shape(xi: float, table: ErrorTable, n: int, evidence: Evidence) -> tuple[float, Interval]:
    """ξ and its interval: the exact one, unless there is a prior or a ladder."""
    if evidence.posteriors:
        believed = evidence.posteriors[0].quantiles(table.draws)
        xi, se = float(np.median(believed)), float(believed.std())
    elif len(evidence.ladder.tails) > 1:
        se = table.interval(xi, n).se
    else:
        return xi, table.interval(xi, n)
    shapes = np.concatenate([part.shapes for part in evidence.parts])
    _, lower, upper = middle_and_ends(shapes, evidence.method.level).tolist()
    return xi, Interval(min(lower, xi), max(upper, xi), se)


def _length(case: Case) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The fields about the record's length, and what the user should know of it."""
    years, source, calendar = case.request.years, "stated", case.history.calendar
    notes = case.history.notes
    if years is None:
        if calendar is None:
            return {}, notes
        years, source = calendar.years, calendar.years_from
        notes += (calendar.doubt,) if calendar.doubt else ()
    return {"years": years, "years_from": source, "rate": case.tail.exceedances / years}, notes
