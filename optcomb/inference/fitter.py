"""From checked options and a record to an `Estimate`, one at a time or in batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination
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


def fit_cases(cases: Sequence[Case], method: Method) -> Iterator[Estimate]:
    """Fit cases with equal counts. They come one at a time, as each may keep 1 MB of draws."""
    tested = fit_and_test([case.tail for case in cases], method)
    shared = method.at(cases[0].tail.exceedances + 1, cases[0].tail.censored)
    return (_estimate(case, own, method, *shared) for case, own in zip(cases, tested, strict=True))


def _estimate(
    case: Case, own: Tested, method: Method, weights: Combination, table: ErrorTable
) -> Estimate:
    """The facts of the record, and the family's fit."""
    history, choice, places = case.history, case.choice, case.choice.selection.places
    same = len(choice.ladder.tails) == 1 and choice.ladder.tails[0] is case.tail
    evidence = Evidence(method, choice.ladder, own.xi if same else None)
    rows, peaks = history.rows[places], history.record.sign * history.values[places]
    origin = Origin(
        evidence, history.column.index, rows, peaks, history.undated, choice.length.notes
    )
    fit = _fit(case, own, evidence, weights, table)
    return Estimate(**vars(facts_of(history)), **fit, _origin=origin)


def _fit(
    case: Case, own: Tested, evidence: Evidence, weights: Combination, table: ErrorTable
) -> dict[str, Any]:
    history, chosen, tail, method = case.history, case.choice.selection, case.tail, evidence.method
    column, sign, family = history.column, history.record.sign, method.family
    xi, interval = _shape(own.xi, table, weights.n, evidence)
    count, length = len(tail.recorded) + tail.censored, case.choice.length
    tails = evidence.ladder.tails if evidence.reach[1] > -math.inf else ()
    thresholds = tuple(sign * used.threshold + 0.0 for used in tails)
    location, scale = own.location, own.scale
    if method.prior:
        location, scale = np.ravel(family.fit([tail], np.array([xi]))).tolist()
    trend = trend_of(history, chosen.places, family.timed)
    found = [
        *case.choice.cautions,
        *data_cautions(history, chosen, own.scale, case.request.resolution),
        *family.cautions(history, case.choice, own.scale, own.p_value),
        *shape_cautions(own.xi, interval, evidence.posteriors),
        *history.cautions,
        *trend.cautions,
    ]
    return {
        "family": family.name,
        "xi": xi,
        **vars(interval),
        "level": method.level,
        "scale": scale,
        "location": location + 0.0,
        "threshold": thresholds[0] if thresholds else None,
        "thresholds": thresholds,
        "exceedances": count,
        "years": length.years,
        "years_from": length.source,
        "rate": length.years and count / length.years,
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
