"""A comparison, with the information bound beside its efficiencies."""

from typing import Any

import pandas as pd

from optcomb.estimators.entries import labelled_entries
from optcomb.families.protocol import family_named
from optcomb.study.bound import information_bounds
from optcomb.study.compare import compare
from optcomb.terms import option


def compare_with_bound(
    estimators: list[Any], n: list[int], xi: Any, **options: Any
) -> pd.DataFrame:
    """`compare`, with the bound as a variance, and as the efficiency that would reach it."""
    family = family_named(options["family"])
    family.require("bound")
    if options["parent"] is not None:
        raise ValueError(f"the bound is for GPD samples; leave out {option('parent')} or the bound")
    # The smallest size is the one that a name may fail at, and the largest the bound.
    labelled_entries(estimators, family.check_n(min(n)), family)
    sampling = {key: options[key] for key in ("samples", "rng", "jobs")}
    bounds = [
        {
            "n": size,
            "xi": bound.xi,
            "bound": bound.variance,
            "bound_se": bound.se,
            "bound_efficiency": 1 / bound.efficiency,
            "bound_efficiency_se": bound.efficiency_se / bound.efficiency**2,
        }
        for size in sorted(set(n), reverse=True)
        for bound in information_bounds(size, list(dict.fromkeys(xi)), **sampling)
    ]
    return compare(estimators, n, xi, **options).merge(pd.DataFrame(bounds), "left", ["n", "xi"])
