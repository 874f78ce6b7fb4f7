"""`SecondOrder`: a parent whose tail bends away from the GPD by a stated amount."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from optcomb.support.checks import Array, check_number, check_xi, real_array
from optcomb.support.messages import InputError

SLOWEST = -0.5  # the ρ nearest to zero that weights are trained for, and that intervals allow for
MAX_BEND = 4.0

_NODES, _MASSES = leggauss(5)  # right to 1e-13 on a cell in which the slope changes by e^0.5
_DEEPEST = 700.0  # the largest t, as exp(−t) must be a double


@dataclass(frozen=True)
class SecondOrder:
    """A distribution whose local shape at the tail probability u is ξ + a u^(−ρ).

    With t = −log u, its quantile x starts at zero and has dx/dt = exp(ξt + a exp(ρt)/ρ). So a = 0
    is the standard GPD. It serves as a `parent` wherever a SciPy distribution does, and has that
    kind's methods `rvs`, `pdf`, `cdf`, `sf`, `ppf` and `isf`.

    Parameters
    ----------
    xi : float
        The tail parameter, to which the local shape tends.
    a : float
        The size of the departure, from −10 to 10. If it is positive, the body looks heavier than
        the tail, and estimates of ξ are too high.
    rho : float
        The rate at which the departure fades, from −20 to −0.02. Nearer zero is slower.

    See Also
    --------
    train : Weights for the whole family of these.

    Examples
    --------
    >>> import optcomb as oc
    >>> parent = oc.SecondOrder(xi=0.25, a=0.5, rho=-1)
    >>> oc.compare("linear", 20, parent=parent, total=40)["bias"].round(1).item()
    0.1
    """

    xi: float
    a: float = 0.0
    rho: float = -1.0

    def __post_init__(self) -> None:
        a, rho = check_number(self.a, "a"), check_number(self.rho, "rho")
        if not -20 <= rho <= -0.02:
            raise InputError(
                f"rho is {rho:g}, but the departure must fade", "give from -20 to -0.02"
            )
        if abs(a) > 10:
            raise InputError(f"a is {a:g}, which leaves nothing of the GPD", "give from -10 to 10")
        vars(self).update(xi=check_xi(self.xi), a=a + 0.0, rho=rho)

    def isf(self, u: ArrayLike) -> Any:
        """Return the values that are exceeded with these probabilities."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._quantiles(-np.log(real_array(u, "u")))

    def ppf(self, p: ArrayLike) -> Any:
        """Return the quantiles at these probabilities."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._quantiles(-np.log1p(-real_array(p, "p")))

    def sf(self, x: ArrayLike) -> Any:
        """Return the probabilities of exceeding these values."""
        return np.exp(-self._depths(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probabilities of not exceeding these values."""
        return -np.expm1(-self._depths(x))

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at these values."""
        t = self._depths(x)
        inside = (real_array(x, "x") >= 0) & (t < np.inf)
        return np.exp(-t - self._log_slope(np.where(inside, t, 0))) * inside

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Return random values of this shape, from a seed or a NumPy generator."""
        return self._quantiles(np.random.default_rng(random_state).standard_exponential(size))

    def less_endpoint(self, u: Array) -> Array:
        """Return `isf` less the upper endpoint, for ξ < 0, without losing the top spacings."""
        return self._quantiles(-np.log(u), from_end=True)

    def _log_slope(self, t: Array) -> Array:
        return self.xi * t + self.a / self.rho * np.exp(self.rho * t)

    def _integral(self, low: Array, high: Array) -> Array:
        """The rise in x from one t to another in the same cell, by Gauss–Legendre quadrature."""
        half = (high - low) / 2
        slopes = (np.exp(self._log_slope(low + half * (1 + node))) for node in _NODES)
        return half * sum(mass * slope for mass, slope in zip(_MASSES, slopes, strict=True))

    def _quantiles(self, t: Any, from_end: bool = False) -> Any:
        """x at each t, summed over the cells of a grid from its start or back from the endpoint."""
        known = np.clip(np.nan_to_num(t), 0, _DEEPEST)
        step = 0.5 / (abs(self.xi) + abs(self.a) - self.rho)
        last = known.max(initial=0)
        if from_end:  # go on until what is left is below rounding
            last += (40 + abs(self.a / self.rho)) / -self.xi
        grid, cell = step * np.arange(last / step + 2), (known / step).astype(np.intp)
        with np.errstate(over="ignore", invalid="ignore"):
            rises = self._integral(grid[:-1], grid[1:])
            starts = -rises[::-1].cumsum()[::-1] if from_end else np.append(0, rises.cumsum())
            x = starts[cell] + self._integral(grid[cell], known)
        x = np.where((t == np.inf) & (self.xi >= 0), np.inf, x)
        return np.where(t >= 0, x, np.nan)[()]

    def _depths(self, x: ArrayLike) -> Any:
        """t at each x, by bisection in its logarithm."""
        values = real_array(x, "x")
        low, high = np.full(values.shape, -_DEEPEST), np.full(values.shape, math.log(_DEEPEST))
        for _ in range(60):
            below = self._quantiles(np.exp(middle := (low + high) / 2)) < values
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        ends = [np.isnan(values), values <= 0, values >= self._quantiles(np.inf)]
        return np.select(ends, [np.nan, 0, np.inf], np.exp(high))[()]


def check_bend(bend: Any) -> float:
    """Return the largest size of a that a user allows."""
    value = check_number(bend, "the bend")
    if not 0 <= value <= MAX_BEND:
        raise InputError(
            f"the bend is {value:g}", f"give from 0, for an exact GPD, to {MAX_BEND:g}; 1 is usual"
        )
    return value + 0.0
