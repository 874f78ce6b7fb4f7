"""The random numbers behind every simulation, in blocks that can be drawn in any order.

A `Stream` is a sequence of `Block`s. A block's numbers depend on the seed, the stream's `Purpose`
and the block's place in the stream, and never on which worker draws it or when. A family turns a
block's exponentials into GPD or GEV samples. A `Parent` turns them into the largest values of a
sample from any other continuous distribution.
"""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from optcomb.support import limits
from optcomb.support.checks import Array, check_count
from optcomb.support.messages import InputError

Rng = int | np.random.Generator | np.random.SeedSequence | None

# For the table of a parent's quantiles.
_STEP = 0.02  # in log-odds; the slope of the quantile function is then good to about 1e-4
_RARE = 1e-3  # the chance that a sample reaches past the table


class Purpose(IntEnum):
    """What a stream is for. Streams with different purposes are independent, whatever the seed."""

    TRAINING = 0
    HELD_OUT = 1
    COMPARISON = 2
    INTERVAL = 3
    RATE = 10
    ROUNDING = 11
    THRESHOLD = 12
    RECORDS = 13
    REGION = 14
    TREND = 15
    MSE = 16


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
    """The random numbers for `count` samples of size n. `address` tells a seed's blocks apart."""

    n: int
    count: int
    seed: int
    address: tuple[int, ...]

    def generator(self, *branch: int) -> np.random.Generator:
        """The block's own generator, or with a `branch` an independent one for another use."""
        key = self.address + branch
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def exponentials(self) -> Array:
        """Draw Z_m ~ Exponential(rate m) for m = 1..n, with one column for each sample."""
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

    @property
    def block_size(self) -> int:
        """Samples in a full block. Changing this changes the numbers that a seed gives."""
        return min(8192, 2**18 // self.n)

    def __len__(self) -> int:
        return -(-self.samples // self.block_size)

    def __getitem__(self, index: int) -> Block:
        count = min(self.block_size, self.samples - index * self.block_size)
        return Block(self.n, count, self.seed, (int(self.purpose), self.repeat, index))

    def __iter__(self) -> Iterator[Block]:
        return (self[index] for index in range(len(self)))


@dataclass(frozen=True)
class Parent:
    """A source of the largest values among `total` from any distribution, without the rest.

    `isf` is the distribution's inverse survival function. Some of SciPy's take milliseconds for
    each value, so they are interpolated from a `table`.
    """

    isf: Any
    total: int
    table: PchipInterpolator

    def top(self, block: Block, z: Array) -> Array:
        """The n largest of each sample, descending, as (count, n), from the block's exponentials.

        The tail probability of point n + 1 is Beta(n + 1, total − n). Those of the larger points
        are uniform below it, and so are it times exp(−Z_m − … − Z_n).
        """
        logs = -np.cumsum(z[::-1], axis=0)[::-1].T
        if self.total > block.n:
            shapes = block.n + 1, self.total - block.n
            logs += np.log(block.generator(2).beta(*shapes, (block.count, 1)))
        points = self.table(logs - np.log(-np.expm1(logs)))
        if (outside := np.isnan(points)).any():
            with np.errstate(all="ignore"):
                points[outside] = self.isf(np.exp(logs[outside]))
        return points


def tabulated(isf: Any, total: int, n: int) -> Parent:
    """Tabulate a distribution's quantiles, as a `Parent` that can give the top n of `total`."""
    reach = math.log(total / _RARE)
    share = (n + 6 * math.sqrt(n) + 6) / total  # where the n-th largest lies, with room to spare
    last = math.log(share / (1 - share)) if share < 0.5 else reach
    log_odds = np.arange(-reach, last + _STEP, _STEP)
    with np.errstate(all="ignore"):
        quantiles = np.asarray(isf(expit(log_odds)), dtype=float)
    if quantiles.shape != log_odds.shape or not np.all(np.abs(quantiles) < 1e300):
        raise InputError(
            "the parent's quantiles are not finite numbers",
            "give it one valid value for each of its parameters, or a lighter tail",
        )
    return Parent(isf, total, PchipInterpolator(log_odds, quantiles, extrapolate=False))
