"""Computing the weights, or the estimator, that a name stands for."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from numpy.typing import ArrayLike

from optcomb.basis.censoring import without_top
from optcomb.basis.closed_form import FORMULAS, closed_form, u_pickands
from optcomb.basis.combination import Combination
from optcomb.basis.family import family_named
from optcomb.basis.spaces import Dense
from optcomb.covariance.sampled import sampled_space, training_stream
from optcomb.estimators.formulas import Classical
from optcomb.estimators.names import Name, parse
from optcomb.solver.low_bias import low_bias
from optcomb.solver.minimax import check_range, minimax, minimax_in
from optcomb.solver.minimum import optima, optimal, trained_in
from optcomb.support import limits
from optcomb.support.checks import Array

SOLVED = ("optimal", "minimax", "low-bias")


def combination(name: str, n: int, *, family: str = "gpd") -> Combination:
    """The named combination for samples of size n.

    Parameters
    ----------
    name : str
        ``equal``, ``top-row``, ``quadratic``, ``linear``, ``optimal:XI``, ``minimax``,
        ``minimax:LO:HI``, ``u-pickands:M``, ``low-bias`` or ``low-bias:RHO``, in any case; or the
        paper's A1, B1, C1 or D1. ``NAME@M`` makes the weights at size min(n, M), and lifts them.
    n : int
        The sample size.
    family : {"gpd", "gev"}
        The GEV has ``optimal:XI``, ``minimax`` and ``minimax:LO:HI``.

    Examples
    --------
    >>> import optcomb as oc
    >>> 35 * oc.combination("linear", 7).A[0]
    array([ 0., 10.,  7.,  4.,  1., -2., -5.])
    """
    chosen = family_named(family)
    n = chosen.check_n(n)
    return build_combination(parse(name, n, chosen), n)


def estimator(name: str, n: int, *, family: str = "gpd") -> Callable[[ArrayLike], Array]:
    """Any named estimator, as a function from samples of shape (..., n) to shape (...).

    Besides the names of `combination`, it knows ``segers``, ``pickands``, ``drees``, ``yun``,
    ``yun:U:V``, ``hill``, ``dekkers``, ``moments``, ``pwm``, ``mle``, ``zhang-stephens`` and
    ``adaptive``. Of these the GEV has its own ``pwm`` and ``mle``.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(float(oc.estimator("segers", 10)([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])), 6)
    0.784483
    """
    chosen = family_named(family)
    n = chosen.check_n(n)
    return build(parse(name, n, chosen), n)


def build(name: Name, n: int) -> Combination | Classical:
    """Compute what a checked name stands for."""
    if name.is_combination:
        return build_combination(name, n)
    family = name.distribution
    return Classical(str(name), family, n, family.rival(name.kind, name.parameters, n))


def build_combination(name: Name | Combination, n: int) -> Combination:
    """Compute the fixed weights that a checked name stands for, or lift given ones."""
    if isinstance(name, Combination):
        return name.lift(n)
    if not name.is_combination:
        forms = ", ".join(name.distribution.combinations)
        raise ValueError(f"{name} is not a fixed set of weights; those are {forms}")
    size = name.made_n(n)
    if name.kind in FORMULAS:
        return closed_form(name.kind, size).lift(n)
    if name.kind == "u-pickands":
        return u_pickands(int(name.parameters[0]), size).lift(n)
    return _solved(name, size, 0).lift(n)


def build_censored(name: Name | Combination, n: int, censored: int) -> Combination:
    """The same, blind to the `censored` largest points.

    Weights that are solved for are solved so, at full size. If the user asked for a lift, it is
    made as usual and then loses its first rows, like any other weights.
    """
    if censored and isinstance(name, Name):
        name.distribution.require("censored")
        if name.kind in SOLVED and not name.asks_lift(n):
            return _solved(replace(name, dense=False), n, censored)
    return without_top(build_combination(name, n), censored)


def _solved(name: Name, n: int, censored: int) -> Combination:
    solved = _cached(replace(name, size=None, implied=False), n, censored)
    # Large weights are built in a copy, so that the cache holds only their rule.
    return solved if n <= limits.MAX_EXACT_N else copy.copy(solved)


@lru_cache(maxsize=128)
def _cached(name: Name, n: int, censored: int) -> Combination:
    is_default = (name.kind, name.parameters, censored) == ("minimax", (-1, 1), 0)
    if is_default and (shipped := name.distribution.default_weights(n)):
        return shipped
    if space := sampled_space(name.distribution, n):  # only the weights are wanted, so no scoring
        if name.kind == "minimax":
            return minimax_in(space, check_range(name.parameters), scored=False)[0].combination
        return trained_in(space, training_stream(space), name.parameters[0], None).combination
    if name.kind == "minimax":
        return minimax(n, check_range(name.parameters), censored=censored).combination
    if name.kind == "low-bias":
        return low_bias(n, name.parameters[0], censored)
    if name.dense:
        return optima([Dense(n)], name.parameters)[0][0].combination
    return optimal(n, name.parameters[0], censored=censored).combination
