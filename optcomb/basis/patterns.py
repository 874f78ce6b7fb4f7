"""Weights given by a rule, so that the N²/2 numbers need not exist all at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from optcomb.basis import triangle
from optcomb.basis.triangle import ELEMENTALS
from optcomb.checks import Array

BLOCK_ROWS = 64  # at the largest N, a block of rows then takes 5 MB


class Pattern(ABC):
    """Weights at size n: for the GPD, the matrix R, a few rows at a time."""

    family: ClassVar[str] = "gpd"
    n: int

    @abstractmethod
    def rows(self, top: int, bottom: int) -> Array:
        """R[top:bottom, top:], in a new array."""

    @property
    def detail(self) -> int:
        """How many ranks it takes to resolve the weights' smooth variation; n if there is none."""
        return self.n

    @property
    def rough(self) -> bool:
        """Whether the weights may lean on the spacings of near neighbours."""
        return True

    @property
    def censored(self) -> int:
        """How many rows at the top are known to hold no weight."""
        return 0

    def blocks(self) -> Iterator[tuple[int, Array]]:
        """All the rows, as each block's `top` and its `rows`."""
        for top in range(0, self.n - 2, BLOCK_ROWS):
            yield top, self.rows(top, min(top + BLOCK_ROWS, self.n - 2))

    def packed(self) -> Array:
        """Every weight, row by row."""
        r = np.empty(triangle.elemental_count(self.n))
        places = list(triangle.row_slices(self.n, ELEMENTALS))
        for top, block in self.blocks():
            for i, row in enumerate(block):
                r[places[top + i]] = row[i + 2 :]
        return r


@dataclass(frozen=True, eq=False)
class Stored(Pattern):
    """Any weights at all."""

    n: int
    weights: Array
    censored: int = 0

    def rows(self, top: int, bottom: int) -> Array:
        block = np.zeros((bottom - top, self.n - top))
        for i, place in enumerate(self._places[top:bottom]):
            block[i, i + 2 :] = self.weights[place]
        return block

    def packed(self) -> Array:
        return self.weights

    @cached_property
    def _places(self) -> list[slice]:
        return list(triangle.row_slices(self.n, ELEMENTALS))


def total(pattern: Pattern) -> float:
    """The sum of the weights."""
    return math.fsum(block.sum() for _, block in pattern.blocks())


def on_triangle(block: Array) -> Array:
    """A block like R[top:bottom, top:], with every entry that is no elemental's set to zero."""
    corner = block[:, : len(block) + 1]
    corner[...] = np.triu(corner, ELEMENTALS)
    return block
