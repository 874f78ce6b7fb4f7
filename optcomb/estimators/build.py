"""Computing the weights, or the estimator, that a name such as ``minimax:-1:1`` stands for.

`optcomb.estimators.names` checks a name cheaply, before any work starts. This module does the work,
and caches the weights that needed a solver.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from optcomb.basis.censoring import without_top
from optcomb.basis.combination import Combination
from optcomb.basis.family import family_named
from optcomb.covariance.scoring import Estimator, Weights
from optcomb.covariance.sources import Source
from optcomb.estimators.formulas import Classical
from optcomb.estimators.functions import tried
from optcomb.estimators.kinds import Name
from optcomb.estimators.names import Entry, forms_of, parse
from optcomb.support import limits
from optcomb.support.checks import Array
from optcomb.support.messages import InputError


def combination(name: str, n: int, *, family: str = "gpd") -> Combination:
    """Make a named combination of elementals for samples of size n.

    Parameters
    ----------
    name : str
        One of these, in upper or lower case:

        - ``equal``, ``top-row``, ``quadratic`` or ``linear``: the formulas of McRobie (2013),
          of which the first three are also called ``A1``, ``B1`` and ``C1``.
        - ``optimal:XI``: the least variance at ξ = XI. ``D1`` is ``optimal:0``.
        - ``minimax:LO:HI``: the best worst-case efficiency for ξ from LO to HI. ``minimax``
          alone is for −3 to 3.
        - ``low-bias`` or ``low-bias:RHO``: weights that resist bias when the tail is not
          quite a GPD, with second-order parameter RHO (−1 by default).
        - ``u-pickands:M``: the elemental of the top three points, averaged over all subsets of
          M points (Oorschot, Segers and Zhou).
        - ``least-mse:LO:HI``: the biased weights of `least_mse` for ξ from LO to HI.

        ``NAME@M`` makes unbiased weights at size min(n, M), and lifts them to n.
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    family : {"gpd", "gev"}, optional
        The GEV has only ``optimal:XI``, ``minimax``, ``minimax:LO:HI`` and ``least-mse:LO:HI``.

    Returns
    -------
    Combination
        The weights, which can be called on samples.

    See Also
    --------
    estimator : These names, and those of the classical estimators.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Oorschot, J., Segers, J. and Zhou, C. Tail inference using extreme U-statistics.
    arXiv:2203.08505.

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
    """Make any named estimator of ξ, as a function of samples of size n.

    Parameters
    ----------
    name : str
        Any name that `combination` takes, or that of a rival, such as ``pickands``, ``hill``,
        ``corrected-hill``, ``mixed-moment``, ``pwm``, ``mle`` or ``zhang-stephens``.
        ``optcomb compare --help`` and docs/reference/estimators.md list them all. Those that are
        defined on excesses take the n − 1 excesses over the smallest point. A classical estimator
        accepts ties wherever its formula does.
    n : int
        The sample size.
    family : {"gpd", "gev"}, optional
        Besides its combinations, the GEV has its own ``pwm`` (L-moments) and ``mle``.

    Returns
    -------
    callable
        A function from samples of shape (..., n), in any order, to estimates of shape (...).
        For the name of a combination, it is that `Combination`.

    References
    ----------
    docs/reference/estimators.md gives each estimator's authors, and how its formula was checked.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(float(oc.estimator("segers", 10)([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])), 6)
    0.784483
    """
    chosen = family_named(family)
    n = chosen.check_n(n)
    return build_entry(parse(name, n, chosen), n)


def build_entry(entry: Entry, n: int) -> Any:
    """Return the estimator for size n that a checked name, weights or a function stands for."""
    if isinstance(entry, Name) and not entry.kind.weights:
        return Classical(str(entry), entry.family, n, entry.kind.make(entry, n))
    return build_combination(entry, n) if isinstance(entry, Name | Combination) else entry


def for_scoring(built: Any, label: str, n: int, sources: Sequence[Source]) -> Estimator:
    """Return weights, a classical estimator or a user's function in the form that is scored."""
    if isinstance(built, Combination):
        return Weights(built)
    return built if isinstance(built, Classical) else tried(built, label, n, sources)


def build_combination(name: Name | Combination, n: int) -> Combination:
    """Compute the fixed weights that a checked name stands for, or lift given ones."""
    if isinstance(name, Combination):
        return name.lift(n)
    if not name.kind.weights:
        forms = forms_of(name.family, True)
        raise InputError(f"{name} is not a fixed set of weights", f"those are {forms}")
    size = name.made_n(n)
    return (_solved(name, size, 0) if name.kind.options else name.kind.make(name, size)).lift(n)


def build_censored(name: Name | Combination, n: int, censored: int) -> Combination:
    """Compute or lift weights, as `build_combination` does, that ignore the `censored` top points.

    Weights that are solved for are solved so, at full size. If the user asked for a lift, it is
    made as usual and then loses its first rows, like any other weights.
    """
    is_weights = isinstance(name, Combination) or name.kind.weights
    if censored and is_weights and not name.unbiased:
        raise InputError(
            "biased weights cannot allow for censored values",
            "use unbiased weights, such as minimax:-1:1",
        )
    if censored and isinstance(name, Name):
        name.family.require("censored")
        if "censored" in name.kind.options and not name.asks_lift(n):
            return _solved(replace(name, dense=False), n, censored)
    return without_top(build_combination(name, n), censored)


def _solved(name: Name, n: int, censored: int) -> Combination:
    """The weights for a name that has a solver, at exactly size n, through the cache."""
    solved = _cached(replace(name, size=None, implied=False), n, censored)
    # Large weights are built in a copy, so that the cache holds only their rule.
    return solved if n <= limits.MAX_EXACT_N else copy.copy(solved)


@lru_cache(maxsize=128)
def _cached(name: Name, n: int, censored: int) -> Combination:
    """Run the solver that a name calls for."""
    result = name.kind.make(name, n, censored)
    return getattr(result, "combination", result)
