"""The weights of least mean relative MSE over several parents, that stay unbiased on exact GPDs.

On each parent the MSE of coordinates r is rᵀ(C + bbᵀ)r, so the mean over the parents is a quadratic
form too, and the Lagrange solver minimises it. Only 22 ranks are used and drawn, so the work is the
same at any n. docs/methods/tail-index.md has the details.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from optcomb.basis.bands import Bands
from optcomb.basis.combination import BiasedCombination
from optcomb.basis.family import GPD
from optcomb.basis.spaces import Sparse
from optcomb.covariance.parents import Parent, check_parents
from optcomb.covariance.sampled import stream_moments
from optcomb.covariance.samples import Purpose, Stream
from optcomb.covariance.second_order import SLOWEST, SecondOrder
from optcomb.solver.lagrange import factorise, lagrange
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run_each

SAMPLES = 96_000  # over all the parents, by default; training then costs about 0.2% of the MSE
UNBIASED_UP_TO = 3.0  # the size of ξ

_PENALTY = 1e4  # the weight of the mean squared bias on exact GPDs
_RIDGE = 1e-2  # over n, on the squared weights; it halves their size, and costs 0.1% of the MSE


@dataclass(frozen=True)
class Solution:
    """Trained weights, their relative MSE in training, and their largest bias on exact GPDs."""

    combination: BiasedCombination
    relative_mse: float
    gpd_bias: float
    streams: list[Stream]  # of each parent's training samples


def unit_mse(xi: float) -> float:
    """Return what an MSE is divided by: roughly k times the least variance from k GPD points."""
    return max(1 + xi, 0.8) ** 2


def second_order_parents(bend: float, total: Any, n: int) -> list[Parent]:
    """Return the parents that stand, in training, for all whose a is within ±`bend`."""
    cases = product((-0.5, 0, 0.5, 1), (-bend, -bend / 2, bend / 2, bend), (SLOWEST, -1, -2))
    return check_parents(list(dict.fromkeys(SecondOrder(*case) for case in cases)), total, None, n)


def solve_across(
    n: int,
    parents: Sequence[Parent],
    samples: int,
    seed: int,
    jobs: int | None,
    bend: float | None = None,
) -> Solution:
    """Train weights for the top n points on independent samples of each parent.

    `bend` says that the parents are those of `second_order_parents`.
    """
    space = Sparse(Bands(GPD(), n, geometric=True))
    ranks = tuple(space.bands.pairs.ranks.tolist())
    streams = [Stream(n, samples, seed, Purpose.TRAINING, k, ranks) for k in range(len(parents))]
    cases, form = list(zip(streams, parents, strict=True)), np.zeros((space.size, space.size))
    for matrix in run_each(partial(_relative, space), cases, jobs, "Training"):
        form += matrix / len(parents)
    with one_blas_thread():
        grid = np.linspace(-UNBIASED_UP_TO, UNBIASED_UP_TO, 49)
        biases = np.array([space.exact_bias(xi) for xi in grid])
        ridge = np.diag(np.append(np.full(space.bands.size, _RIDGE / n), [0, 0]))
        r, _ = lagrange(factorise(form + ridge + _PENALTY * biases.T @ biases / len(grid)))
    labels = [parent.label for parent in parents]
    named = f"{len(labels)} parents" if len(labels) > 2 else " and ".join(labels)
    name = f"trained on {named}" if bend is None else f"trained for bend {bend:g}"
    provenance: dict[str, Any] = {"method": "train", "xi": None, "seed": seed, "samples": samples}
    provenance["total"] = parents[0].total
    provenance |= {"parents": labels} if bend is None else {"bend": bend}
    combination = BiasedCombination("gpd", n, space.bands.spacings(r[:-2]), r[-2], name, provenance)
    return Solution(combination, float(r @ form @ r), float(np.abs(biases @ r).max()), streams)


def _relative(space: Sparse, case: tuple[Stream, Parent], jobs: int | None) -> Array:
    """Return the quadratic form of the relative MSE on one parent's training samples."""
    stream, parent = case
    covariance, bias = stream_moments(space, stream, parent, jobs)
    assert bias is not None
    return (covariance + np.outer(bias, bias)) / unit_mse(parent.xi)
