"""`TailModel`: what a family of distributions must supply for a fit. `gpd` and `gev` each have one.

The class finds the location and scale once ξ is given. An instance holds the parameter draws of a
batch of records, with a row for each record and a column for each draw, and gives the levels and
chances that they imply. It sees only upper tails, and knows nothing of dates or options.

Both families are x = location + σ (exp(ξy) − 1)/ξ of a *reduced variate* y, which is a standard
exponential for the GPD, and a standard Gumbel value for the GEV.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from optcomb.inference.interval import ErrorTable
from optcomb.inference.numerics import HUGE, nonzero, relative_exp
from optcomb.records.extremes import TailSample
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

_LEAST_XI = 1e-8  # too little to matter, and enough for log(1 + ξz)/ξ to keep eight digits


@dataclass(frozen=True)
class TailModel(ABC):
    """Draws of the distribution of one event: a peak, or an annual maximum.

    A parameter that is the same in all of a record's draws has only one column. The methods that
    take several tails need them to have the same counts.
    """

    annual: ClassVar[bool]  # whether the events are annual maxima, and not peaks over a threshold
    thinnest_with_prior: ClassVar[int] = 8  # with a prior, at least one sample in so many is a draw

    location: Array
    scale: Array
    shape: Array
    count: Array  # the expected number of events in the record
    share: Array  # the chance that one observation is an event
    years: Array  # the record's length, or NaN

    @staticmethod
    @abstractmethod
    def distribution(xi: float, location: float, scale: float) -> Any:
        """Return the frozen SciPy distribution."""

    @staticmethod
    @abstractmethod
    def fit(tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
        """Return the location and scale of each tail, whose support covers its recorded values."""

    @staticmethod
    @abstractmethod
    def classical_fits(tail: Tail) -> list[tuple[float, float, float]]:
        """Return ξ, location and scale by L-moments, and then by maximum likelihood."""

    @staticmethod
    @abstractmethod
    def pivot(table: ErrorTable, n: int, unknown: int, xi: float) -> Array:
        """Return the summary of each simulated sample that sets its draw's levels near this ξ."""

    @classmethod
    @abstractmethod
    def drawn(
        cls,
        samples: Sequence[TailSample],
        table: ErrorTable,
        shapes: Array,
        chosen: Indices,
        centres: Array,
    ) -> Self:
        """Return the draws that have these ξ, from the `chosen` of the table's simulated samples.

        `centres` has the middle of each record's ξ.
        """

    @staticmethod
    @abstractmethod
    def misfits(tails: Sequence[Tail], shapes: Array, locations: Array, scales: Array) -> Array:
        """Return the Anderson–Darling statistic of each tail under its fit."""

    @staticmethod
    @abstractmethod
    def simulated_misfits(z: Array, xi: float, shapes: Array, unknown: int) -> Array:
        """Return that statistic for the samples from the exponentials z, each under its fit."""

    @staticmethod
    @abstractmethod
    def scattered(tail: Tail, xi: float, scale: float, seed: int) -> Tail:
        """Return a rounded tail with each value at random in its cell."""

    @abstractmethod
    def levels(self, events: Array) -> Array:
        """Return the level that one in so many events exceeds, under each draw."""

    @abstractmethod
    def survival(self, values: Any) -> Array:
        """Return the chance that an event exceeds its record's value, under each draw."""

    @abstractmethod
    def mean_between(self, low: Any, high: Any) -> Array:
        """Return the mean part of an event between two values: the integral of `survival`."""

    def __getitem__(self, rows: Indices) -> Self:
        if len(rows) == len(self.shape):
            return self
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))

    def picked(self, columns: Indices) -> Self:
        """Return some of each record's draws, which may repeat."""
        names = [item.name for item in fields(self) if getattr(self, item.name).shape[1] > 1]
        parts = {name: np.take_along_axis(getattr(self, name), columns, 1) for name in names}
        return replace(self, **parts)

    @property
    def rate(self) -> Array:
        """The number of events a year."""
        return self.count / self.years

    def from_variates(self, variates: Any) -> Array:
        """Return the value at each reduced variate."""
        with np.errstate(over="ignore"):
            levels = np.expm1(self._shape * variates)
            levels *= self._reach
        levels += self.location
        return levels

    def variates(self, values: Any) -> Array:
        """Return the reduced variate of each value, which is infinite outside the support."""
        with np.errstate(all="ignore"):
            stretch = (values - self.location) / self._reach
            stretch += 1
            np.log(stretch.clip(0, HUGE, out=stretch), out=stretch)
        stretch /= self._shape
        return stretch

    def _variate_range(self, low: Any, high: Any, least: float) -> tuple[Array, Array]:
        """Return the variates of two values, raised to the `least`. An infinite one stays so."""
        start, end = (np.maximum(self.variates(value), least) for value in (low, high))
        return start, np.where(np.isposinf(high), np.inf, end)

    def _integral(self, start: Array, end: Array, k: int) -> Array:
        """Return ∫ exp(−ky) dx between two variates, where dx = σ exp(ξy) dy."""
        slope = self.shape - k
        with np.errstate(all="ignore"):
            unlimited = np.where(slope < 0, -1 / slope, np.inf)
            reach = np.where(
                np.isinf(end), unlimited, (end - start) * relative_exp(slope * (end - start))
            )
            return np.where(start < end, self.scale * np.exp(slope * start) * reach, 0.0)

    @cached_property
    def _shape(self) -> Array:
        return nonzero(self.shape, _LEAST_XI)

    @cached_property
    def _reach(self) -> Array:
        with np.errstate(over="ignore"):
            return self.scale / self._shape


def lengths(samples: Sequence[TailSample]) -> Array:
    """Return the records' lengths as a column, with NaN for those that are unknown."""
    return np.array([[sample.years] for sample in samples], float)
