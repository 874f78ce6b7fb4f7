"""A prior on ξ, and what is believed once the data's own plausible values are multiplied by it."""

import copyreg
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from optcomb.support import limits
from optcomb.support.checks import Array, is_discrete, shown
from optcomb.support.messages import either

_SCORES = np.linspace(-7, 7, 281)  # normal scores, at whose quantiles a density is resolved
_KNOTS = np.linspace(-2.5, 2.5, 11)  # those that 8,000 draws give well: 50 lie beyond each end
_NARROWEST = 1e-13  # of a prior's middle, for doubles to resolve it


@dataclass(frozen=True, eq=False)
class Prior:
    """A continuous SciPy distribution, and its quantiles at `_SCORES`."""

    distribution: Any
    nodes: Array


def check_prior(prior: Any) -> Prior | None:
    """None, or a continuous distribution of SciPy's old or new kind."""
    if prior is None:
        return None
    example = either("scipy.stats.norm(0.1, 0.12)", "--prior 0.1,0.12")
    quantile = getattr(prior, "ppf", None) or getattr(prior, "icdf", None)
    if quantile is None:
        raise ValueError(
            f"the prior must be a continuous SciPy distribution, such as {example}, "
            f"not {shown(prior)}"
        )
    try:
        if _is_template(prior):
            raise TypeError
        with np.errstate(all="ignore"):
            nodes = np.asarray(quantile(ndtr(_SCORES)[:, None]), float)
    except TypeError:
        raise ValueError(f"give the prior on xi its parameters, as in {example}") from None
    if nodes.shape[1:] != (1,):
        raise ValueError(f"the prior must be one distribution, such as {example}, not several")
    low, middle, high = np.interp([-1, 0, 1], _SCORES, nodes := nodes[:, 0])
    if is_discrete(prior, middle):
        raise ValueError(f"the prior must be continuous, such as {example}, not discrete")
    if not high - low > _NARROWEST * max(abs(middle), 1):
        raise ValueError(
            f"the prior needs a finite mean and a standard deviation above zero, as in {example}; "
            "to all but fix xi, give a small one such as 0.001"
        )
    if abs(middle) > limits.MAX_XI:
        raise ValueError(
            f"the prior must be centred within xi = ±{limits.MAX_XI:g}, not at {middle:g}; "
            f"a usual one is {example}"
        )
    _keep_normals_whole()
    return Prior(prior, nodes.clip(-1e8, 1e8))


def _is_template(prior: Any) -> bool:
    """Whether it is such as `stats.norm` itself, which would pass for N(0, 1)."""
    from scipy import stats

    return getattr(stats, str(getattr(prior, "name", "")), None) is prior


def _keep_normals_whole() -> None:
    """Have `stats.Normal` pickled without its `__new__`.

    Called with no arguments, as pickle calls it, that makes a standard normal. A worker, or a copy
    of the estimate, would then silently have another prior.
    """
    from scipy import stats

    if hasattr(stats, "Normal"):
        copyreg.pickle(stats.Normal, object.__reduce__)


def described(distribution: Any) -> dict[str, float]:
    """The mean and standard deviation of a prior."""
    deviation = getattr(distribution, "std", None) or distribution.standard_deviation
    return {"mean": float(distribution.mean()), "sd": float(deviation())}


class Posterior:
    """The product of a prior and the density of the draws' ξ*.

    Weighting the draws by the prior would leave only a few with any weight, if it were narrow or
    far from them. So their density is smoothed: a normal score that is straight in ξ between knots.
    A flat prior then gives back the interval that there is with none.
    """

    def __init__(self, shapes: Array, prior: Prior) -> None:
        knots = np.quantile(shapes, ndtr(_KNOTS))
        knots += 1e-12 * np.abs(knots).max() * _KNOTS  # unbounded weights give equal ones
        far = 1e4  # scores; beyond the knots, the line is that through the outer three
        ends = knots[[0, -1]] + (knots[[0, -1]] - knots[[2, -3]]) / (_KNOTS[2] - _KNOTS[0]) * far
        self._knots = np.concatenate([ends[:1], knots, ends[1:]])
        self._scores = np.concatenate([_KNOTS[:1] - far, _KNOTS, _KNOTS[-1:] + far])
        self._prior = prior

    @cached_property
    def _chances(self) -> tuple[Array, Array]:
        """The distribution function, on a grid that resolves both densities and the gap between."""
        own, nodes = np.interp(_SCORES, self._scores, self._knots), self._prior.nodes
        between = np.linspace(np.median(own), np.median(nodes), len(own))
        grid = np.unique(np.concatenate([own, nodes, between]))
        middles = (grid[1:] + grid[:-1]) / 2
        slopes = np.diff(self._scores) / np.diff(self._knots)
        slopes = slopes[self._knots[1:-1].searchsorted(middles)]
        with np.errstate(all="ignore"):
            logs = self._prior.distribution.logpdf(middles) + np.log(slopes * np.diff(grid))
        logs = np.where(np.isfinite(logs), logs, -np.inf) - self._score(middles) ** 2 / 2
        masses = np.cumsum(np.append(0, np.exp(logs - logs.max())))
        return masses / masses[-1], grid

    def quantiles(self, count: int) -> Array:
        """Ascending values of ξ, each standing for an equal share."""
        return np.interp((np.arange(count) + 0.5) / count, *self._chances)

    @property
    def share_below(self) -> float:
        """The chance that the data's ξ* is below a ξ from the prior: uniform, if they agree."""
        masses = np.exp(-(_SCORES**2) / 2)
        return float(ndtr(self._score(self._prior.nodes)) @ masses / masses.sum())

    def _score(self, xi: Array) -> Array:
        return np.interp(xi, self._knots, self._scores)
