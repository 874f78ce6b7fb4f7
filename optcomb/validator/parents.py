"""Checking and naming a parent distribution, and finding the ξ of its upper tail.

A comparison can draw each sample as the largest values of a bigger sample from any SciPy
distribution, called the parent. That shows the estimators' bias when the tail only tends to a GPD.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from optcomb.covariance.samples import Parent, tabulated
from optcomb.support.checks import check_count, check_xi, check_xi_values, is_discrete
from optcomb.support.limits import MAX_XI
from optcomb.support.messages import InputError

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
    "t": lambda df: 1 / df,
    "weibull_max": lambda c: -1 / c,
}


def check_parent(distribution: Any, total: Any, xi: Any, n: int) -> tuple[Parent, float]:
    """Check a user's parent; return it as a `Parent` that can give its top n, with its ξ."""
    isf = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", None)
    if isf is None or not hasattr(distribution, "pdf"):
        raise ValueError(
            "the parent must be a continuous SciPy distribution, such as scipy.stats.t(4), "
            f"not {type(distribution).__name__}"
        )
    if total is None:
        raise ValueError("give total (--total), the size of the sample that the top n come from")
    total = check_count(total, "total, which includes the top n,", n, _MAX_TOTAL)
    try:
        if np.ndim(isf(0.5)):
            raise InputError("the parent must be one distribution", "give each parameter one value")
        if is_discrete(distribution, isf(np.array([0.25, 0.5]))):
            raise ValueError("the parent must be continuous, as ties have no log-spacing")
        parent = tabulated(isf, total, n)
    except TypeError:
        raise ValueError("give the parent its shape parameters, as in scipy.stats.t(4)") from None
    return parent, _xi_of(distribution, xi)


def parent_named(text: str) -> Any:
    """The frozen SciPy distribution for text such as ``t:4``: a name, then its shapes."""
    from scipy import stats

    name, *words = text.strip().split(":")
    family = getattr(stats, name.lower(), None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(
            f"{name!r} is no continuous distribution in scipy.stats",
            "write its name there and its shape parameters, as in norm, t:4, lognorm:1 or "
            "burr12:2:2",
        )
    try:
        shapes = [float(word) for word in words]
    except ValueError:
        shapes = [math.nan]
    if len(shapes) != family.numargs or not math.isfinite(sum(shapes)):
        form = ":".join([family.name, *(shape.upper() for shape in _shape_names(family))])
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
            raise InputError(f"the xi of {name} is not known here", "give it as xi (--xi)")
        if abs(known) > MAX_XI:
            raise InputError(
                f"{parent_label(distribution)} has xi = {known:.4g}, beyond the limit of "
                f"±{MAX_XI:g}",
                "choose a less extreme parent",
            )
        return check_xi(known)
    xi, *others = check_xi_values(given)
    if others:
        raise ValueError("a parent has one xi: give that value alone, or leave it out")
    if known is not None and abs(xi - known) > 0.005:
        warnings.warn(
            f"{parent_label(distribution)} has xi = {known:.4g}, but its bias is measured from "
            f"{xi:g}, as given.",
            stacklevel=4,
        )
    return xi


def _family(distribution: Any) -> tuple[str, dict[str, Any]]:
    """The SciPy name of a distribution, and its shape parameters by name."""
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
