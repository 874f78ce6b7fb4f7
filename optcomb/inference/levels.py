"""Return levels, return periods and quantiles, read off the parameter draws.

Each draw gives the level that is exceeded once, on average, in a stretch of time that holds m
events. The median over the draws is the estimate, and their quantiles are the interval.

The predictive level is the one whose expected number of exceedances in that time, averaged over the
draws, is one. A `Source` holds one fit, a `Question` is one row that the user asks for, and
`answers` computes the rows. A probability ratio is the chance of exceeding a value at one setting
of a trend's covariate, divided by its chance at a baseline.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.inference.draws import ParameterDraws
from optcomb.inference.numerics import HUGE, falling_roots, median_and_limits, with_infinities
from optcomb.inference.parameters import Source, parameter_draws
from optcomb.inference.trend import draws_at, extrapolation_warnings
from optcomb.records.timeline import YEAR_DAYS
from optcomb.support.checks import Array, Indices, check_number, finite_array
from optcomb.support.messages import InputError, either, option

Row = dict[str, float]

MAX_VALUES = 10_000  # in one call, at under a millisecond each
# For each thing that may be asked about, the columns of the answer.
COLUMNS = {
    "period": ("return_level", "lower", "upper", "predictive"),
    "probability": ("quantile", "lower", "upper", "predictive"),
    "value": ("period", "lower", "upper"),
    "ratio": ("ratio", "lower", "upper"),
}
# A period of more than this many times the record's length gets a warning. A 100-year level from 20
# or 30 years is everyday practice, and gets none.
_FAR = 10
# An interval gets a warning if it is this many times wider than the range of the fitted values and
# the level together.
_WIDE = 3
# A probability ratio needs this many draws in which it is not 0/0.
_FEWEST_DRAWS = 40
# The search for a predictive level stops at a step of this many standard errors.
_LAST_STEP = 1e-3


@dataclass(frozen=True)
class Question:
    """One row of a table: the level for a period or a probability, or the period of a value."""

    kind: str  # a key of COLUMNS
    number: float
    at: float | None = None  # the value of a trend's covariate; by default, its last
    baseline: float | None = None  # the value that a probability ratio compares it with


def questions(kind: str, numbers: Any) -> list[Question]:
    """Check one number or a flat list of them, and return a question for each."""
    name = {"period": "the periods", "probability": "the probabilities"}.get(kind, "the values")
    array = _flat(numbers, name)
    if kind == "period" and not np.all((array > 0) & (array <= 1e15)):
        raise ValueError("the periods must be numbers of years above zero, and at most 1e15")
    if kind == "probability" and not np.all((array > 0) & (array < 1)):
        raise ValueError("the probabilities must be between 0 and 1, such as 0.999")
    return [Question(kind, number) for number in array.tolist()]


def placed(
    source: Source, asked: Sequence[Question], at: Any = None, baseline: Any = None
) -> list[Question]:
    """Return each question at each of these values of the trend's covariate."""
    if source.trend is None:
        if at is not None or baseline is not None or any(q.kind == "ratio" for q in asked):
            raise no_trend(None if at is None else "at")
        return list(asked)
    baseline = source.trend.first if baseline is None else check_number(baseline, "the baseline")
    places = _flat(source.trend.last if at is None else at, "at").tolist()
    if len(places) * len(asked) > MAX_VALUES:
        raise InputError(f"a table is limited to {MAX_VALUES:,} rows", "ask for fewer at a time")
    return [replace(question, at=z, baseline=baseline) for z in places for question in asked]


def no_trend(name: str | None) -> InputError:
    """Return the refusal of an option that needs a trend, or else of a probability ratio."""
    what = f"{option(name)} is a value of" if name else "a probability ratio needs"
    return InputError(
        f"{what} a trend's covariate, and this fit has no trend",
        f"fit with {option('trend', 'shift')} or {option('trend', 'scale')}",
    )


