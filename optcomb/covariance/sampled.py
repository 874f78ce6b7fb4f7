"""The covariance of the elementals from training samples, as the paper estimates it."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk

from optcomb import limits
from optcomb.basis.spaces import Dense, Smooth, Space, suits_two_ends, threads_in
from optcomb.checks import Array, check_count, check_n, check_xi
from optcomb.covariance.value import Covariance, matrix_size
from optcomb.runtime.workers import check_jobs, run_lazily
from optcomb.simulation.blocks import Purpose, Rng, Stream, as_seed
from optcomb.simulation.gpd import simulated_gaps

_BLOCKS_PER_TASK = 4  # enough work to outweigh sending a p-by-p matrix back
_TRAINED_ORDER = 8  # within 1e-4 of the least variance, where training noise costs 1e-2


def sample_covariance(
    n: int, xi: float, samples: int = 8000, *, rng: Rng = 0, jobs: int | None = None
) -> Covariance:
    """The sample covariance of the elementals over simulated GPD samples.

    Samples are streamed, so memory does not grow with their number.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 150.
    xi : float
        The tail parameter, from −50 to 50.
    samples : int
        How many samples to draw; more than the (n-1)(n-2)/2 elementals.
    rng : int, Generator or None
        The seed.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.sample_covariance(7, 0.5, samples=1000).matrix.shape
    (15, 15)
    """
    n, xi = check_n(n), check_xi(xi)
    if n > limits.MAX_SAMPLED_N:
        raise ValueError(
            f"a sampled covariance is limited to n = {limits.MAX_SAMPLED_N}: at n = {n:,} each "
            f"copy would take {matrix_size(n)} of memory; use bracket, which trains at any n"
        )
    stream = Stream(n, check_training(n, samples), as_seed(rng), Purpose.TRAINING)
    matrix = stream_covariance(Dense(n), stream, xi, check_jobs(jobs))
    return Covariance(matrix, n, xi, "sample", stream.samples, stream.seed)


def training_space(n: int, xi: float = 0.0) -> Space:
    """Where weights are trained: among all the elementals, while their covariance fits."""
    return Dense(n) if n <= limits.MAX_SAMPLED_N else Smooth(n, _TRAINED_ORDER, suits_two_ends(xi))


def check_training(n: int, samples: Any) -> int:
    """A number of training samples that gives a usable covariance at size n."""
    space = training_space(n)
    p, what = space.size, "elementals" if isinstance(space, Dense) else "smooth basis functions"
    count = check_count(samples, "the number of training samples", 0, limits.MAX_SAMPLES)
    if count <= p:
        raise ValueError(
            f"{count:,} training samples give a singular covariance for the {p:,} {what} at "
            f"n = {n}; use at least {p + 1:,}, and about {50 * p:,} for weights within 2% of the "
            "least variance"
        )
    return count


def stream_covariance(space: Space, stream: Stream, xi: float, jobs: int | None) -> Array:
    """The sample covariance of a space's coordinates over one stream."""
    starts = range(0, len(stream), _BLOCKS_PER_TASK)
    tasks = (partial(_sums, space, stream, xi, start) for start in starts)
    p = space.size
    sums, products = np.zeros(p), np.zeros((p, p), order="F")
    for more_sums, more_products in run_lazily(tasks, len(starts), jobs, "Sampling the covariance"):
        sums += more_sums
        products += more_products
        del more_products  # not held while the next is made
    products = dsyrk(-1 / stream.samples, sums[:, None], 1.0, products, overwrite_c=True)
    products /= stream.samples - 1
    matrix = products + products.T
    np.fill_diagonal(matrix, products.diagonal())
    return matrix


def _sums(space: Space, stream: Stream, xi: float, start: int) -> tuple[Array, Array]:
    """The sums of the coordinates' errors, and the upper triangle of their products."""
    p = space.size
    sums, products = np.zeros(p), np.zeros((p, p), order="F")
    with threads_in(space):
        for index in range(start, min(start + _BLOCKS_PER_TASK, len(stream))):
            gaps = simulated_gaps(stream[index].exponentials(), xi)
            for _, chunk in gaps.chunks(max(256, p // 4)):  # in cache, or long enough for BLAS
                errors = space.estimates(chunk)
                errors -= xi  # near their mean, so that centring later cancels nothing
                sums += errors.sum(axis=1)
                products = dsyrk(1.0, errors.T, 1.0, products, trans=True, overwrite_c=True)
    return sums, products
