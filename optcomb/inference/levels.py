"""Return levels, return periods and quantiles, read off the parameter draws.

Each draw gives the level that is exceeded once, on average, in a stretch of time that holds m
events. The median over the draws is the estimate, and their quantiles are the interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.inference.draws import ParameterDraws
from optcomb.inference.numerics import HUGE, falling_roots, median_and_limits, with_infinities
from optcomb.inference.parameters import Source, parameter_draws
from optcomb.records.timeline import YEAR_DAYS
from optcomb.support.checks import Array, Indices, finite_array
from optcomb.support.messages import InputError, either, option

Row = dict[str, float]

MAX_VALUES = 10_000  # in one call, at under a millisecond each
# For each thing that may be asked about, the columns of the answer.
COLUMNS = {
    "period": ("return_level", "lower", "upper", "predictive"),
    "probability": ("quantile", "lower", "upper", "predictive"),
    "value": ("period", "lower", "upper"),
}
_FAR = 10  # lengths of the record. A 100-year level from 20 or 30 years is everyday practice
_WIDE = 3  # times the tail's own extent, from its start to the level or the largest value
_LAST_STEP = 1e-3  # towards a predictive level, in standard errors; the next would be far shorter


@dataclass(frozen=True)
class Question:
    """One row of a table: the level for a period or a probability, or the period of a value."""

    kind: str  # a key of COLUMNS
    number: float


def questions(kind: str, numbers: Any) -> list[Question]:
    """Check one number or a flat list of them, and return a question for each."""
    name = {"period": "the periods", "probability": "the probabilities", "value": "the values"}[
        kind
    ]
    array = np.atleast_1d(finite_array(numbers, name))
    if array.ndim != 1 or not 1 <= array.size <= MAX_VALUES:
        raise ValueError(
            f"{name} must be a flat list of 1 to {MAX_VALUES:,} numbers, not of shape {array.shape}"
        )
    if kind == "period" and not np.all((array > 0) & (array <= 1e15)):
        raise ValueError("the periods must be numbers of years above zero, and at most 1e15")
    if kind == "probability" and not np.all((array > 0) & (array < 1)):
        raise ValueError("the probabilities must be between 0 and 1, such as 0.999")
    return [Question(kind, number) for number in array.tolist()]


def answers(sources: Sequence[Source], asked: Sequence[Question]) -> list[list[Row | InputError]]:
    """Return a row, or the reason that there is none, for each source and each question."""
    found: list[list[Any]] = [[_refusal(s, question) for question in asked] for s in sources]
    for places, draws in parameter_draws(sources) if asked else ():
        for column, question in enumerate(asked):
            rows = [row for row, place in enumerate(places) if found[place][column] is None]
            if not rows:
                continue
            batch = [sources[places[row]] for row in rows]
            figures = _figures(batch, draws[np.array(rows)], question)
            keys = question.kind, *COLUMNS[question.kind]
            for row, numbers in zip(rows, figures.T.tolist(), strict=True):
                found[places[row]][column] = dict(
                    zip(keys, (question.number, *numbers), strict=True)
                )
    return found


def table_rows(source: Source, asked: Sequence[Question]) -> list[Row]:
    """Return one source's rows, having first refused any question that has no answer."""
    for question in asked:
        if refusal := _refusal(source, question):
            raise refusal
    return [row for row in answers([source], asked)[0] if isinstance(row, dict)]


def shortest_period(source: Source) -> float:
    """Return the mean time in years between the events that were fitted."""
    if source.years is None:
        raise no_years(source.undated)
    return source.years / (source.tail.n - (source.method.family == "gpd"))


def no_years(undated: InputError) -> InputError:
    """Return the refusal of a return level for a record of unknown length."""
    cause = f"a return level needs the record's length, but {undated.cause}"
    return InputError(cause, undated.remedy)