def _flat(numbers: Any, name: str) -> Array:
    """Check one finite number, or a flat list of them."""
    array = np.atleast_1d(finite_array(numbers, name))
    if array.ndim != 1 or not 1 <= array.size <= MAX_VALUES:
        raise ValueError(
            f"{name} must be a flat list of 1 to {MAX_VALUES:,} numbers, not of shape {array.shape}"
        )
    return array


def answers(sources: Sequence[Source], asked: Sequence[Question]) -> list[list[Row | InputError]]:
    """Return a row, or the reason that there is none, for each source and each question."""
    found: list[list[Any]] = [[_refusal(s, question) for question in asked] for s in sources]
    for places, draws in parameter_draws(sources) if asked else ():
        for column, question in enumerate(asked):
            rows = [row for row, place in enumerate(places) if found[place][column] is None]
            if not rows:
                continue
            batch = [sources[places[row]] for row in rows]
            figures = _figures(batch, draws[np.array(rows)], question).T.tolist()
            for row, source, numbers in zip(rows, batch, figures, strict=True):
                found[places[row]][column] = _row(source, question, numbers)
    return found


def _row(source: Source, question: Question, numbers: list[float]) -> Row | InputError:
    """Return the question and its answer under the names of their columns."""
    ratio = question.kind == "ratio"
    if ratio and math.isnan(numbers[0]):
        return InputError(
            f"the value {question.number:.10g} lies beyond the end of the fitted tail at both "
            "values of the covariate, so its probability ratio is 0/0",
            "ask about a less extreme value",
        )
    row = {"value" if ratio else question.kind: question.number}
    row.update(zip(COLUMNS[question.kind], numbers, strict=True))
    if source.trend:
        row["at"] = source.trend.last if question.at is None else question.at
    if ratio and question.baseline is not None:
        row["baseline"] = question.baseline
    return row


def table_rows(source: Source, asked: Sequence[Question]) -> list[Row]:
    """Return one source's rows, or raise the refusal of the first question that has no answer."""
    rows = []
    for row in answers([source], asked)[0]:
        if isinstance(row, InputError):
            raise row
        rows.append(row)
    return rows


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
    value, moved = np.full((1, 1), sign * number), _draws_at(sources, draws, question.at)
    if question.kind == "ratio":
        before = _draws_at(sources, draws, question.baseline)
        return _ratios(moved.survival(value), before.survival(value), level)
    draws = moved
    if question.kind == "probability":
        events = draws.share / (number if sign < 0 else 1 - number)
    else:
        years = np.array([[source.years] for source in sources])
        if question.kind == "value":
            with np.errstate(over="ignore", divide="ignore"):
                periods = years / (draws.count * draws.survival(value))
            return median_and_limits(np.sort(periods), level, thinning)
        events = draws.count * (number / years)
    levels = np.sort(draws.levels(events))
    middle, *ends = median_and_limits(levels, level, thinning)
    return sign * np.array([middle, *ends[::sign], _predictive(draws, events, levels)])


def _draws_at(sources: Sequence[Source], draws: ParameterDraws, at: float | None) -> ParameterDraws:
    """Return the draws at this value of the covariate, or at its last, if there is a trend."""
    if not (trends := [source.trend for source in sources if source.trend]):
        return draws
    places = np.array([trend.last if at is None else at for trend in trends])
    return draws_at(draws, trends, places, sources[0].sign)


