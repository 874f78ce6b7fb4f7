"""Sources of samples: what every simulation draws from.

A `Source` has a true ξ, and turns a block of random numbers into samples. `Member` is the GPD or
the GEV at one ξ, `optcomb.covariance.parents.Parent` is the top of a sample from any distribution,
and `Rounded` rounds the samples of another source. A `Draw` is one block's samples.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from optcomb.basis.family import Family
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Block
from optcomb.support.checks import Array
from optcomb.support.messages import InputError


@dataclass(frozen=True)
class Source(ABC):
    """Samples whose tail parameter is `xi`. Unless `exact`, the elementals are biased on them."""

    exact: ClassVar[bool] = False
    xi: float

    def draw(self, block: Block) -> "Draw":
        """The samples that a block's random numbers give."""
        return Draw(self, block, block.exponentials())

    @abstractmethod
    def points(self, draw: "Draw", located: bool) -> Array:
        """The samples as descending rows. Unless `located`, each may be shifted and scaled."""

    def untied(self, draw: "Draw") -> Array:
        """The `points` as a log-spacing needs them, with any ties from rounding spread apart."""
        return draw.points(False)

    def gaps(self, draw: "Draw") -> Gaps:
        """The gaps between the neighbouring points of each sample."""
        return gaps_of(self.untied(draw))

    @property
    def provenance(self) -> dict[str, Any]:
        """What weights that are trained on this source record about it."""
        return {"xi": self.xi}

    @property
    def place(self) -> str:
        """The words that name this source in a message."""
        return f"at xi = {self.xi:.3g}"

    def tied(self) -> InputError:
        """The error for ties in samples of which none may be left out."""
        return InputError(
            f"some values {self.place} tie in double precision, and so have no log-spacing",
            "they crowd at an end of the parent, so lower total or n, or shift that end to zero",
        )


@dataclass(frozen=True)
class Member(Source):
    """One member of a family, with unit scale. Its gaps are accurate at any ξ."""

    exact: ClassVar[bool] = True
    family: Family
    location: float = 1.0

    def points(self, draw: "Draw", located: bool) -> Array:
        return self.family.points(draw.z, self.xi, self.location if located else None)

    def gaps(self, draw: "Draw") -> Gaps:
        return self.family.gaps(draw.z, self.xi)


@dataclass(frozen=True)
class Rounded(Source):
    """The samples of another source, rounded to multiples of `step`."""

    source: Source
    step: float

    def points(self, draw: "Draw", located: bool) -> Array:
        return self.step * np.rint(self.source.points(draw, True) / self.step)

    def untied(self, draw: "Draw") -> Array:
        """Spread m tied values evenly over their cell, as a fit does. A flat sample gives NaN."""
        x = draw.points(True)
        rank, steps = np.arange(x.shape[1]), x[:, :-1] != x[:, 1:]
        first = np.maximum.accumulate(np.pad(steps, ((0, 0), (1, 0))) * rank, axis=1)
        ends = np.where(np.pad(steps, ((0, 0), (0, 1))), rank, rank[-1])
        last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        spread = x + self.step * (0.5 - (rank - first + 1) / (last - first + 2))
        return np.where(steps.any(axis=1, keepdims=True), spread, np.nan)

    @property
    def place(self) -> str:
        return self.source.place


@dataclass(frozen=True)
class Draw:
    """One block's samples from one source, each form of which is made only when it is asked for."""

    source: Source
    block: Block
    z: Array  # the block's exponentials, which are the same for every source
    estimates: dict[int, Array] = field(default_factory=dict)  # by the estimator's id
    _points: dict[bool, Array] = field(default_factory=dict)

    @cached_property
    def gaps(self) -> Gaps:
        """The source's `Source.gaps`."""
        return self.source.gaps(self)

    def distinct_gaps(self) -> Gaps:
        """The `gaps` for training, where to leave out a sample with ties would bias the weights."""
        if not (self.source.exact or self.gaps.values.min() > 0):
            raise self.source.tied()
        return self.gaps

    def points(self, located: bool) -> Array:
        """The source's `Source.points`."""
        if located not in self._points:
            self._points[located] = self.source.points(self, located)
        return self._points[located]

    def shuffled(self) -> Array:
        """The samples with their points in random order, as real data would come."""
        return self.block.generator(1).permuted(self.points(True), axis=1)
