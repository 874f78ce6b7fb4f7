"""Parents: the largest values of a bigger sample from any continuous distribution.

The tail of a parent only tends to a GPD, so every estimator is biased on it. This module checks a
user's distribution, names it, finds its ξ, and draws its top values without drawing the rest.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from optcomb.basis.family import Family
from optcomb.covariance.second_order import SecondOrder
from optcomb.covariance.sources import Draw, Member, Source
from optcomb.support.checks import (
    Array,
    check_count,
    check_xi,
    check_xi_values,
    is_discrete,
    unused_label,
)
from optcomb.support.limits import MAX_XI
from optcomb.support.messages import InputError, option

_STEP = 0.02  # of the table, in log-odds; the slope of the quantile function is then good to 1e-4
_RARE = 1e-3  # the chance that a sample reaches past the table
_MAX_TOTAL = 10**12
_EXPONENTIAL_TAILS = """chi chi2 erlang expon exponnorm exponweib gamma gennorm gompertz gumbel_l
    gumbel_r halflogistic halfnorm hypsecant invgauss laplace logistic lognorm maxwell nakagami norm
    rayleigh skewnorm weibull_min Logistic Normal StandardNormal"""
# The upper tail's ξ from SciPy's shape parameters, under SciPy's names.
_XI: dict[str, Callable[..., float]] = {
    **dict.fromkeys(_EXPONENTIAL_TAILS.split(), lambda **shapes: 0.0),
    **dict.fromkeys(("cauchy", "halfcauchy"), lambda: 1.0),
    **dict.fromkeys(("fisk", "invweibull", "loglaplace", "lomax"), lambda c: 1 / c),
    **dict.fromkeys(("powerlaw", "uniform", "Uniform"), lambda **shapes: -1.0),
    "beta": lambda a, b: -1 / b,
    "betaprime": lambda a, b: 1 / b,
    "burr": lambda c, d: 1 / c,
    "burr12": lambda c, d: 1 / (c * d),
    "f": lambda dfn, dfd: 2 / dfd,
    "genextreme": lambda c: -c,
    "genpareto": lambda c: c,
    "invgamma": lambda a: 1 / a,
    "levy": lambda: 2.0,
    "pareto": lambda b: 1 / b,
    "second-order": lambda xi, a, rho: xi,
    "t": lambda df: 1 / df,
    "weibull_max": lambda c: -1 / c,
}


@dataclass(frozen=True, eq=False)
class Parent(Source):
    """The largest values among `total` from a distribution.

    Some of SciPy's quantiles take milliseconds each, so they are interpolated. `cubics` holds the
    coefficients for each step in the log-odds of the tail probability, from `start`. They give
    the quantiles of `isf`, to which `shift` must be added.
    """

    label: str
    total: int
    distribution: Any = field(repr=False)
    isf: Callable[[Array], Array] = field(repr=False)
    shift: float = field(repr=False)
    start: float = field(repr=False)
    cubics: Array = field(repr=False)

    def points(self, draw: Draw, located: bool) -> Array:
        """Point n + 1 has the tail probability Beta(n + 1, total − n).

        Those of the larger points are uniform below it, and so are it times exp(−Z_m − … − Z_n).
        """
        block, logs = draw.block, -draw.z
        if self.total > block.n:
            shapes = block.n + 1, self.total - block.n
            logs[-1] += np.log(block.generator(2).beta(*shapes, block.count))
        for m in reversed(range(len(logs) - 1)):  # faster than cumsum along the first axis
            logs[m] += logs[m + 1]
        for start in range(0, len(logs), rows := 1 + 8000 // block.count):  # to stay in the cache
            logs[start : start + rows] = self._quantiles(logs[start : start + rows])
        return logs.T + self.shift if located and self.shift else logs.T

    def _quantiles(self, logs: Array) -> Array:
        """The values that are exceeded with these log-probabilities."""
        place = (logs - np.log(-np.expm1(logs)) - self.start) / _STEP
        index = place.astype(np.intp)
        points, t = self.cubics[0].take(index, mode="clip"), place - index
        for coefficients in self.cubics[1:]:
            points *= t
            points += coefficients.take(index, mode="clip")
        if (outside := (place < 0) | (index >= self.cubics.shape[1])).any():
            with np.errstate(all="ignore"):
                points[outside] = self.isf(np.exp(logs[outside]))
        return points

    @property
    def provenance(self) -> dict[str, Any]:
        return {"xi": self.xi, "parent": self.label, "total": self.total}

    @property
    def place(self) -> str:
        return f"from {self.label}"


def check_sources(
    family: Family, n: int, xi: Any, parent: Any, total: Any, location: float = 1.0
) -> list[Source]:
    """Return a user's sources for samples of up to n points: the family at each ξ, or parents.

    `parent` is one distribution, a sequence of them, or a mapping from labels to them.
    """
    if parent is None:
        if total is not None:
            raise InputError(
                "total is the size of a parent's sample", "give the parent, or leave it out"
            )
        return [Member(value, family, location) for value in dict.fromkeys(check_xi_values(xi))]
    family.require("parent")
    if location != 1:
        raise InputError("a parent's samples have its own location", "leave location out")
    return list(check_parents(parent, total, xi, n))


def check_source(family: Family, n: int, xi: Any, parent: Any, total: Any) -> Source:
    """Return the one source that weights are to be trained on."""
    if parent is None and xi is None and total is None:
        raise InputError("the samples need a distribution", "give xi, or a parent and its total")
    if isinstance(parent, Mapping | list | tuple) and len(parent) > 1:
        raise InputError(f"one parent is needed, not {len(parent)}", "give them one at a time")
    return check_sources(family, n, None if xi is None else check_xi(xi), parent, total)[0]


def check_parents(parents: Any, total: Any, xi: Any, n: int) -> list[Parent]:
    """Check a user's parents, and any `xi`, which holds one value or None for each of them."""
    if isinstance(parents, Mapping):
        items = [(str(label), distribution) for label, distribution in parents.items()]
    else:
        items = [("", d) for d in (parents if isinstance(parents, list | tuple) else [parents])]
    if not items:
        raise InputError("the list of parents is empty", "give one, such as scipy.stats.t(4)")
    if total is None:
        raise ValueError("give total (--total), the size of the sample that the top n come from")
    total = check_count(total, "total, which includes the top n,", n, _MAX_TOTAL)
    given = [None] * len(items) if xi is None else np.array(xi, object).ravel().tolist()
    if len(given) != len(items):
        raise InputError(
            f"each parent has one xi, but there are {len(given)} for {len(items)}",
            "give one for each parent, in order, or leave xi out",
        )
    checked: dict[str, Parent] = {}
    for (label, distribution), value in zip(items, given, strict=True):
        table = _table(distribution, total, n)
        label = unused_label(label or parent_label(distribution), checked)
        checked[label] = Parent(_xi_of(distribution, value), label, total, distribution, *table)
    return list(checked.values())


