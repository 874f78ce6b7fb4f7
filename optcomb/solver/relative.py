"""Covariances divided by their least variance, so that rᵀCr is one over the efficiency."""

from collections.abc import Iterator, Sequence
from functools import partial

from optcomb.checks import Array
from optcomb.covariance.exact import by_magnitude, exact_covariances
from optcomb.runtime.workers import run_lazily
from optcomb.solver.minimum import least_variance


def relative_covariances(
    n: int, xi_values: Sequence[float], jobs: int | None
) -> Iterator[tuple[float, Array]]:
    """Each distinct ξ with its matrix, in no particular order."""
    groups = by_magnitude(xi_values)
    tasks = (partial(_group, n, group) for group in groups)
    for results in run_lazily(tasks, len(groups), jobs, "Exact covariances"):
        yield from results


def _group(n: int, group: list[float]) -> list[tuple[float, Array]]:
    covariances = zip(group, exact_covariances(n, group), strict=True)
    return [(xi, C.matrix / least_variance(C)) for xi, C in covariances]
