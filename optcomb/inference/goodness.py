"""The Anderson–Darling test of the fit, with its null distribution simulated for our estimator."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.families.protocol import Family
from optcomb.inference.interval import ErrorTable, node_below, xi_at
from optcomb.inference.method import Method
from optcomb.inference.stand_ins import same_share
from optcomb.records.rounding import cells
from optcomb.records.tail import Tail
from optcomb.support.checks import Array

FEWEST = 5  # known values; with the parameters fitted, fewer leave nothing to test
_NULL_SAMPLES = 8_000  # which gives a p-value of 0.05 a standard error of 0.0024
_LAST_NODE = 9  # at ξ = ±4.3, where the null distribution has long stopped changing


@dataclass(frozen=True)
class Tested:
    """A tail's unbiased fit, and the chance that a true sample would fit worse."""

    xi: float
    location: float
    scale: float
    p_value: float | None


def fit_and_test(tails: Sequence[Tail], method: Method) -> list[Tested]:
    """Fit tails with equal counts, and test each.

    A rounded one is scattered and fitted again for the test. Spread evenly, as they are for the
    estimate, its values would fit better than any true sample.
    """
    family, (_, shapes, table) = method.family, method.apply(tails)
    locations, scales = family.fit(tails, shapes)
    fits = np.array([shapes, locations, scales])
    p_values: list[float | None] = [None] * len(tails)
    if len(tails[0].recorded) >= FEWEST:
        tested, refits = list(tails), fits.copy()
        if rounded := [i for i, tail in enumerate(tails) if tail.resolution]:
            for i in rounded:
                tested[i] = family.scattered(tails[i], shapes[i], scales[i], method.seed)
            others = [tested[i] for i in rounded]
            again = method.apply(others)[1]
            refits[:, rounded] = again, *family.fit(others, again)
        misfits = family.misfits(tested, refits[0], (refits[1], refits[2]))
        hidden = same_share(tails[0].censored, tails[0].exceedances + 1, table.weights.n)
        pairs = zip(misfits.tolist(), refits[0].tolist(), strict=True)
        p_values = [_p_value(misfit, xi, family, table, hidden) for misfit, xi in pairs]
    return list(map(Tested, *fits.tolist(), p_values))


def anderson_darling(hazards: Array) -> Array:
    """A² = −k − Σ [(2i − 1) log F_i + (2k + 1 − 2i) log(1 − F_i)]/k, for rows of −log(1 − F_i)."""
    k = hazards.shape[-1]
    odd, hazards = np.arange(1.0, 2 * k, 2), np.maximum(hazards, 1e-300)
    return (odd[::-1] * hazards - odd * np.log(-np.expm1(-hazards))).sum(axis=-1) / k - k


def cell_ends(tail: Tail, floor: float) -> Array:
    """The lower and the upper end of each recorded value's rounding cell, above the floor."""
    values, counts = np.unique(-tail.recorded, return_counts=True)
    values = -values
    halves = cells(values, len(values), tail.resolution or 0.0, floor)
    ends = np.array([values - halves[1 : len(values) + 1], values + halves[: len(values)]])
    return np.repeat(np.maximum(ends, floor), counts, axis=1)


def scatter(ends: Array, falls: Array, resolution: float, seed: int) -> Array:
    """A value in each cell, descending, under a density whose log `falls` so far across it."""
    # Each pattern of cells has its own stream, or one seed's scatter would tilt every record alike.
    widths = ends[1] - ends[0]
    steps = np.rint(np.diff(ends[1]) / (resolution / 2))
    address = (Purpose.ROUNDING, zlib.crc32(steps.astype("<f8").tobytes()))
    chances = Block(0, 0, seed, address).generator().random(len(falls))
    return np.sort(ends[0] - np.log1p(chances * np.expm1(-falls)) / falls * widths)[::-1]


def _p_value(misfit: float, xi: float, family: Family, table: ErrorTable, censored: int) -> float:
    """The chance of a worse fit, interpolated between the nodes around ξ."""
    node = min(max(node_below(xi), -_LAST_NODE), _LAST_NODE - 1)
    share = min(max((xi - xi_at(node)) / (xi_at(node + 1) - xi_at(node)), 0), 1)
    first, second = (
        _null(family, table, k, censored).searchsorted(misfit) for k in (node, node + 1)
    )
    return float(1 - (first + share * (second - first)) / (_NULL_SAMPLES + 1))


@lru_cache(maxsize=1024)  # 64 kB each
def _null(family: Family, table: ErrorTable, node: int, censored: int) -> Array:
    """A² of the table's own samples, in ascending order."""
    xi, z = xi_at(node), table.exponentials(_NULL_SAMPLES)
    estimates = xi + table.errors(node)[:_NULL_SAMPLES]
    return np.sort(family.simulated_misfits(z, xi, estimates, censored))
