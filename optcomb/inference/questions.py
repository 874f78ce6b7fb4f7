"""What can be asked of a fit: a `Quantity`, at some periods, probabilities, values or layers.

Each of those four is an `Argument`, which checks the user's numbers, turns them to face an upper
tail, and says why a fit cannot answer for one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.inference.model import TailModel
from optcomb.inference.parts import Parts
from optcomb.records.column import Side
from optcomb.records.extremes import TailSample
from optcomb.support.checks import Array, check_number, finite_array, real_array
from optcomb.support.messages import InputError, either, option

MAX_VALUES = 10_000  # in one call, at under a millisecond each


class Argument(ABC):
    """A kind of number that a quantity is asked at. It has a column of the table for each part."""

    columns: tuple[str, ...]
    needs_years = True  # whether the answer depends on the record's length

    @abstractmethod
    def checked(self, numbers: Any) -> Array:
        """Check the user's numbers, and return them with a row for each question."""

    def inward(self, side: Side, number: float) -> float:
        """Return a number as the draws of an upper tail take it."""
        return side.flip(number)

    @abstractmethod
    def refusal(self, parts: Parts, question: "Question") -> InputError | None:
        """Return the reason that the fit cannot answer, if there is one."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """A function from the parameter draws to a number, with the words for its table."""

    table: str  # the name of its table, and its key in JSON
    option: str | None  # the argument of `estimate_many`, or the flag, that has its numbers
    name: str  # in a message, with its article
    words: str  # what one row is, with places for its numbers
    argument: Argument
    answer: str  # the name of its column
    of: Callable[..., Array]  # from the draws and the argument, to its value under each draw
    is_value: bool = False  # whether it lies along the data's axis, and so flips with the tail
    # For a level, which gets a predictive value: from the same, to the events that it is one in.
    events: Callable[[TailModel, float], Array] | None = None
    # For a comparison, from its values at a trend's covariate and at a baseline, to the answer.
    compare: Callable[[Array, Array], Array] | None = None
    note: str = ""  # a sentence on what it means
    annual_note: str = ""  # and one for annual maxima, with a place for "maximum" or "minimum"
    infinite: str = ""  # and one for a table that has an infinite limit
    is_mean: bool = False  # whether it is a mean over the tail, which ξ ≥ 1 can make infinite

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the answer."""
        return self.answer, "lower", "upper", *(["predictive"] if self.events else [])

    def asked(self, numbers: Any) -> list["Question"]:
        """Check one number or a list of them, and return a question for each."""
        return [Question(self, tuple(row)) for row in self.argument.checked(numbers).tolist()]


@dataclass(frozen=True)
class Question:
    """One row of a table."""

    quantity: Quantity
    numbers: tuple[float, ...]
    at: float | None = None  # the value of a trend's covariate; by default, its last
    baseline: float | None = None  # the value that a comparison is made with

    def __str__(self) -> str:
        return self.quantity.words.format(*self.numbers)


class Period(Argument):
    """A return period, in years."""

    columns = ("period",)

    def checked(self, numbers: Any) -> Array:
        array = flat(numbers, "the periods")
        if not np.all((array > 0) & (array <= 1e15)):
            raise ValueError("the periods must be numbers of years above zero, and at most 1e15")
        return array[:, None]

    def inward(self, side: Side, number: float) -> float:
        return number

    def refusal(self, parts: Parts, question: Question) -> InputError | None:
        sample, (period,) = parts.sample, question.numbers
        if sample.annual and period <= 1:
            return InputError(
                f"a period of {period:g} years is too short: a year's extreme exceeds a level at "
                "most once in a year",
                "ask for more than 1",
            )
        if period >= (shortest := shortest_period(sample)) * (1 - 1e-12):
            return None
        unit = 10.0 ** (math.floor(math.log10(shortest)) - 2)  # round up, so that it is accepted
        return InputError(
            f"a period of {period:g} years is too short: its level does not lie beyond the "
            f"threshold {sample.side.shown(sample.tail.threshold)}. The shortest is "
            f"{math.ceil(shortest / unit * (1 - 1e-13)) * unit:g} years",
            "ask for that or more, or use a less extreme threshold",
        )


class Probability(Argument):
    """The chance that one observation stays below a value. The draws take that of exceeding it."""

    columns, needs_years = ("probability",), False

    def checked(self, numbers: Any) -> Array:
        array = flat(numbers, "the probabilities")
        if not np.all((array > 0) & (array < 1)):
            raise ValueError("the probabilities must be between 0 and 1, such as 0.999")
        return array[:, None]

    def inward(self, side: Side, number: float) -> float:
        return side.pick(1 - number, number)

    def refusal(self, parts: Parts, question: Question) -> InputError | None:
        sample, side, (probability,) = parts.sample, parts.sample.side, question.numbers
        if sample.declustered:
            return InputError(
                f"{question.quantity.name} describes one observation, but declustering keeps "
                "only the events' peaks",
                f"fit with {either('separation=None', '--separation none')}",
            )
        chance, share = self.inward(side, probability), sample.events / sample.size
        if sample.annual and chance >= 1:
            cause = f"a probability of {probability:g} is too near zero"
            return InputError(cause, "ask for 1e-15 or more")
        if chance <= share * (1 + 1e-9):
            return None
        digits = 2 - math.floor(math.log10(share))
        reach = math.floor(share * 10**digits) / 10**digits
        bound = side.pick(f"at least {1 - reach:.12g}", f"at most {reach:.12g}")
        return InputError(
            f"the quantile at {probability:.12g} does not lie beyond the threshold "
            f"{side.shown(sample.tail.threshold)}",
            f"ask for a probability of {bound}, or use a less extreme threshold",
        )


