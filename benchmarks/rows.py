"""Weights and estimators at small N, and the commands' start. Each function yields its lines."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cholesky

import optcomb as oc
from benchmarks import baselines
from benchmarks.timing import Result, cold, faster, peak_megabytes, python, race, seconds, within


def optimum() -> Iterator[Result]:
    times = race(lambda: oc.optimal(20, 0.5), lambda: baselines.bracket(20, 0.5), 15)
    yield faster("exact optimum, N = 20", times)


def curve() -> Iterator[Result]:
    xi = np.linspace(-3, 3, 25)
    times = race(
        lambda: oc.compare(["equal", "top-row", "quadratic", "linear"], 20, xi),
        lambda: [baselines.bracket(20, value) for value in xi],
        5,
    )
    yield faster("exact curve, N = 20, 25 values of ξ", times)


def covariance() -> Iterator[Result]:
    matrix = oc.exact_covariance(100, 0).matrix
    times = race(
        lambda: oc.exact_covariance(100, 0.5), lambda: cholesky(matrix.T, check_finite=False), 3
    )
    yield within("exact covariance, N = 100", times)


def sampled() -> Iterator[Result]:
    baseline = partial(baselines.covariance, 20, 0.5, 10**6)
    for jobs, words in ((None, "one core"), (2, "`jobs=2`")):
        times = race(partial(oc.sample_covariance, 20, 0.5, 10**6, jobs=jobs), baseline, 3)
        yield faster(f"sampled covariance, N = 20, 10⁶ samples, {words}", times)
    script = "import optcomb; optcomb.sample_covariance(20, 0.5, {})"
    peaks = (f"{peak_megabytes(script.format(samples)):.0f} MB" for samples in (10**6, 10**7))
    yield Result("its peak memory at 10⁶ and 10⁷", ", ".join(peaks))


def minimax() -> Iterator[Result]:
    matrices = [oc.exact_covariance(40, xi).matrix for xi in np.linspace(-1, 1, 9)]
    ours = min(seconds(lambda: oc.minimax(40, (-1, 1))) for _ in range(3))
    times = ours, seconds(lambda: baselines.cone_program(matrices))
    yield faster("`minimax`, N = 40, −1 to 1", times)


def batches() -> Iterator[Result]:
    x = baselines.draw(np.random.default_rng(0), 0.2, 50_000, 20)
    for label, name in (("a combination", "minimax"), ("`mle`", "mle")):
        work = partial(oc.estimator(name, 20), x)
        ours, theirs = race(work, lambda: baselines.scipy_fits(x[:50]), 3)
        yield faster(f"{label} on a batch, N = 20, per sample", (ours / len(x), theirs / 50))


def linear() -> Iterator[Result]:
    x = baselines.draw(np.random.default_rng(0), 0.2, 200, 1000)
    values, out = np.geomspace(2, 1e6, 19_980), np.empty(19_980)  # in cache, and at its fastest
    times = race(
        partial(oc.combination("linear", 1000), x),
        lambda: [np.log(values, out=out) for _ in range(len(x) * 25)],
        5,
    )
    yield within("`linear` on a batch, N = 1000", times)


def jobs() -> Iterator[Result]:
    command = ["-m", "optcomb", "compare", "linear", "mle", "--method", "sample", "--xi", "0,1"]
    for samples, rounds in ((400_000, 3), (2_000_000, 2)):
        work = partial(python, *command, "--samples", str(samples), "--jobs")
        times = race(partial(work, "2"), partial(work, "1"), rounds)
        yield faster(f"`compare --jobs 2`, {samples:,} samples, cold", times)


def start() -> Iterator[Result]:
    times = race(lambda: python("-m", "optcomb", "--help"), lambda: python("-c", "import numpy"), 9)
    yield within("`optcomb --help`", times)


def commands() -> Iterator[Result]:
    """Cold starts on a record like 48 years of daily rain, printed to 0.1 mm."""
    rain = 6 * baselines.draw(np.random.default_rng(0), 0.15, 1, 17_500)[0]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder) / "rain.txt", rain, "%.1f")
        for words, rounds in (
            ("estimate --top 150", 5),
            ("estimate --top 1000", 3),
            ("stability", 3),
        ):
            yield cold(words, rounds, str(file))
