"""The covariance of the elementals estimated from training samples, as in McRobie (2013).

The samples are streamed in blocks, so memory does not grow with their number. The solvers call
`covariances_in`, which simulates only if the space has no exact covariance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk

from optcomb.basis.family import Family, family_named
from optcomb.basis.spaces import (
    Sampled,
    Smooth,
    Space,
    Sparse,
    every_elemental,
    suits_two_ends,
    threads_in,
)
from optcomb.basis.triangle import elemental_count
from optcomb.covariance.exact import Covariance, exact_covariances, matrix_size
from optcomb.covariance.parents import Parent, check_source
from optcomb.covariance.samples import Purpose, Rng, Stream, as_seed
from optcomb.covariance.smooth import smooth_covariances
from optcomb.covariance.sources import Member, Source
from optcomb.support import limits
from optcomb.support.checks import Array, check_count
from optcomb.support.messages import InputError, option
from optcomb.support.workers import check_jobs, run_lazily

_BLOCKS_PER_TASK = 4  # enough work to outweigh sending a p-by-p matrix back
_TRAINED_ORDER = 8  # within 1e-4 of the least variance, where training noise costs 1e-2


def sample_covariance(
    n: int,
    xi: float | None = None,
    samples: int = 8000,
    *,
    parent: Any = None,
    total: int | None = None,
    family: str = "gpd",
    rng: Rng = 0,
    jobs: int | None = None,
) -> Covariance:
    """Estimate the covariance of the elementals from simulated samples.

    Samples are streamed, so memory does not grow with their number.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 150; for the GEV, from 4 to 2,000.
    xi : float, optional
        The tail parameter, from −50 to 50. With a `parent` it is that distribution's own ξ, which
        need not be given for the common distributions.
    samples : int, optional
        The number of samples to draw. It must exceed the number of elementals, and about 50 times
        that number gives weights within 2% of the least variance.
    parent : continuous SciPy distribution, optional
        Draw each sample as the largest n of `total` values from this distribution, in place of a
        GPD. The elementals are then biased.
    total : int, optional
        The size of the parent's whole sample, which may equal n.
    family : {"gpd", "gev"}, optional
        The family of distributions.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    Covariance
        The sample covariance, with the number of samples and the seed; on a parent, with each
        elemental's bias too.

    See Also
    --------
    exact_covariance : The GPD's covariance with no simulation.
    minimum_variance : The best weights for a covariance.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.sample_covariance(7, 0.5, samples=1000).matrix.shape
    (15, 15)
    """
    chosen = family_named(family)
    n = chosen.check_n(n)
    source = check_source(chosen, n, xi, parent, total)
    space = training_space(n, chosen)
    if isinstance(space, Smooth):
        raise InputError(
            f"a sampled covariance is limited to n = {limits.MAX_SAMPLED_N}: at n = {n:,} each "
            f"copy would take {matrix_size(n)} of memory",
            "use bracket, which trains at any n",
        )
    stream = Stream(n, check_training(n, samples, chosen), as_seed(rng), Purpose.TRAINING)
    matrix, bias = stream_moments(space, stream, source, check_jobs(jobs))
    found = Covariance(matrix, n, source.xi, "sample", stream.samples, stream.seed, chosen.name)
    if not isinstance(source, Parent):
        return found
    return replace(found, bias=bias, distribution=source.distribution, **source.provenance)


def training_space(n: int, family: Family, xi: float = 0.0) -> Space:
    """The space to train weights in: every elemental if that fits, or else a smooth basis."""
    if family.count(n) <= elemental_count(limits.MAX_SAMPLED_N):
        return every_elemental(family, n)
    return Smooth(n, _TRAINED_ORDER, suits_two_ends(xi))


def sampled_space(family: Family, n: int, samples: Any = None, rng: Rng = 0) -> Sampled | None:
    """The space in which a solver must train, or None if the family's covariance is exact."""
    seed = as_seed(rng)
    if family.exact:
        if samples is not None:
            raise InputError(
                f"the {family}'s covariance is exact, so leave out {option('samples')}",
                "to train weights on samples, use bracket or sample_covariance",
            )
        return None
    if samples is None:  # training then costs 0.2% of the efficiency, rising to 0.8% at large n
        samples = min(max(5_000_000 // n, 8_000), 32_000)
    return Sampled(family, n, check_training(n, samples, family), seed)


def training_stream(space: Sampled) -> Stream:
    """The samples that a space trains on."""
    return Stream(space.n, space.samples, space.seed, Purpose.TRAINING)


def check_training(n: int, samples: Any, family: Family) -> int:
    """Return the number of training samples, if it gives a non-singular covariance at size n."""
    space = training_space(n, family)
    p, what = space.size, "smooth basis functions" if isinstance(space, Smooth) else "elementals"
    count = check_count(samples, "the number of training samples", 0, limits.MAX_SAMPLES)
    if count <= p:
        raise InputError(
            f"{count:,} training samples give a singular covariance for the {p:,} {what} at n = "
            f"{n}",
            f"use at least {p + 1:,}, and about {50 * p:,} for weights within 2% of the least "
            "variance",
        )
    return count


def covariances_in(space: Space, group: Sequence[float]) -> Iterator[Array]:
    """Yield the covariance of a space's coordinates at each of `group`: ξ, −ξ or both."""
    if isinstance(space, Sampled):
        stream = training_stream(space)
        return (stream_moments(space, stream, Member(xi, space.family), 1)[0] for xi in group)
    if isinstance(space, Smooth):
        return smooth_covariances(space, group)
    return (C.matrix[-space.size :, -space.size :] for C in exact_covariances(space.n, group))


def stream_moments(
    space: Space | Sparse, stream: Stream, source: Source, jobs: int | None
) -> tuple[Array, Array | None]:
    """The sample covariance of a space's coordinates, and their bias unless it is known to be 0."""
    starts = range(0, len(stream), _BLOCKS_PER_TASK)
    tasks = (partial(_sums, space, stream, source, start) for start in starts)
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
    return matrix, None if source.exact else sums / stream.samples


def _sums(space: Space | Sparse, stream: Stream, source: Source, start: int) -> tuple[Array, Array]:
    """The sums of the coordinates' errors over a few blocks, and of their products (upper half)."""
    p = space.size
    sums, products = np.zeros(p), np.zeros((p, p), order="F")
    with threads_in(space):
        for index in range(start, min(start + _BLOCKS_PER_TASK, len(stream))):
            gaps = source.draw(stream[index]).distinct_gaps()
            for _, chunk in gaps.chunks(max(256, p // 4)):  # in cache, or long enough for BLAS
                errors = space.estimates(chunk)
                errors -= source.xi  # near their mean, so that centring later cancels nothing
                sums += errors.sum(axis=1)
                products = dsyrk(1.0, errors.T, 1.0, products, trans=True, overwrite_c=True)
    return sums, products
