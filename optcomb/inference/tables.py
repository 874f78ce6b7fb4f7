"""The table of any quantity, read off the parameter draws, and the reasons not to trust its rows.

Each draw gives a value of the quantity. The median over the draws is the estimate, and their
quantiles are the interval. A level has a *predictive* value too: the one whose expected number of
exceedances in its period, averaged over the draws, is one.
"""

import math
from collections.abc import Sequence

import numpy as np

from optcomb.inference.model import TailModel
from optcomb.inference.numerics import HUGE, falling_roots, median_and_limits, with_infinities
from optcomb.inference.parts import Parts, parameter_draws
from optcomb.inference.questions import Period, Question, refusal
from optcomb.inference.trend import draws_at, extrapolation_warnings
from optcomb.records.timeline import YEAR_DAYS
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

Row = dict[str, float]
Answered = Sequence[tuple[Question, Row]]

# A period of more than this many times the record's length gets a warning. A 100-year level from 20
# or 30 years is everyday practice, and gets none.
_FAR = 10
# An interval gets a warning if it is this many times wider than the range of the fitted values and
# the level together.
_WIDE = 3
# A comparison needs this many draws in which it is defined, as 0/0 is not.
_FEWEST_DRAWS = 40
# The search for a predictive level stops at a step of this many standard errors.
_LAST_STEP = 1e-3


def answers(fits: Sequence[Parts], asked: Sequence[Question]) -> list[list[Row | InputError]]:
    """Return a row, or the reason that there is none, for each fit and each question."""
    found: list[list] = [[refusal(parts, question) for question in asked] for parts in fits]
    for places, draws in parameter_draws(fits) if asked else ():
        for column, question in enumerate(asked):
            if rows := [row for row, place in enumerate(places) if found[place][column] is None]:
                batch = [fits[places[row]] for row in rows]
                figures = _figures(batch, draws[np.array(rows)], question).T.tolist()
                for row, parts, numbers in zip(rows, batch, figures, strict=True):
                    found[places[row]][column] = _row(parts, question, numbers)
    return found


def answered(parts: Parts, asked: Sequence[Question]) -> Answered:
    """Return one fit's questions with their rows, or raise the first refusal."""
    found = []
    for question, row in zip(asked, answers([parts], asked)[0], strict=True):
        if isinstance(row, InputError):
            raise row
        found.append((question, row))
    return found


def _row(parts: Parts, question: Question, numbers: list[float]) -> Row | InputError:
    """Return the question and its answer under the names of their columns."""
    quantity = question.quantity
    if quantity.compare and math.isnan(numbers[0]):
        return InputError(
            f"the {question} is undefined, as it lies beyond the end of the fitted tail at both "
            "values of the covariate",
            "ask about a less extreme value",
        )
    keys = *quantity.argument.columns, *quantity.columns
    row = dict(zip(keys, (*question.numbers, *numbers), strict=True))
    if parts.trend:
        row["at"] = parts.trend.last if question.at is None else question.at
    return row if question.baseline is None else row | {"baseline": question.baseline}


def _figures(fits: Sequence[Parts], draws: TailModel, question: Question) -> Array:
    """Return the columns of the answer, as (columns, fits), in the data's own direction."""
    quantity, shape, side = question.quantity, fits[0].shape, fits[0].sample.side
    numbers = [quantity.argument.inward(side, number) for number in question.numbers]
    trends, level = [parts.trend for parts in fits if parts.trend], shape.method.level
    moved = draws_at(draws, trends, question.at, side) if trends else draws
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        values = quantity.of(moved, *numbers)
        if quantity.compare:
            before = quantity.of(draws_at(draws, trends, question.baseline, side), *numbers)
            values = quantity.compare(values, before)
    values = np.sort(values)
    if quantity.compare:
        figures = [*np.transpose([_where_defined(row, level) for row in values])]
    else:
        figures = [*median_and_limits(values, level, shape.thinning)]
    if quantity.events:
        figures.append(_predictive(moved, quantity.events(moved, *numbers), values))
    if quantity.is_value and side.is_lower:
        figures[1], figures[2] = figures[2], figures[1]
        return side.flip(np.array(figures))
    return np.array(figures)


