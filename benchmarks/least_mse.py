"""The time and memory that `least_mse` takes, beside drawing its samples and their logarithms."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import exprel

import optcomb as oc
from benchmarks.timing import Result, peak_megabytes, race, within

_SAMPLES, _BLOCK = 32_000, 250


def draw_and_take_logarithms(best: oc.LeastMse) -> None:
    """Draw a solve's training and held-out samples in plain NumPy, and take the logs it uses."""
    weights, random = best.combination, np.random.default_rng(0)
    I, J = np.nonzero(weights.A)
    for xi in best.table["xi"]:
        for _ in range(2 * _SAMPLES // _BLOCK):
            draw = random.exponential if weights.family == "gpd" else random.gumbel
            z = np.sort(draw(size=(_BLOCK, weights.n)))[:, ::-1].T
            x = np.ascontiguousarray(z * exprel(xi * z))
            np.log(x[I] - x[J])


def least_mse() -> Iterator[Result]:
    """Yield the time of a whole solve, with its held-out check, and its peak memory."""
    for family in ("gpd", "gev"):
        for n in (20, 200):
            solve = partial(oc.least_mse, n, (-0.5, 0.5), family=family, samples=_SAMPLES)
            times = race(solve, partial(draw_and_take_logarithms, solve()), 1)
            yield within(f"`least_mse`, {family.upper()}, N = {n}", times)
    peak = peak_megabytes("import optcomb; optcomb.least_mse(1000, (-0.5, 0.5))")
    yield Result("its peak memory, GPD, N = 1000", f"{peak:.0f} MB")
