"""Random numbers in blocks, each seeded by its own address.

A block's numbers depend on the seed, its stream and its place in the stream, and never on which
worker draws it or when.

The largest values of a sample from any continuous distribution, without drawing the rest.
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


class Purpose(IntEnum):
    """Streams with different purposes are independent, whatever the seed."""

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
    """Enough samples to have a variance."""
    return check_count(samples, name, 2, limits.MAX_SAMPLES)


@dataclass(frozen=True)
class Block:
    """`count` samples of size n."""

    n: int
    count: int
    seed: int
    address: tuple[int, ...]

    def generator(self, *branch: int) -> np.random.Generator:
        """The block's generator, or an independent one for another use."""
        key = self.address + branch
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def exponentials(self) -> Array:
        """Z_m ~ Exponential(rate m) for m = 1..n, with one column for each sample."""
        z = self.generator().standard_exponential((self.n, self.count))
        z /= np.arange(1, self.n + 1)[:, None]
        return np.maximum(z, 1e-100, out=z)  # the generator can return an exact zero


@dataclass(frozen=True)
class Stream:
    """`samples` samples of size n, as a sequence of blocks."""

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


_STEP = 0.02  # in log-odds; the slope of the quantile function is then good to about 1e-4
_RARE = 1e-3  # the chance that a sample reaches past the table


@dataclass(frozen=True)
class Parent:
    """Samples of `total` values from the distribution with this inverse survival function.

    Some of SciPy's quantiles take milliseconds each, so they are interpolated from a `table`.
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
    """A parent that is ready to give the top n or fewer of `total`."""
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
