"""The table's entries for fixed weights: the formulas, and the solver behind each other name.

A solver's `make` takes the number of `censored` points and its other options. Given none of those
others, only the weights are wanted, so the GEV's are not scored on held-out samples.
"""

from functools import partial
from typing import Any

from optcomb.basis.closed_form import closed_form, u_pickands
from optcomb.basis.combination import Combination
from optcomb.basis.spaces import Dense
from optcomb.covariance.sampled import sampled_space
from optcomb.covariance.sources import Member
from optcomb.estimators.default_weights import default_weights
from optcomb.estimators.kinds import Kind, Name, enter
from optcomb.solver.least_mse import check_mse_range, named_least_mse
from optcomb.solver.low_bias import DEFAULT_RHO, RHO_RANGE, low_bias
from optcomb.solver.minimax import DEFAULT_RANGE, check_range, minimax, minimax_in
from optcomb.solver.minimum import Optimum, optima, optimal, trained
from optcomb.support.checks import check_xi

_BOTH = ("gpd", "gev")


def _formula(name: Name, n: int) -> Combination:
    return closed_form(name.word, n)


def _optimal(name: Name, n: int, censored: int = 0, **options: Any) -> Optimum:
    (xi,), family = name.parameters, name.family
    if not options and (space := sampled_space(family, n)):
        return trained(family, n, Member(xi, family), space.samples, space.seed, None)
    if name.dense:
        return optima([Dense(n)], [xi])[0][0]
    return optimal(n, xi, censored=censored, family=family.name, **options)


def _minimax(name: Name, n: int, censored: int = 0, **options: Any) -> Any:
    ends, family = check_range(name.parameters), name.family
    if not options:
        if (ends, censored) == ((-1, 1), 0) and (shipped := default_weights(family, n)):
            return shipped
        if space := sampled_space(family, n):
            return minimax_in(space, ends, scored=False)[0]
    return minimax(n, ends, censored=censored, family=family.name, **options)


def _check_rho(name: Name, n: int) -> None:
    if not RHO_RANGE[0] <= name.parameters[0] <= RHO_RANGE[1]:
        raise ValueError("in {}, RHO must be from {:g} to {:g}".format(name, *RHO_RANGE))


def _check_subsets(name: Name, n: int) -> None:
    if not name.parameters[0].is_integer() or not 3 <= name.parameters[0] <= n:
        raise ValueError(f"in {name}, M must be a whole number from 3 to the sample size, {n}")


_unbiased = partial(Kind, weights=True, unbiased=True)
enter(
    _unbiased("equal", "the same weight on every elemental (I, J)", _formula),
    _unbiased("top-row", "weights in proportion to 1/(I(I + 1))", _formula),
    _unbiased("quadratic", "weights in proportion to (J - I)^2", _formula),
    _unbiased("linear", "weights in proportion to N + 1 - J", _formula, base_n=lambda name: 3),
    _unbiased(
        *("optimal", "the least variance at xi = XI", _optimal, _BOTH),
        parameters="XI",
        check=lambda name, n: check_xi(name.parameters[0]),
        options=("censored", "nonnegative", "solver"),
        fit_n=100,
    ),
    _unbiased(
        *("minimax", "the best worst-case efficiency for xi from LO to HI", _minimax, _BOTH),
        parameters="LO:HI",
        defaults=DEFAULT_RANGE,
        check=lambda name, n: check_range(name.parameters),
        options=("censored", "nonnegative"),
        fit_n=40,
    ),
    _unbiased(
        "u-pickands",
        "the elemental of the top three, averaged over subsets of M points",
        lambda name, n: u_pickands(name.smallest_n, n),
        parameters="M",
        check=_check_subsets,
        base_n=lambda name: int(name.parameters[0]),
    ),
    _unbiased(
        "low-bias",
        "little bias when the tail is not quite a GPD",
        lambda name, n, censored=0: low_bias(n, name.parameters[0], censored),
        parameters="RHO",
        defaults=(DEFAULT_RHO,),
        check=_check_rho,
        options=("censored",),
    ),
    Kind(
        "least-mse",
        "biased; the least worst-case MSE for xi from LO to HI",
        lambda name, n, censored=0: named_least_mse(name.family, n, name.parameters),
        _BOTH,
        parameters="LO:HI",
        check=lambda name, n: check_mse_range(name.parameters),
        weights=True,
        options=("against", "max_bias"),
    ),
)