def _table(distribution: Any, total: int, n: int) -> tuple[Any, float, float, Array]:
    """Check a distribution, and return the last fields of a `Parent` for its top n of `total`."""
    isf = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", None)
    shift, reach = 0.0, math.log(total / _RARE)
    if isinstance(distribution, SecondOrder) and distribution.xi < -0.2:
        isf, shift = distribution.less_endpoint, -float(distribution.less_endpoint(np.ones(())))
    remedy = "give a continuous SciPy distribution, such as scipy.stats.t(4)"
    if isf is None:
        raise InputError(f"the parent is a {type(distribution).__name__}", remedy)
    share = (n + 6 * math.sqrt(n) + 6) / total  # where the n-th largest lies, with room to spare
    last = math.log(share / (1 - share)) if share < 0.5 else reach
    log_odds = np.arange(-reach, last + _STEP, _STEP)
    try:
        if np.ndim(isf(0.5)):
            raise InputError("the parent must be one distribution", "give each parameter one value")
        if is_discrete(distribution, isf(np.array([0.25, 0.5]))):
            raise InputError("the parent is discrete, and ties have no log-spacing", remedy)
        with np.errstate(all="ignore"):
            quantiles = np.asarray(isf(expit(log_odds)), dtype=float)
    except TypeError:
        raise ValueError("give the parent its shape parameters, as in scipy.stats.t(4)") from None
    if quantiles.shape != log_odds.shape or not np.all(np.abs(quantiles) < 1e300):
        raise InputError(
            "the parent's quantiles are not finite numbers",
            "give it one valid value for each of its parameters, or a lighter tail",
        )
    return isf, shift, -reach, PchipInterpolator(np.arange(len(log_odds)), quantiles).c


