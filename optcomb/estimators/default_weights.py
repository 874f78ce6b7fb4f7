"""The default weights, ``minimax:-1:1``, which are stored because every fit to data needs them.

Each family's table is a JSON file beside this module. To remake one, which takes seconds for the
GPD and about four minutes for the GEV, run

    python -m optcomb.estimators.default_weights gpd
"""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.family import Family, family_named
from optcomb.covariance.sampled import sampled_space
from optcomb.solver.minimax import minimax, minimax_in
from optcomb.support.disk import write_text

SHIPPED_SIZES = {
    "gpd": tuple(range(3, 41)),
    # The optimum changes more slowly as N grows, so the steps can widen.
    "gev": (
        *range(4, 21),
        *(22, 24, 27, 30, 33, 36, 40, 45, 50, 55, 60, 70, 80, 90, 100, 120, 140, 170, 200),
        *(250, 320, 400, 500, 700, 1000, 1400),
    ),
}


def default_weights(family: Family, n: int) -> Combination | None:
    """The stored weights for size n, or None if they are to be solved for.

    An exact covariance is quick to solve with, so the GPD uses only the sizes that are stored.
    The GEV would have to simulate, so it lifts the nearest smaller size.
    """
    sizes = SHIPPED_SIZES[family.name]
    if family.exact and n not in sizes:
        return None
    return stored(family, max(size for size in sizes if size <= n)).lift(n)


@cache
def stored(family: Family, n: int) -> Combination:
    """The weights from the family's table, at one of its `SHIPPED_SIZES`."""
    row = _table(family)[str(n)]
    return assemble(family.pattern(n, np.array(row["weights"])), "minimax:-1:1", row["provenance"])


def solved(family: Family, n: int) -> Combination:
    """The weights that the table should hold at size n, computed afresh by the solver."""
    if space := sampled_space(family, n):
        return minimax_in(space, (-1.0, 1.0), scored=False)[0].combination
    return minimax(n, (-1, 1)).combination


@cache
def _table(family: Family) -> dict[str, Any]:
    """The family's stored weights and their provenance, by sample size."""
    return json.loads(_path(family).read_bytes())


def _path(family: Family) -> Path:
    """The file that holds the family's table."""
    return Path(__file__).with_name(f"{family.name}-weights.json")


def _remake(family: Family) -> None:
    """Solve at every shipped size, and write the family's table."""
    lines = []
    for n in SHIPPED_SIZES[family.name]:
        weights = solved(family, n)
        row = {"provenance": weights.provenance, "weights": weights.weights.tolist()}
        lines.append(f'"{n}": {json.dumps(row)}')
    write_text(_path(family), "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        _remake(family_named(name))
