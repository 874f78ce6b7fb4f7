"""The GPD combinations whose weights are given by a formula.

``equal``, ``top-row``, ``quadratic`` and ``linear`` are from McRobie (2013), arXiv:1304.3918.
``u-pickands`` is from Oorschot, Segers and Zhou, arXiv:2203.08505.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optcomb.basis import triangle
from optcomb.basis.combination import Combination, assemble
from optcomb.basis.patterns import Pattern, on_triangle, total
from optcomb.support.checks import Array, Indices

Formula = Callable[[int, Indices, Indices], Array | Indices | float]

# Weights up to a constant, from n, a column of row numbers I and a row of column numbers J.
FORMULAS: dict[str, Formula] = {
    "equal": lambda n, I, J: 1.0,
    "top-row": lambda n, I, J: 1 / (I * (I + 1)),
    "quadratic": lambda n, I, J: (J - I) ** 2,
    "linear": lambda n, I, J: n + 1 - J,
}


def closed_form(name: str, n: int) -> Combination:
    """The combination at size n whose formula has this name in `FORMULAS`."""
    base = _first_elemental(3) if name == "linear" else None
    return assemble(_normalised(n, partial(_named, name)), name, {"method": "formula"}, base)


def u_pickands(m: int, n: int) -> Combination:
    """The mean over all subsets of m points of their top elemental, with weights C(n−J+1, m−2)."""
    subsets = math.comb(n, m)
    # Dividing the exact integers keeps this finite where the binomials overflow a double.
    values = [0.0, 0.0, *(math.comb(n - J + 1, m - 2) / subsets for J in range(3, n + 1))]
    pattern = _normalised(n, partial(_by_column, np.array(values)), rough=True)
    return assemble(pattern, f"u-pickands:{m}", {"method": "formula"}, _first_elemental(m))


@dataclass(frozen=True, eq=False)
class _ByFormula(Pattern):
    """Weights computed when they are needed, as `formula` divided by `divisor`."""

    n: int
    formula: Formula
    rough: bool = False
    divisor: float = 1.0

    @property
    def detail(self) -> int:
        return 120  # enough for the steepest, a u-pickands that dies away within a few columns

    def rows(self, top: int, bottom: int) -> Array:
        I, J = np.arange(top + 1, bottom + 1)[:, None], np.arange(top + 1, self.n + 1)
        block = np.empty((len(I), len(J)))
        return on_triangle(np.divide(self.formula(self.n, I, J), self.divisor, out=block))


def _normalised(n: int, formula: Formula, rough: bool = False) -> Pattern:
    """The formula's weights, scaled to sum to one."""
    raw = _ByFormula(n, formula, rough)
    return replace(raw, divisor=total(raw))


def _named(name: str, n: int, I: Indices, J: Indices) -> Array | Indices | float:
    """Evaluate one of `FORMULAS` by its name."""
    return FORMULAS[name](n, I, J)  # a lambda itself would not pickle


def _by_column(values: Array, n: int, I: Indices, J: Indices) -> Array:
    """Look up weights that depend only on the column J."""
    return values[J - 1]


def _first_elemental(m: int) -> Combination:
    """The combination at size m that has all its weight on the elemental (1, 3)."""
    r = np.zeros(triangle.elemental_count(m))
    r[0] = 1
    return assemble(r, "elemental (1, 3)", {"method": "formula"})