def parent_named(text: str) -> Any:
    """The frozen SciPy distribution for text such as ``t:4``: a name, then its shapes."""
    from scipy import stats

    name, *words = text.strip().split(":")
    family: Any = getattr(stats, name.lower(), None)
    if name.lower() == "second-order":
        family, names = SecondOrder, ["xi", "a", "rho"]
    elif isinstance(family, stats.rv_continuous):
        names = _shape_names(family)
    else:
        discrete = ", as it is discrete" * isinstance(family, stats.rv_discrete)
        raise InputError(
            f"{name!r} is no continuous distribution in scipy.stats{discrete}",
            "write its name there and its shape parameters, as in norm, t:4 or burr12:2:2; or "
            "second-order:XI:A:RHO",
        )
    try:
        shapes = [float(word) for word in words]
    except ValueError:
        shapes = [math.nan]
    if len(shapes) != len(names) or not math.isfinite(sum(shapes)):
        form = ":".join([name.lower(), *map(str.upper, names)])
        raise ValueError(f"cannot read the parent {text!r}: write {form}, with finite numbers")
    return family(*shapes)


def parent_label(distribution: Any) -> str:
    """The distribution's name and shapes as text, in the form that `parent_named` reads."""
    name, shapes = _family(distribution)
    return ":".join([name, *(f"{float(value):g}" for value in shapes.values())])


def _xi_of(distribution: Any, given: Any) -> float:
    """The parent's ξ: the one that is `given`, with a warning if it is wrong, or the known one."""
    name, shapes = _family(distribution)
    known = _XI[name](**shapes) if name in _XI else None
    if given is None:
        if known is None:
            raise InputError(f"the xi of {name} is not known here", f"give it as {option('xi')}")
        if abs(known) > MAX_XI:
            raise InputError(
                f"{parent_label(distribution)} has xi = {known:.4g}, beyond the limit of "
                f"±{MAX_XI:g}",
                "choose a less extreme parent",
            )
        return check_xi(known)
    xi = check_xi(given)
    if known is not None and abs(xi - known) > 0.005:
        warnings.warn(
            f"{parent_label(distribution)} has xi = {known:.4g}, but its bias is measured from "
            f"{xi:g}, as given.",
            stacklevel=5,
        )
    return xi


def _family(distribution: Any) -> tuple[str, dict[str, Any]]:
    """The SciPy name of a distribution, and its shape parameters by name."""
    if isinstance(distribution, SecondOrder):
        return "second-order", dict(vars(distribution))
    family = getattr(distribution, "dist", distribution)
    if not hasattr(family, "shapes"):  # one of SciPy's newer classes
        return type(family).__name__, {}
    names = _shape_names(family)
    given = dict(zip(names, getattr(distribution, "args", ()), strict=False))
    given |= getattr(distribution, "kwds", {})
    return family.name, {name: given[name] for name in names}


def _shape_names(family: Any) -> list[str]:
    """The names of a SciPy family's shape parameters, in order."""
    return (family.shapes or "").replace(",", " ").split()
