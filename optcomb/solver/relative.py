"""Covariances divided by their least variance, so that rᵀCr is one over the efficiency."""

from collections.abc import Iterator, Sequence
from functools import partial

from optcomb.basis.spaces import Space, threads_in
from optcomb.checks import Array
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.spaces import covariances_in
from optcomb.runtime.workers import run_lazily
from optcomb.solver.routes import Error, tamed


def relative_covariances(
    space: Space, xi_values: Sequence[float], jobs: int | None
) -> Iterator[tuple[float, Array, Error]]:
    """Each distinct ξ with its matrix and the error in its divisor, in no particular order."""
    groups = by_magnitude(xi_values)
    tasks = (partial(_group, space, group) for group in groups)
    for results in run_lazily(tasks, len(groups), jobs, "Covariances"):
        yield from results


def _group(space: Space, group: list[float]) -> list[tuple[float, Array, Error]]:
    with threads_in(space):
        results = [tamed(space, matrix) for matrix in covariances_in(space, group)]
    pairs = zip(group, results, strict=True)
    return [(xi, matrix / least, error) for xi, (matrix, least, error) in pairs]