def _figures(sources: Sequence[Source], draws: ParameterDraws, question: Question) -> Array:
    """Return the `COLUMNS` of the answer, as (columns, sources), in the data's own direction."""
    first, number = sources[0], question.number
    sign, level, thinning = first.sign, first.method.level, first.thinning
    if question.kind == "probability":
        events = draws.share / (number if sign < 0 else 1 - number)
    else:
        yearly = draws.count / np.array([[source.years] for source in sources])
        if question.kind == "value":
            with np.errstate(over="ignore", divide="ignore"):
                periods = 1 / (yearly * draws.survival(np.full((1, 1), sign * number)))
            return median_and_limits(np.sort(periods), level, thinning)
        events = draws.count * np.array([[number / (s.years or 0)] for s in sources])
    levels = np.sort(draws.levels(events))
    middle, *ends = median_and_limits(levels, level, thinning)
    return sign * np.array([middle, *ends[::sign], _predictive(draws, events, levels)])


def _predictive(draws: ParameterDraws, events: Array, levels: Array) -> Array:
    """Return the x that is exceeded once on average over all the draws: mean(m survival(x)) = 1.

    The log of that mean is nearly straight in t = asinh((x − median)/spread), where the median
    and the spread are those of the draws' ascending `levels`.
    """
    sixth = levels.shape[1] // 6
    least, low, middle, high, most = (
        levels[:, [0, sixth, 3 * sixth, -sixth, -1]].clip(-HUGE, HUGE).T
    )
    usable = (low < middle) & (np.abs(middle) + np.abs(low) < HUGE / 1e6)
    spread = np.where(usable, middle - low, 1.0)
    with np.errstate(over="ignore"):
        left, right = np.arcsinh(((np.array([least, most]) - middle) / spread).clip(-HUGE, HUGE))
        skew = np.log(((high - middle) / spread).clip(1, 1e3))  # which is what lifts it

    def surplus(t: Array, rows: Indices) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            values = middle[rows] + spread[rows] * np.sinh(t)
            chances = draws[rows].survival(values[:, None])
            chances *= events if len(rows) == len(events) else events[rows]
        return np.log(chances.mean(axis=1) + 1e-300)

    t = falling_roots(surplus, skew * (1 + skew) / 2, left * usable, right * usable, _LAST_STEP)
    with np.errstate(over="ignore"):
        found = with_infinities(middle + spread * np.sinh(t))
    return np.where(usable & (most >= HUGE) & (t > right - 10 * _LAST_STEP), np.inf, found)


def _refusal(source: Source, question: Question) -> InputError | None:
    """Return the reason that the fit cannot answer the question, if there is one."""
    number, sign, annual = question.number, source.sign, source.method.family == "gev"
    if question.kind == "probability":
        return _quantile_refusal(source, number)
    if source.years is None:
        return no_years(source.undated)
    if question.kind == "value":
        if annual or sign * number >= source.tail.threshold:
            return None
        return InputError(
            f"the value {number:.10g} does not lie beyond {_threshold(source)}, so the fit says "
            "nothing of it",
            "use a less extreme threshold",
        )
    if annual and number <= 1:
        return InputError(
            f"a period of {number:g} years is too short: a year's extreme exceeds a level at most "
            "once in a year",
            "ask for more than 1",
        )
    if number >= (shortest := shortest_period(source)) * (1 - 1e-12):
        return None
    unit = 10.0 ** (math.floor(math.log10(shortest)) - 2)  # round up, so that it is accepted
    return InputError(
        f"a period of {number:g} years is too short: its level does not lie beyond "
        f"{_threshold(source)}. The shortest is {math.ceil(shortest / unit * (1 - 1e-13)) * unit:g}"
        " years",
        "ask for that or more, or use a less extreme threshold",
    )


