"""The combinations whose weights are a formula."""

import math
from collections.abc import Callable

import numpy as np

from optcomb.basis import triangle
from optcomb.basis.combination import Combination, assemble
from optcomb.checks import Array, Indices

Formula = Callable[[int, int, Indices], Array | Indices | float]

# Weights up to a constant, from n, the row I and that row's columns J.
FORMULAS: dict[str, Formula] = {
    "equal": lambda n, I, J: 1.0,
    "top-row": lambda n, I, J: 1 / (I * (I + 1)),
    "quadratic": lambda n, I, J: (J - I) ** 2,
    "linear": lambda n, I, J: n + 1 - J,
}


def closed_form(name: str, n: int) -> Combination:
    """One of `FORMULAS` at size n."""
    base = _first_elemental(3) if name == "linear" else None
    return _from_formula(FORMULAS[name], n, name, base)


def u_pickands(m: int, n: int) -> Combination:
    """Weights C(n−J+1, m−2): the elemental of the top three points, averaged over m-subsets."""
    total = math.comb(n, m)
    # Dividing the exact integers keeps this finite where the binomials overflow a double.
    by_column = np.array([math.comb(n - J + 1, m - 2) / total for J in range(3, n + 1)])
    return _from_formula(
        lambda n, I, J: by_column[J - 3], n, f"u-pickands:{m}", _first_elemental(m)
    )


def _first_elemental(m: int) -> Combination:
    r = np.zeros(triangle.elemental_count(m))
    r[0] = 1
    return assemble(r, "elemental (1, 3)", {"method": "formula"})


def _from_formula(formula: Formula, n: int, name: str, base: Combination | None) -> Combination:
    r = np.empty(triangle.elemental_count(n))
    for I, row in enumerate(triangle.row_slices(n, triangle.ELEMENTALS), start=1):
        r[row] = formula(n, I, np.arange(I + 2, n + 1))
    r /= r.sum()
    return assemble(r, name, {"method": "formula"}, base)
