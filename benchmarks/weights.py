"""The time that it takes to find weights, to compare them, and to apply them to samples."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats
from scipy.linalg import cholesky

import optcomb as oc
from benchmarks import baselines
from benchmarks.timing import Result, faster, peak_megabytes, race, seconds, within
from optcomb.basis.spacings import rank_rule


def optimum() -> Iterator[Result]:
    """Time the exact optimum against the paper's simulated bracket in NumPy."""
    times = race(lambda: oc.optimal(20, 0.5), lambda: baselines.bracket(20, 0.5), 15)
    yield faster("exact optimum, N = 20", times)


def curve() -> Iterator[Result]:
    """Time four exact efficiency curves against a simulated bracket at each ξ."""
    xi = np.linspace(-3, 3, 25)
    times = race(
        lambda: oc.compare(["equal", "top-row", "quadratic", "linear"], 20, xi),
        lambda: [baselines.bracket(20, value) for value in xi],
        5,
    )
    yield faster("exact curve, N = 20, 25 values of ξ", times)


def covariance() -> Iterator[Result]:
    """Time the exact covariance against one Cholesky factorisation of it."""
    matrix = oc.exact_covariance(100, 0).matrix
    times = race(
        lambda: oc.exact_covariance(100, 0.5), lambda: cholesky(matrix.T, check_finite=False), 3
    )
    yield within("exact covariance, N = 100", times)


def sampled() -> Iterator[Result]:
    """Time the sampled covariance against `np.cov`, and measure its memory."""
    baseline = partial(baselines.covariance, 20, 0.5, 10**6)
    for jobs, words in ((None, "one core"), (2, "`jobs=2`")):
        times = race(partial(oc.sample_covariance, 20, 0.5, 10**6, jobs=jobs), baseline, 3)
        yield faster(f"sampled covariance, N = 20, 10⁶ samples, {words}", times)
    script = "import optcomb; optcomb.sample_covariance(20, 0.5, {})"
    peaks = (f"{peak_megabytes(script.format(samples)):.0f} MB" for samples in (10**6, 10**7))
    yield Result("its peak memory at 10⁶ and 10⁷", ", ".join(peaks))


def parent() -> Iterator[Result]:
    """Time the sampled covariance on a parent against that on the GPD."""
    for n, samples in ((10, 200_000), (20, 100_000), (40, 8000)):
        on_gpd = partial(oc.sample_covariance, n, 0.25, samples)
        times = race(partial(on_gpd, parent=stats.t(4), total=200), on_gpd, 5)
        yield within(f"sampled covariance on t(4), N = {n} of 200, {samples:,} samples", times)


def minimax() -> Iterator[Result]:
    """Time `minimax` against the cone program that defines it."""
    matrices = [oc.exact_covariance(40, xi).matrix for xi in np.linspace(-1, 1, 9)]
    ours = min(seconds(lambda: oc.minimax(40, (-1, 1))) for _ in range(3))
    times = ours, seconds(lambda: baselines.cone_program(matrices))
    yield faster("`minimax`, N = 40, −1 to 1", times)


def batches() -> Iterator[Result]:
    """Time two estimators on many samples against SciPy's likelihood fit."""
    x = baselines.draw(np.random.default_rng(0), 0.2, 50_000, 20)
    for label, name in (("a combination", "minimax"), ("`mle`", "mle")):
        work = partial(oc.estimator(name, 20), x)
        ours, theirs = race(work, lambda: baselines.scipy_fits(x[:50]), 3)
        yield faster(f"{label} on a batch, N = 20, per sample", (ours / len(x), theirs / 50))


def linear() -> Iterator[Result]:
    """Time `linear` on large samples against taking a logarithm for each of their spacings."""
    x = baselines.draw(np.random.default_rng(0), 0.2, 200, 1000)
    values, out = np.geomspace(2, 1e6, 19_980), np.empty(19_980)  # in cache, and at its fastest
    times = race(
        partial(oc.combination("linear", 1000), x),
        lambda: [np.log(values, out=out) for _ in range(len(x) * 25)],
        5,
    )
    yield within("`linear` on a batch, N = 1000", times)


def large() -> Iterator[Result]:
    """Time the optima at large N, against each other and the logarithms of 8,000 samples."""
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


def _optimal(n: int) -> None:
    """Solve for the optimum, with nothing left in the cache from before."""
    rank_rule.cache_clear()
    oc.optimal(n, 0.5)


def _minimax(n: int) -> None:
    """Solve for the minimax, with nothing left in the cache from before."""
    rank_rule.cache_clear()
    oc.minimax(n, (-1, 1))