def _quantile_refusal(source: Source, probability: float) -> InputError | None:
    """Return the reason that the fit has no quantile at this probability, if there is one."""
    if source.declustered:
        return InputError(
            "a quantile describes one observation, but declustering keeps only the events' peaks",
            f"fit with {either('separation=None', '--separation none')}",
        )
    chance = probability if source.sign < 0 else 1 - probability
    if source.method.family == "gev":
        if chance < 1:
            return None
        cause = f"a probability of {probability:g} is too near zero"
        return InputError(cause, "ask for 1e-15 or more")
    if chance <= (share := source.tail.exceedances / source.size) * (1 + 1e-9):
        return None
    digits = 2 - math.floor(math.log10(share))
    reach = math.floor(share * 10**digits) / 10**digits
    bound = f"at most {reach:.12g}" if source.sign < 0 else f"at least {1 - reach:.12g}"
    return InputError(
        f"the quantile at {probability:.12g} does not lie beyond {_threshold(source)}",
        f"ask for a probability of {bound}, or use a less extreme threshold",
    )


def _threshold(source: Source) -> str:
    return f"the threshold {source.sign * source.tail.threshold + 0.0:.10g}"


def table_warnings(source: Source, rows: Sequence[Row]) -> list[str]:
    """Return the reasons not to trust these rows, of whichever table."""
    found = []
    if source.years and any("period" in row for row in rows):
        longest = max((row["period"] for row in rows if "return_level" in row), default=0)
        found += [*source.level_warnings, *_too_far(source.years, longest)]
    rows = [row for row in rows if "predictive" in row]
    negative = [row for row in rows if min(row["lower"], row["predictive"]) < 0]
    if negative and source.never_negative:
        least = min(negative[-1]["lower"], negative[-1]["predictive"])
        found.append(
            f"A figure for the {_named(negative[-1])} is below zero ({least:.2g}), though no value "
            "in the record is. If none can be, read it as zero, or fit the values' logarithms."
        )
    return found + [_too_wide(source, row) for row in rows if _is_wide(source, row)][:1]


def _too_far(years: float, period: float) -> list[str]:
    """Return a warning if the record is under a year, or far shorter than the period."""
    if years >= 0.97 and period <= _FAR * years:  # with a few days missing, it saw every season
        return []
    times = f"{float(f'{period / years:.2g}'):,.15g} times"
    if years < 0.97:
        beyond = f", and a period of {period:g} years is {times} as long" if period > years else ""
        return [
            f"The record is under a year ({years * YEAR_DAYS:.3g} days){beyond}. Its levels hold "
            "only for the season and weather that it saw; use a longer record."
        ]
    return [
        f"A period of {period:,.12g} years is {times} the record's {years:.3g}. Its level "
        "assumes that nothing rarer behaves differently, which no interval allows for; quote "
        "a shorter period, or use a longer record."
    ]


def _is_wide(source: Source, row: Row) -> bool:
    """Return whether the interval dwarfs the tail, measured from its start and not from zero."""
    level, tail = source.sign * row["return_level" if "period" in row else "quantile"], source.tail
    marks = level, tail.cap if tail.censored else tail.recorded[0], tail.recorded[-1]
    width = row["upper"] - row["lower"]
    return not math.isfinite(width) or width > _WIDE * (max(marks) - min(marks))


def _too_wide(source: Source, row: Row) -> str:
    """Return the warning of a wide interval, with what would narrow it."""
    cause, remedy = "", "a longer record"
    if source.shapes is None or source.method.prior:
        remedy = f"a pool of similar sites ({either('pool', '--pool')}), or {remedy}"
    if source.shapes is None:
        cause = ", mostly from the uncertainty of xi"
        remedy = f"a prior on xi ({option('prior')}), {remedy}"
    return (
        f"The interval for the {_named(row)} is too wide to design with{cause}. It would narrow "
        f"with {remedy}."
    )


def _named(row: Row) -> str:
    if "period" in row:
        return f"{row['period']:,.12g}-year level"
    return f"{row['probability']:.12g} quantile"
