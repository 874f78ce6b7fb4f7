"""The names of combinations and of other estimators."""

import copy
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from optcomb import limits
from optcomb.basis.censoring import without_top
from optcomb.basis.closed_form import FORMULAS, closed_form, u_pickands
from optcomb.basis.combination import Combination, load
from optcomb.basis.lifting import check_lift
from optcomb.basis.spaces import Dense
from optcomb.checks import Array, check_n, check_xi, shown
from optcomb.estimators.formulas import Classical, check_classical, classical
from optcomb.solver.low_bias import DEFAULT_RHO, RHO_RANGE, low_bias
from optcomb.solver.minimax import DEFAULT_RANGE, check_range, minimax
from optcomb.solver.minimum import optima, optimal

COMBINATIONS = (
    *FORMULAS,
    "optimal:XI",
    "minimax",
    "minimax:LO:HI",
    "u-pickands:M",
    "low-bias",
    "low-bias:RHO",
)
OTHERS = (
    *("segers", "pickands", "drees", "yun", "yun:U:V", "hill", "dekkers"),
    *("moments", "pwm", "mle", "zhang-stephens", "adaptive"),
)
SOLVED = ("optimal", "minimax", "low-bias")
PAPER_CURVES = ("equal", "top-row", "quadratic", "linear", "optimal:0")
_ALIASES = {"a1": "equal", "b1": "top-row", "c1": "quadratic", "d1": "optimal:0"}
# Stored because `estimate` needs them on every start. To regenerate:
#   optcomb weights minimax:-1:1 --n 40 --out optcomb/estimators/default-weights.json
_DEFAULT_WEIGHTS = Path(__file__).with_name("default-weights.json")
_DEFAULTS = {"minimax": DEFAULT_RANGE, "low-bias": (DEFAULT_RHO,), "yun": (2.0, 3.0)}
# A lift's interval can be simulated at a small size, so `estimate` makes these weights no larger.
_TAIL_SIZES = {"minimax": 40, "optimal": 100}


@dataclass(frozen=True)
class Name:
    """A name that has been checked for one sample size, and not yet computed.

    The weights are made at `size` at the most, and lifted from there. An optimum that is `dense`
    takes that route even where the other is faster.
    """

    family: str
    parameters: tuple[float, ...]
    size: int | None = None
    dense: bool = False

    @property
    def is_combination(self) -> bool:
        return self.family not in OTHERS

    @property
    def smallest_n(self) -> int:
        """The least size at which a combination of this name exists."""
        return int(self.parameters[0]) if self.family == "u-pickands" else 3

    def base_n(self, n: int) -> int:
        """The size of the weights that this combination at size n is a lift of; it may be n."""
        return (
            self.smallest_n if self.family in ("linear", "u-pickands") else min(n, self.size or n)
        )

    def made_n(self, n: int) -> int:
        """The size at which the weights for size n are made, if they can be lifted from it."""
        if self.size is None or self.size >= n:
            return n
        check_lift(self.base_n(n), n)
        return self.size

    def __str__(self) -> str:
        shown = () if self.parameters == _DEFAULTS.get(self.family) else self.parameters
        text = ":".join([self.family, *(f"{value:g}" for value in shown)])
        return f"{text}@{self.size}" if self.size else text


def combination(name: str, n: int) -> Combination:
    """The named combination for samples of size n.

    Parameters
    ----------
    name : str
        ``equal``, ``top-row``, ``quadratic``, ``linear``, ``optimal:XI``, ``minimax``,
        ``minimax:LO:HI``, ``u-pickands:M``, ``low-bias`` or ``low-bias:RHO``, in any case; or the
        paper's A1, B1, C1 or D1. ``NAME@M`` makes the weights at size min(n, M), and lifts them.
    n : int
        The sample size.

    Examples
    --------
    >>> import optcomb as oc
    >>> 35 * oc.combination("linear", 7).A[0]
    array([ 0., 10.,  7.,  4.,  1., -2., -5.])
    """
    n = check_n(n)
    return build_combination(parse(name, n), n)


def estimator(name: str, n: int) -> Callable[[ArrayLike], Array]:
    """Any named estimator, as a function from samples of shape (..., n) to shape (...).

    Besides the names of `combination`, it knows ``segers``, ``pickands``, ``drees``, ``yun``,
    ``yun:U:V``, ``hill``, ``dekkers``, ``moments``, ``pwm``, ``mle``, ``zhang-stephens`` and
    ``adaptive``.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(float(oc.estimator("segers", 10)([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])), 6)
    0.784483
    """
    n = check_n(n)
    return build(parse(name, n), n)


def parse(text: Any, n: int) -> Name:
    """Check a name and its parameters for size n."""
    if not isinstance(text, str):
        raise ValueError(f"a name such as 'linear' is needed, not {shown(text)}")
    word, at, size = text.strip().lower().partition("@")
    family, *words = _ALIASES.get(word, word).split(":")
    forms = [form for form in COMBINATIONS + OTHERS if form.split(":")[0] == family]
    if not forms:
        raise ValueError(
            f"unknown name {text!r}. The combinations are {', '.join(COMBINATIONS)} (and A1 to "
            f"D1); the other estimators are {', '.join(OTHERS)}"
        )
    try:
        parameters = tuple(float(word) + 0.0 for word in words)
    except ValueError:
        parameters = (math.nan,)
    if all(form.count(":") != len(words) for form in forms) or not math.isfinite(sum(parameters)):
        raise ValueError(f"cannot read {text!r}: write {' or '.join(forms)}, with finite numbers")
    name = Name(family, parameters or _DEFAULTS.get(family, ()))
    if at:
        name = _at_size(name, size)
    _check_parameters(name, min(n, name.size or n))
    return name


