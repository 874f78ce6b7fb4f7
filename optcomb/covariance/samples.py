"""The random numbers behind every simulation, in blocks that can be drawn in any order.

A `Stream` is a sequence of `Block`s. A block's numbers depend on the seed, the stream's `Purpose`
and the block's place in the stream, and never on which worker draws it or when. A `Source` turns a
block's exponentials into samples.
"""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from optcomb.support import limits
from optcomb.support.checks import Array, check_count

Rng = int | np.random.Generator | np.random.SeedSequence | None


class Purpose(IntEnum):
    """What a stream is for. Streams with different purposes are independent, whatever the seed."""

    TRAINING = 0
    HELD_OUT = 1
    COMPARISON = 2
    INTERVAL = 3
    RATE = 10
    ROUNDING = 11
    RECORDS = 13
    REGION = 14
    TREND = 15


def as_seed(rng: Any) -> int:
    """The integer that stands for `rng`, and that repeats the run if passed as `rng`."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))  # exact in any JSON reader
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral) or int(rng) < 0:
        raise ValueError(
            f"the seed must be a whole number from 0 up, a NumPy Generator or None, not {rng!r}"
        )
    return int(rng)


def check_samples(samples: Any, name: str) -> int:
    """Return a number of simulated samples, if it is enough to give a variance."""
    return check_count(samples, name, 2, limits.MAX_SAMPLES)


@dataclass(frozen=True)
class Block:
    """The random numbers for `count` samples of size n. `address` tells a seed's blocks apart.

    With `ranks`, a sample holds only the points of those ranks, and its cost does not grow with n.
    """

    n: int
    count: int
    seed: int
    address: tuple[int, ...]
    ranks: tuple[int, ...] = ()

    def generator(self, *branch: int) -> np.random.Generator:
        """The block's own generator, or with a `branch` an independent one for another use."""
        key = self.address + branch
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def exponentials(self) -> Array:
        """Draw Z_m ~ Exponential(rate m) for m = 1..n, with one column for each sample.

        With `ranks`, each row is the sum from one of them up to the next. That is the logarithm of
        the ratio of two arrival times of a Poisson process.
        """
        if self.ranks:
            random, counts = self.generator(), np.diff([0, *self.ranks, self.n + 1])
            waits = np.array([random.standard_gamma(count, self.count) for count in counts])
            return np.log1p(waits[1:] / waits.cumsum(axis=0)[:-1]).clip(1e-100)
        z = self.generator().standard_exponential((self.n, self.count))
        z /= np.arange(1, self.n + 1)[:, None]
        return np.maximum(z, 1e-100, out=z)  # the generator can return an exact zero


@dataclass(frozen=True)
class Stream:
    """A sequence of blocks that hold `samples` samples of size n. Each `repeat` is independent."""

    n: int
    samples: int
    seed: int
    purpose: Purpose
    repeat: int = 0
    ranks: tuple[int, ...] = ()

    @property
    def block_size(self) -> int:
        """Samples in a full block. Changing this changes the numbers that a seed gives."""
        return min(8192, 2**18 // (len(self.ranks) or self.n))

    def __len__(self) -> int:
        return -(-self.samples // self.block_size)

    def __getitem__(self, index: int) -> Block:
        count = min(self.block_size, self.samples - index * self.block_size)
        return Block(self.n, count, self.seed, (int(self.purpose), self.repeat, index), self.ranks)

    def __iter__(self) -> Iterator[Block]:
        return (self[index] for index in range(len(self)))
