"""Exact optima at large N."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

import optcomb as oc
from benchmarks.timing import Result, cold, faster, peak_megabytes, race, within
from optcomb.basis.spacings import rank_rule


def _optimal(n: int) -> None:
    rank_rule.cache_clear()
    oc.optimal(n, 0.5)


def _minimax(n: int) -> None:
    rank_rule.cache_clear()
    oc.minimax(n, (-1, 1))


def large() -> Iterator[Result]:
    values, out = np.geomspace(2, 1e6, 19_980), np.empty(19_980)  # 1/25 of a sample's spacings

    def logarithms() -> None:
        for _ in range(8000 * 25):
            np.log(values, out=out)

    thousand = partial(_optimal, 1000)
    yield faster("`optimal`, N = 1000", race(thousand, logarithms, 2))
    peak = peak_megabytes("import optcomb; optcomb.optimal(1000, 0.5).combination.weights")
    yield Result("its peak memory, with the weights built", f"{peak:.0f} MB")
    yield within("`optimal`, N = 10,000", race(partial(_optimal, 10_000), thousand, 3))
    times = race(
        partial(_optimal, 100), lambda: oc.minimum_variance(oc.exact_covariance(100, 0.5)), 3
    )
    yield faster("`optimal`, N = 100", times)
    yield within("`minimax`, N = 1000, −1 to 1", race(partial(_minimax, 1000), thousand, 3))
    with tempfile.TemporaryDirectory() as folder:
        yield cold("efficiency --n 1000", 1, "--plot", f"{folder}/curves.png")