def _where_defined(ascending: Array, level: float) -> Array:
    """Return the median and limits of the values that are not NaN, unless those are too few."""
    known = ascending[~np.isnan(ascending)]
    return median_and_limits(known, level) if len(known) >= _FEWEST_DRAWS else np.full(3, np.nan)


def _predictive(draws: TailModel, events: Array, levels: Array) -> Array:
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


def table_warnings(parts: Parts, rows: Answered) -> list[str]:
    """Return the reasons not to trust these rows, of whichever tables."""
    sample, found = parts.sample, []
    if sample.years and any(question.quantity.argument.needs_years for question, _ in rows):
        periods = [q.numbers[0] for q, _ in rows if isinstance(q.quantity.argument, Period)]
        years = sample.years + sum(period.years for period in parts.history)
        found += [*sample.level_warnings, *_too_far(years, max(periods, default=0))]
    if parts.trend:
        places = [row[key] for _, row in rows for key in ("at", "baseline") if key in row]
        found += extrapolation_warnings(parts.trend, places)
    for check in (_among_low_outliers, _below_zero, _too_wide, _has_no_mean):
        found += [text for question, row in rows if (text := check(parts, question, row))][:1]
    return found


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


def _among_low_outliers(parts: Parts, question: Question, row: Row) -> str | None:
    """Return a warning if the row is about the years whose values the fit did not use."""
    tail, side = parts.sample.tail, parts.sample.side
    if not tail.low:
        return None
    number = question.quantity.argument.inward(side, question.numbers[0])
    if "period" in row or "probability" in row:
        among = (1 / row["period"] if "period" in row else number) > 1 - tail.low / tail.n
    else:
        least = side.flip(tail.points[-1])
        among = number < side.flip(parts.trend.moved(least, row["at"]) if parts.trend else least)
    if not among:
        return None
    return (
        f"The {question} lies among the low outliers, which are {tail.low} of the {tail.n} years. "
        "The fit describes only the other years, so that row does not hold; read it from the "
        "record itself."
    )


def _below_zero(parts: Parts, question: Question, row: Row) -> str | None:
    """Return a warning if a level reaches below zero, where no value of the record does."""
    least, quantity = min(row["lower"], row.get("predictive", 0)), question.quantity
    if least >= 0 or not parts.sample.never_negative or not quantity.is_value or quantity.compare:
        return None
    return (
        f"A figure for the {question} is below zero ({least:.2g}), though no value in the record "
        "is. If none can be, read it as zero, or fit the values' logarithms."
    )


def _too_wide(parts: Parts, question: Question, row: Row) -> str | None:
    """Return a warning if a level's interval is far wider than the range of the data and itself."""
    if not question.quantity.events:
        return None
    tail, shape = parts.sample.tail, parts.shape
    level = parts.sample.side.flip(row[question.quantity.answer])
    width = row["upper"] - row["lower"]
    marks = level, tail.cap if tail.censored else tail.recorded[0], tail.recorded[-1]
    if math.isfinite(width) and width <= _WIDE * (max(marks) - min(marks)):
        return None
    cause, remedy = "", "a longer record"
    if shape.values is None or shape.method.prior:
        remedy = f"a pool of similar sites ({either('pool', '--pool')}), or {remedy}"
    if shape.values is None:
        cause = ", mostly from the uncertainty of xi"
        remedy = f"a prior on xi ({option('prior')}), {remedy}"
    return (
        f"The interval for the {question} is too wide to design with{cause}. It would narrow with "
        f"{remedy}."
    )


def _has_no_mean(parts: Parts, question: Question, row: Row) -> str | None:
    """Return the reason for an infinite limit of a quantity that is a mean over the tail."""
    if not (question.quantity.is_mean and math.isinf(max(-row["lower"], row["upper"]))):
        return None
    return (
        f"The interval for the {question} has no end, as xi may be 1 or more, and such a tail has "
        "an infinite mean. A layer with a finite exhaustion always has a finite cost."
    )
