"""The covariance of the elementals, with a record of where it came from."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis.triangle import elemental_count, size_for
from optcomb.checks import Array, finite_array


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the elementals at one sample size and one ξ.

    Attributes
    ----------
    matrix : ndarray, shape (p, p)
        Read-only, in the order of `elementals`.
    n, xi
        The sample size and the tail parameter.
    method : {"exact", "sample"}
    samples, seed : int or None
        For a sampled covariance, how many samples it took and from which seed.
    family : {"gpd", "gev"}
    """

    matrix: Array = field(repr=False)
    n: int
    xi: float | None
    method: str
    samples: int | None = None
    seed: int | None = None
    family: str = "gpd"

    def __post_init__(self) -> None:
        self.matrix.flags.writeable = False


def as_covariance(values: Covariance | ArrayLike) -> Covariance:
    """A user's matrix, checked for shape and symmetry. Factoring it checks the rest."""
    if isinstance(values, Covariance):
        return values
    matrix = finite_array(values, "the covariance")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the covariance must be a square matrix, not of shape {matrix.shape}")
    n = size_for(len(matrix), "rows of the covariance")
    asymmetry = np.abs(matrix - matrix.T).max()
    if asymmetry > 1e-12 * np.abs(matrix).max():
        raise ValueError(
            f"the covariance is not symmetric: C and its transpose differ by {asymmetry:.3g}; "
            "if that is rounding, pass (C + C.T) / 2"
        )
    return Covariance(matrix.view(), n, None, "user")


def matrix_size(n: int) -> str:
    """The memory that one covariance takes, in words for an error message."""
    return f"{8 * elemental_count(n) ** 2 / 1e9:,.1f} GB"
