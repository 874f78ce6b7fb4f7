"""Check a prior on ξ, and combine it with the data to give a posterior.

The data enter through ξ*, the draws of ξ that the module `draws` makes without a prior. Their
density takes the place of the likelihood, so the posterior is its product with the prior. A *normal
score* is Φ⁻¹ of a cumulative probability.
"""

import copyreg
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from optcomb.support import limits
from optcomb.support.checks import Array, is_discrete, shown
from optcomb.support.messages import InputError, either

# The centre and scale of each named prior, as `python -m benchmarks.priors` measures them on long
# daily records. Each is Student's t, so that a record with a very different tail can overrule it.
NAMED = {
    "rain": (0.08, 0.06),
    "flow": (0.06, 0.12),
    "heat": (-0.22, 0.06),
    "wind": (-0.06, 0.06),
    "broad": (0.0, 0.14),
    "gumbel": (0.0, 0.0),
}
FREEDOM = 4  # the degrees of freedom of that t distribution

_SCORES = np.linspace(-7, 7, 281)  # the normal scores at which quantiles are tabulated
_KNOTS = np.linspace(-2.5, 2.5, 11)  # normal scores; 50 of 8,000 draws lie beyond each end
_NARROWEST = 1e-13  # a prior that is relatively narrower than this is lost in floating-point error


@dataclass(frozen=True, eq=False)
class Prior:
    """A name or a SciPy distribution, as the user gave it, and its quantiles at `_SCORES`."""

    given: Any
    nodes: Array

    @property
    def name(self) -> str | None:
        """The name, if it is a named prior."""
        return self.given if isinstance(self.given, str) else None

    def log_density(self, xi: Array) -> Array:
        """Return the log of the density, up to a constant."""
        if self.name is None:
            return self.given.logpdf(xi)
        centre, scale = NAMED[self.name]
        return -(FREEDOM + 1) / 2 * np.log1p(((xi - centre) / scale) ** 2 / FREEDOM)


def check_prior(prior: Any) -> Prior | None:
    """Check a name, or a continuous distribution of SciPy's old or new kind. None stays None."""
    if prior is None:
        return None
    if isinstance(prior, str):
        return _named(prior)
    example = either("scipy.stats.norm(0.1, 0.12)", "--prior 0.1,0.12")
    quantile = getattr(prior, "ppf", None) or getattr(prior, "icdf", None)
    if quantile is None:
        raise ValueError(
            f"the prior must be a name or a continuous SciPy distribution, such as {example}, "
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


def _named(text: str) -> Prior | None:
    """Return the prior of this name, in any case."""
    if (name := text.strip().lower()) == "none":
        return None
    if name not in NAMED:
        own = either("None or a SciPy distribution", "none or MEAN,SD, as in 0.1,0.12")
        raise InputError(
            f"there is no prior named {shown(text)}", f"give {', '.join(NAMED)}, {own}"
        )
    centre, scale = NAMED[name]
    return Prior(name, centre - scale * np.sign(_SCORES) * stdtrit(FREEDOM, ndtr(-abs(_SCORES))))


def _is_template(prior: Any) -> bool:
    """Return whether it is an unfrozen distribution, like `stats.norm` with no parameters."""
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


def described(prior: Any) -> dict[str, Any]:
    """Return a prior's mean and standard deviation, and its name if it has one."""
    if isinstance(prior, str):
        centre, scale = NAMED[prior]
        return {"mean": centre, "sd": scale * (FREEDOM / (FREEDOM - 2)) ** 0.5, "name": prior}
    deviation = getattr(prior, "std", None) or prior.standard_deviation
    return {"mean": float(prior.mean()), "sd": float(deviation())}


class Posterior:
    """The product of a prior and the density of the draws' ξ*.

    Weighting the draws by the prior would leave only a few with any weight, if it were narrow or
    far from them. So their density is smoothed, by taking their normal score to be piecewise linear
    in ξ. A flat prior then gives the same interval as no prior.
    """

    def __init__(self, shapes: Array, prior: Prior) -> None:
        knots = np.interp(ndtr(_KNOTS) * len(shapes) - 0.5, np.arange(len(shapes)), np.sort(shapes))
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
            logs = self._prior.log_density(middles) + np.log(slopes * np.diff(grid))
        logs = np.where(np.isfinite(logs), logs, -np.inf) - self._score(middles) ** 2 / 2
        masses = np.cumsum(np.append(0, np.exp(logs - logs.max())))
        return masses / masses[-1], grid

    def quantiles(self, count: int) -> Array:
        """Return ascending values of ξ, each standing for an equal share."""
        if np.ptp(self._prior.nodes) == 0:  # ξ is fixed
            return np.full(count, self._prior.nodes[0])
        return np.interp((np.arange(count) + 0.5) / count, *self._chances)

    @property
    def share_below(self) -> float:
        """The chance that the data's ξ* is below a ξ from the prior: uniform, if they agree."""
        masses = np.exp(-(_SCORES**2) / 2)
        return float((ndtr(self._score(self._prior.nodes)) * masses).sum() / masses.sum())

    def _score(self, xi: Array) -> Array:
        return np.interp(xi, self._knots, self._scores)
