"""A user's prior on ξ, in any of its forms, as masses on points."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from optcomb.checks import Array, check_xi_values, finite_array, is_discrete
from optcomb.limits import MAX_XI

_NODES = 48


def prior_masses(prior: Any) -> dict[float, float]:
    """{ξ: mass}, with positive masses that sum to one."""
    if hasattr(prior, "ppf") or hasattr(prior, "icdf"):
        points, weights = _quadrature(prior)
    elif isinstance(prior, Mapping) or _is_indexed_by_xi(prior):
        pairs = list(prior.items())
        points = [xi for xi, _ in pairs]
        weights = finite_array([mass for _, mass in pairs], "the prior's masses")
    else:
        points, weights = prior, None
    values = check_xi_values(points)
    weights = np.ones(len(values)) if weights is None else weights
    if weights.ndim != 1 or weights.min() < 0 or not weights.any():
        raise ValueError("the prior's masses must be numbers from zero up, and not all zero")
    weights = np.ldexp(weights, -np.frexp(weights.max())[1])  # exactly, so that the sum is finite
    masses: dict[float, float] = {}
    for xi, weight in zip(values, (weights / weights.sum()).tolist(), strict=True):
        if weight > 0:
            masses[xi] = masses.get(xi, 0.0) + weight
    return masses


def _quadrature(distribution: Any) -> tuple[Any, Array | None]:
    """Gauss–Legendre nodes in probability, for SciPy's old and new kinds of distribution."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    try:
        points = quantile((nodes + 1) / 2)
    except TypeError:
        raise ValueError("give the prior on xi its parameters, as in stats.norm(0, 0.2)") from None
    if is_discrete(distribution, points):
        raise ValueError("give a discrete prior as a mapping, {xi: mass}")
    if not np.all(np.abs(points) <= MAX_XI):
        raise ValueError(f"the prior's tails reach past xi = ±{MAX_XI:g}; truncate it")
    return points, weights


def _is_indexed_by_xi(prior: Any) -> bool:
    """Whether a Series holds masses at the ξ in its index, and not values of ξ under row labels."""
    if not (hasattr(prior, "items") and hasattr(prior, "index") and np.ndim(prior) == 1):
        return False
    labels = np.array(prior.index.tolist())
    if labels.dtype.kind not in "iuf" or labels.size == 0:
        return False
    if labels.dtype.kind == "f" or labels.min() < 0:  # no row number is either
        return True
    if labels.max() <= MAX_XI and finite_array(prior, "the prior").min() >= 0:
        warnings.warn(
            "The prior's values were read as equally likely values of xi, and its index as row "
            "numbers. Pass prior.to_dict() for {xi: mass}, or prior.to_numpy() to confirm.",
            stacklevel=4,
        )
    return False