def names_a_file(item: Any) -> bool:
    """Whether a user's word for an estimator is the path of a weights file."""
    return isinstance(item, os.PathLike) or (
        isinstance(item, str)
        and (item.lower().endswith(".json") or "/" in item or os.sep in item or _is_odd_file(item))
    )


def identify(item: Any, n: int) -> Name | Combination:
    """A name checked for size n, or weights from an object or a file that can reach size n."""
    weights = load(item) if names_a_file(item) else item
    if hasattr(weights, "combination"):
        raise ValueError(f"weights are needed, not {type(item).__name__}; pass its .combination")
    if not isinstance(weights, Combination):
        return parse(item, n)
    if weights.n > n:
        raise ValueError(
            f"the weights {weights.name!r} are for {weights.n} points, more than the {n} here; "
            "weights can be lifted only to a larger sample"
        )
    return weights


def identify_for_tail(item: Any, n: int) -> Name | Combination:
    """`identify`, for the weights that `estimate` applies to a user's tail."""
    choice = identify(item, n)
    if isinstance(choice, Name) and choice.size is None and choice.family in _TAIL_SIZES:
        return replace(choice, size=_TAIL_SIZES[choice.family], dense=choice.family == "optimal")
    return choice


def build(name: Name, n: int) -> Combination | Classical:
    """Compute what a checked name stands for."""
    if name.is_combination:
        return build_combination(name, n)
    return classical(str(name), name.family, name.parameters, n)


def build_combination(name: Name | Combination, n: int) -> Combination:
    """Compute the fixed weights that a checked name stands for, or lift given ones."""
    if isinstance(name, Combination):
        return name.lift(n)
    if not name.is_combination:
        raise ValueError(
            f"{name} is not a fixed set of weights; those are {', '.join(COMBINATIONS)}"
        )
    size = name.made_n(n)
    if name.family in FORMULAS:
        return closed_form(name.family, size).lift(n)
    if name.family == "u-pickands":
        return u_pickands(int(name.parameters[0]), size).lift(n)
    return _solved(name, size, 0).lift(n)


def build_censored(name: Name | Combination, n: int, censored: int) -> Combination:
    """The same, blind to the `censored` largest points. Solved weights are not lifted then."""
    if censored and isinstance(name, Name) and name.family in SOLVED:
        return _solved(replace(name, dense=False), n, censored)
    return without_top(build_combination(name, n), censored)


def _solved(name: Name, n: int, censored: int) -> Combination:
    solved = _cached(replace(name, size=None), n, censored)
    # Large weights are built in a copy, so that the cache holds only their rule.
    return solved if n <= limits.MAX_EXACT_N else copy.copy(solved)


@lru_cache(maxsize=128)
def _cached(name: Name, n: int, censored: int) -> Combination:
    if (name.family, name.parameters, n, censored) == ("minimax", (-1, 1), 40, 0):
        return load(_DEFAULT_WEIGHTS)
    if name.family == "minimax":
        return minimax(n, check_range(name.parameters), censored=censored).combination
    if name.family == "low-bias":
        return low_bias(n, name.parameters[0], censored)
    if name.dense:
        return optima([Dense(n)], name.parameters)[0][0].combination
    return optimal(n, name.parameters[0], censored=censored).combination


def _at_size(name: Name, size: str) -> Name:
    if not name.is_combination:
        raise ValueError(
            f"{name} is not a fixed set of weights, so it has no lift; leave out @{size}"
        )
    if not (size.isdecimal() and len(size) < 9 and int(size) >= 3):
        raise ValueError(f"in {name}@{size}, write a whole number from 3 up after the @")
    return replace(name, size=int(size))


def _is_odd_file(word: str) -> bool:
    """A file with no telling extension counts only if its name is no estimator's."""
    known = {form.split(":")[0] for form in COMBINATIONS + OTHERS} | set(_ALIASES)
    return re.split("[:@]", word.lower())[0] not in known and os.path.isfile(word)


def _check_parameters(name: Name, n: int) -> None:
    if name.family == "optimal":
        check_xi(name.parameters[0])
    elif name.family == "minimax":
        check_range(name.parameters)
    elif name.family == "low-bias":
        if not RHO_RANGE[0] <= name.parameters[0] <= RHO_RANGE[1]:
            raise ValueError("in {}, RHO must be from {:g} to {:g}".format(name, *RHO_RANGE))
    elif name.family == "u-pickands":
        if not name.parameters[0].is_integer() or not 3 <= name.parameters[0] <= n:
            raise ValueError(f"in {name}, M must be a whole number from 3 to the sample size, {n}")
    elif not name.is_combination:
        check_classical(name.family, name.parameters, n)
