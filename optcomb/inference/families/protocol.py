"""What a family supplies to inference. Everything outside this folder serves any family."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from optcomb.inference.draws import HUGE
from optcomb.inference.interval import ErrorTable
from optcomb.records.history import History
from optcomb.records.selection import Selection
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

if TYPE_CHECKING:
    from optcomb.inference.method import Method
    from optcomb.inference.request import Request

_LEAST_XI = 1e-8  # too little to matter, and enough for log(1 + ξz)/ξ to keep eight digits
_MOST_LOG = 6.0  # of a decay, so far inside the distribution that nothing more depends on it


@dataclass(frozen=True)
class Ladder:
    """The tails whose draws are pooled. There is just one, unless the threshold is automatic."""

    tails: tuple[Tail, ...]
    size: int  # the number of values that they were taken from
    fixed_count: bool = False  # the count was chosen and the threshold followed
    left_out: tuple[Tail, ...] = ()  # by the test of fit

    @property
    def rungs(self) -> list[Tail]:
        """Every tail, used or not, from the highest threshold down."""
        by_count = {tail.exceedances: tail for tail in self.tails + self.left_out}
        return [by_count[count] for count in sorted(by_count)]


@dataclass(frozen=True)
class Length:
    """The years that the events come from, if they are known, and how they were counted."""

    years: float | None
    source: str | None
    notes: tuple[str, ...]  # for whoever asks for a level


@dataclass(frozen=True)
class Choice:
    """The values that a family takes from a record."""

    selection: Selection  # the one whose fit is reported
    ladder: Ladder
    length: Length
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    """One tail's share of the draws: plausible values of ξ, and the sample behind each."""

    tail: Tail
    table: ErrorTable
    middle: float  # of the shapes, roughly
    shapes: Array
    picks: slice | Indices  # among the table's samples
    place: slice  # among all the draws


@dataclass(frozen=True)
class Draws(ABC):
    """Equally plausible distributions of one event. What they all share may be held just once."""

    location: Array
    scale: Array
    shape: Array
    count: Array  # the expected number of events in the record
    share: Array  # the chance that one value is an event

    @abstractmethod
    def levels(self, events: Array) -> Array:
        """The level that one in so many events passes, under each."""

    @abstractmethod
    def survival(self, value: float) -> tuple[Array, Array]:
        """The chance that an event passes the value, and its density there, under each."""

    def growth(self, variates: Array) -> Array:
        """location + σ (exp(ξy) − 1)/ξ at each variate y, in a new array."""
        with np.errstate(over="ignore"):
            levels = np.expm1(self._shape * variates)
            levels *= self._reach
        levels += self.location
        return levels

    def decay(self, value: float) -> tuple[Array, Array]:
        """exp(−y) at the variate of this value, and minus its slope, in new arrays."""
        with np.errstate(all="ignore"):
            stretch = (value - self.location) / self._reach
            stretch += 1
            decay = np.log(stretch.clip(0, HUGE, out=stretch))
            decay *= self._power
            np.exp(np.minimum(decay, _MOST_LOG, out=decay), out=decay)
            stretch *= self.scale
            stretch += 1 / HUGE
            return decay, np.divide(decay, stretch, out=stretch)

    @cached_property
    def _shape(self) -> Array:
        return np.where(np.abs(self.shape) < _LEAST_XI, _LEAST_XI, self.shape)

    @cached_property
    def _power(self) -> Array:
        return -1 / self._shape

    @cached_property
    def _reach(self) -> Array:
        """σ/ξ."""
        with np.errstate(over="ignore"):
            return self.scale / self._shape


class Family(Hashable, Protocol):
    """A family of distributions. Its tails are in the record's orientation, with ties spread."""

    @property
    def name(self) -> str:
        """That of the method's family, which supplies the weights and the samples."""

    @property
    def timed(self) -> bool:
        """Whether the events come at random times, and not one in each year."""

    def check(self, request: "Request") -> None:
        """Refuse the options that belong to another family."""

    def choose(self, history: History, request: "Request", method: "Method") -> Choice:
        """The values to fit."""

    def reach(self, ladder: Ladder) -> tuple[int, float]:
        """How many events the draws describe, and the value that those exceed, if any."""

    def fit(self, tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
        """The location and scale that go with each ξ, for tails of the same counts."""

    def distribution(self, xi: float, location: float, scale: float) -> Any:
        """The frozen SciPy distribution."""

    def draws(self, ladder: Ladder, parts: Sequence[Part]) -> Draws:
        """Plausible parameters to go with plausible ξ."""

    def scattered(self, tail: Tail, xi: float, scale: float, seed: int) -> Tail:
        """A rounded tail as it might have been, with each value at random in its cell."""

    def misfits(self, tails: Sequence[Tail], shapes: Array, fits: tuple[Array, Array]) -> Array:
        """The Anderson–Darling statistic of each tail under its fit."""

    def simulated_misfits(self, z: Array, xi: float, shapes: Array, censored: int) -> Array:
        """The same for the samples that the exponentials z give at ξ, each under its own fit."""

    def cautions(
        self, history: History, choice: Choice, scale: float, p_value: float | None
    ) -> list[str]:
        """Reasons of the family's own not to trust the fit."""
