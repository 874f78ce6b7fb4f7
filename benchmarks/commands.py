"""The time that whole commands take, each in a fresh interpreter."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import genpareto

from benchmarks import baselines
from benchmarks.records import FLOWS
from benchmarks.timing import Result, cold, faster, python, race, within


def start() -> Iterator[Result]:
    """Time the help against importing NumPy."""
    times = race(lambda: python("-m", "optcomb", "--help"), lambda: python("-c", "import numpy"), 9)
    yield within("`optcomb --help`", times)


def efficiency() -> Iterator[Result]:
    """Time the efficiency curves at N = 1000, with their figure."""
    with tempfile.TemporaryDirectory() as folder:
        yield cold("efficiency --n 1000", 1, "--plot", f"{folder}/curves.png")


def jobs() -> Iterator[Result]:
    """Time a simulation on two workers against one."""
    command = ["-m", "optcomb", "compare", "linear", "mle", "--method", "sample", "--xi", "0,1"]
    for samples, rounds in ((400_000, 3), (2_000_000, 2)):
        work = partial(python, *command, "--samples", str(samples), "--jobs")
        times = race(partial(work, "2"), partial(work, "1"), rounds)
        yield faster(f"`compare --jobs 2`, {samples:,} samples, cold", times)


def estimates() -> Iterator[Result]:
    """Time estimates of ξ from a record like 48 years of daily rain, printed to 0.1 mm."""
    rain = 6 * baselines.draw(np.random.default_rng(0), 0.15, 1, 17_500)[0]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder) / "rain.txt", rain, "%.1f")
        for words, rounds in (
            ("estimate --top 150", 5),
            ("estimate --top 1000", 3),
            ("stability", 3),
        ):
            yield cold(words, rounds, str(file))


def levels() -> Iterator[Result]:
    """Time return levels from 40 years of daily flow, and from 400 claims, capped or not."""
    for words in ("levels --threshold 130", "levels", "levels --family gev"):
        yield cold(words, 3, str(FLOWS))
    claims = genpareto.rvs(0.4, size=400, random_state=0)
    cap = float(genpareto.isf(0.1, 0.4))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(whole := Path(folder) / "whole.txt", claims)
        np.savetxt(capped := Path(folder) / "capped.txt", claims.clip(max=cap))
        command = partial(python, "-m", "optcomb", "levels", "--years", "40")
        times = race(
            partial(command, str(capped), "--cap", repr(cap)), partial(command, str(whole)), 3
        )
    yield within("`levels --cap`, 400 values, cold", times)
