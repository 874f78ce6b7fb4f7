"""Load the stored weights with which a fit to data estimates ξ by default.

They are named ``minimax:-1:1``: of all combinations of elemental estimators, they have the highest
worst-case efficiency for ξ from −1 to 1. They are stored to save solving for them in every fit.

Each family, the GPD or the GEV, has a JSON file beside this module. For each sample size it holds
the weights and their provenance, which says how they were made. To remake a file, which takes
seconds for the GPD and about four minutes for the GEV, run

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

# The sample sizes for which weights are stored.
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
    """Return the default weights for n points, or None if the caller must solve for them.

    The GPD's covariance is known exactly, so solving is quick, and a size that is not stored gives
    None. Solving for the GEV needs a long simulation. So it takes the largest stored size m ≤ n,
    and *lifts* those weights: it averages their estimate over all subsets of m of the n points.
    """
    return None if family.exact and n not in SHIPPED_SIZES[family.name] else lifted(family, n)


def lifted(family: Family, n: int) -> Combination:
    """Return the lift to n points of the largest stored weights that are no larger."""
    return stored(family, max(size for size in SHIPPED_SIZES[family.name] if size <= n)).lift(n)


@cache
def stored(family: Family, n: int) -> Combination:
    """Return the stored weights for n points, where n is one of the `SHIPPED_SIZES`."""
    row = _table(family)[str(n)]
    return assemble(family.pattern(n, np.array(row["weights"])), "minimax:-1:1", row["provenance"])


def solved(family: Family, n: int) -> Combination:
    """Solve afresh for the weights that the family's file should hold for n points."""
    # The GEV has no exact covariance, so its weights are trained on simulated samples.
    if space := sampled_space(family, n):
        return minimax_in(space, (-1.0, 1.0), scored=False)[0].combination
    return minimax(n, (-1, 1)).combination


@cache
def _table(family: Family) -> dict[str, Any]:
    """Return the family's stored weights and their provenance, by sample size."""
    return json.loads(_path(family).read_bytes())


def _path(family: Family) -> Path:
    """Return the path of the family's JSON file."""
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
