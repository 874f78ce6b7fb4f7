"""From checked options and a record to an `Estimate`, one at a time or in batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.inference.cautions import data_cautions, unbounded
from optcomb.inference.evidence import Evidence
from optcomb.inference.facts import facts_of
from optcomb.inference.families.protocol import Choice
from optcomb.inference.goodness import Tested, fit_and_test
from optcomb.inference.interval import Interval
from optcomb.inference.levels import middle_and_ends
from optcomb.inference.method import Method
from optcomb.inference.request import Request
from optcomb.inference.result import Estimate, Origin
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
    history, chosen = case.history, case.choice.selection
    evidence = Evidence(method, case.choice.ladder)
    length, doubt = _length(case)
    peaks = history.record.sign * history.values[chosen.places]
    origin = Origin(evidence, history.labels(chosen.places), peaks, history.undated, doubt)
    return Estimate(
        **vars(facts_of(history)), **length, **_fit(case, own, evidence), _origin=origin
    )


def _fit(case: Case, own: Tested, evidence: Evidence) -> dict[str, Any]:
    history, chosen, tail, method = case.history, case.choice.selection, case.tail, evidence.method
    column, sign = history.column, history.record.sign
    weights, table = method.at(tail.exceedances + 1, tail.censored)
    interval = table.interval(own.xi, weights.n)
    if len(case.choice.ladder.tails) > 1:
        _, lower, upper = middle_and_ends(evidence.draws.shape, method.level).tolist()
        interval = Interval(min(lower, own.xi), max(upper, own.xi), interval.se)
    found = [
        *data_cautions(history, chosen, own.scale, case.request.resolution),
        *method.family.cautions(history, case.choice, own.scale, own.p_value),
        *unbounded(interval),
    ]
    return {
        "xi": own.xi,
        **vars(interval),
        "level": method.level,
        "scale": own.scale,
        "location": own.location + 0.0,
        "threshold": sign * tail.threshold + 0.0,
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
    }


def _length(case: Case) -> tuple[dict[str, Any], str | None]:
    """The fields about the record's length, and any doubt about it."""
    years, source, doubt, calendar = case.request.years, "stated", None, case.history.calendar
    if years is None:
        if calendar is None:
            return {}, None
        years, source, doubt = calendar.years, calendar.years_from, calendar.doubt
    return {"years": years, "years_from": source, "rate": case.tail.exceedances / years}, doubt