def _ratios(chances: Array, before: Array, level: float) -> Array:
    """Return the median and limits of the probability ratios, leaving out any that are 0/0."""
    with np.errstate(all="ignore"):
        known = [np.sort(row[~np.isnan(row)]) for row in chances / before]
    return np.transpose(
        [median_and_limits(r, level) if len(r) >= _FEWEST_DRAWS else [np.nan] * 3 for r in known]
    )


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
        skew = np.log(((high - middle) / spread).clip(1, 1e3))  # for the first guess

    def surplus(t: Array, rows: Indices) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            values = middle[rows] + spread[rows] * np.sinh(t)
            chances = draws[rows].survival(values[:, None])
            chances *= events if len(rows) == len(events) else events[rows]
        return np.log(chances.mean(axis=1) + 1e-300)

    # The chance falls by e over the local scale, σ + ξ (x − location), or more slowly in a mixture.
    some = slice(None, None, levels.shape[1] // 16)
    with np.errstate(all="ignore"):
        some_events = np.broadcast_to(events, levels.shape)[:, some]
        local = draws.scale[:, some] * some_events ** draws.shape[:, some]
        slope = -1 / np.hypot(np.median(local, axis=1) / spread, 1)
    start = skew * (1 + skew) / 2
    t = falling_roots(surplus, start, left * usable, right * usable, _LAST_STEP, slope)
    with np.errstate(over="ignore"):
        found = with_infinities(middle + spread * np.sinh(t))
    return np.where(usable & (most >= HUGE) & (t > right - 10 * _LAST_STEP), np.inf, found)


def _refusal(source: Source, question: Question) -> InputError | None:
    """Return the reason that the fit cannot answer the question, if there is one."""
    number, annual = question.number, source.method.family == "gev"
    if question.kind == "probability":
        return _quantile_refusal(source, number)
    if source.years is None:
        return no_years(source.undated)
    if question.kind != "period":
        return None if annual else _value_refusal(source, question)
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


def _value_refusal(source: Source, question: Question) -> InputError | None:
    """Return the refusal of a value short of the threshold, which moves with any trend."""
    sign, trend, thresholds = source.sign, source.trend, [source.sign * source.tail.threshold]
    if trend:
        places = [trend.last if question.at is None else question.at]
        if question.kind == "ratio" and question.baseline is not None:
            places.append(question.baseline)
        thresholds = trend.moved(thresholds[0], places).tolist()
    if sign * question.number >= (threshold := max(sign * each for each in thresholds)):
        return None
    return InputError(
        f"the value {question.number:.10g} does not lie beyond the threshold "
        f"{sign * threshold + 0.0:.10g}, so the fit says nothing of it",
        "use a less extreme threshold",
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
        years = source.years + (source.historic.years if source.historic else 0)
        found += [*source.level_warnings, *_too_far(years, longest)]
    if source.trend:
        places = [row[key] for row in rows for key in ("at", "baseline") if key in row]
        found += extrapolation_warnings(source.trend, places)
    if source.tail.low:
        found += _among_low_outliers(source, rows)
    rows = [row for row in rows if "predictive" in row]
    negative = [row for row in rows if min(row["lower"], row["predictive"]) < 0]
    if negative and source.never_negative:
        least = min(negative[-1]["lower"], negative[-1]["predictive"])
        found.append(
            f"A figure for the {_named(negative[-1])} is below zero ({least:.2g}), though no value "
            "in the record is. If none can be, read it as zero, or fit the values' logarithms."
        )
    return found + [_too_wide(source, row) for row in rows if _is_wide(source, row)][:1]


def _among_low_outliers(source: Source, rows: Sequence[Row]) -> list[str]:
    """Return a warning if a row is about the years whose values the fit did not use."""
    tail = source.tail
    for row in rows:
        if "period" in row:
            chance = 1 / row["period"]
        elif "probability" in row:
            chance = row["probability"] if source.sign < 0 else 1 - row["probability"]
        else:
            continue
        if chance > 1 - tail.low / tail.n:
            name = f"value {row['value']:.10g}" if "value" in row else _named(row)
            return [
                f"The {name} lies among the low outliers, which are {tail.low} of the {tail.n} "
                "years. The fit describes only the other years, so that row does not hold; read "
                "it from the record itself."
            ]
    return []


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
    """Return whether the interval is far wider than the range of the data and the level."""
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