class Value(Argument):
    """A value of the data, beyond the threshold. That moves with any trend."""

    columns: tuple[str, ...] = ("value",)

    def checked(self, numbers: Any) -> Array:
        return flat(numbers, "the values")[:, None]

    def refusal(self, parts: Parts, question: Question) -> InputError | None:
        side, trend, threshold = parts.sample.side, parts.trend, parts.sample.tail.threshold
        if trend:
            places = [trend.last if question.at is None else question.at]
            places += [] if question.baseline is None else [question.baseline]
            threshold = side.flip(trend.moved(side.flip(threshold), places)).max()
        if parts.sample.annual or side.flip(question.numbers[0]) >= threshold:
            return None
        return InputError(
            f"the {self.columns[0]} {question.numbers[0]:.10g} does not lie beyond the threshold "
            f"{side.shown(threshold)}, so the fit says nothing of it",
            "use a less extreme threshold",
        )


class Layer(Value):
    """The values at which a layer of cover starts and ends. It may have no end."""

    columns = ("attachment", "exhaustion")

    def checked(self, numbers: Any) -> Array:
        starts = flat(numbers[0], "the attachments")
        ends = real_array(numbers[1], "the exhaustions")
        if ends.ndim > 1 or np.isnan(ends).any() or not ends.size:
            raise ValueError("the exhaustions must be a number or a flat list of them, with no NaN")
        if 1 not in (starts.size, ends.size) and starts.size != ends.size:
            cause = f"there are {starts.size} attachments and {ends.size} exhaustions"
            raise InputError(cause, "give as many of each, or only one of either")
        return np.transpose(np.broadcast_arrays(starts, ends))

    def refusal(self, parts: Parts, question: Question) -> InputError | None:
        side, (start, end) = parts.sample.side, question.numbers
        if side.flip(end) > side.flip(start):
            return super().refusal(parts, question)
        return InputError(
            f"the {question} is {'empty' if start == end else 'upside down'}",
            f"give the attachment first, and then an exhaustion {side.pick('above', 'below')} it",
        )


def flat(numbers: Any, name: str) -> Array:
    """Check one finite number, or a flat list of them."""
    array = np.atleast_1d(finite_array(numbers, name))
    if array.ndim != 1 or not 1 <= array.size <= MAX_VALUES:
        raise ValueError(
            f"{name} must be a flat list of 1 to {MAX_VALUES:,} numbers, not of shape {array.shape}"
        )
    return array


def placed(
    parts: Parts, asked: Sequence[Question], at: Any = None, baseline: Any = None
) -> list[Question]:
    """Return the questions of one quantity at each of these values of the trend's covariate."""
    quantity, trend = asked[0].quantity, parts.trend
    if trend is None and (at is not None or quantity.compare):
        raise no_trend(
            f"{option('at')} is a value of" if at is not None else f"{quantity.name} needs"
        )
    places = [None] if trend is None else flat(trend.last if at is None else at, "at").tolist()
    if len(places) * len(asked) > MAX_VALUES:
        raise InputError(f"a table is limited to {MAX_VALUES:,} rows", "ask for fewer at a time")
    if trend and quantity.compare:
        baseline = trend.first if baseline is None else check_number(baseline, "the baseline")
    else:
        baseline = None
    return [replace(question, at=z, baseline=baseline) for z in places for question in asked]


def no_trend(what: str) -> InputError:
    """Return the refusal of something that needs a trend's covariate."""
    return InputError(
        f"{what} a trend's covariate, and this fit has no trend",
        f"fit with {option('trend', 'shift')} or {option('trend', 'scale')}",
    )


def refusal(parts: Parts, question: Question) -> InputError | None:
    """Return the reason that the fit cannot answer the question, if there is one."""
    argument, sample = question.quantity.argument, parts.sample
    if argument.needs_years and sample.years is None:
        return no_years(sample.undated, question.quantity.name)
    return argument.refusal(parts, question)


def shortest_period(sample: TailSample) -> float:
    """Return the mean time in years between the events that were fitted."""
    if sample.years is None:
        raise no_years(sample.undated)
    return sample.years / sample.events


def no_years(undated: Any, what: str = "a return level") -> InputError:
    """Return the refusal of something that needs the record's length, which is unknown."""
    return InputError(f"{what} needs the record's length, but {undated.cause}", undated.remedy)
