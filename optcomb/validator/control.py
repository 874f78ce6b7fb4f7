"""The fair control for least-MSE weights: a rival that is told the range of ξ too.

The weights are trained for a range, and gain by shrinking towards it. Any estimator can do that:
a + b ξ̂, clipped to the range. `tuned` chooses a and b as the weights were chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

from optcomb.covariance.scoring import Estimator
from optcomb.covariance.sources import Draw
from optcomb.support.checks import Array

_QUANTILES = 1000  # that stand for the estimates at each ξ, in the search for a and b


@dataclass(frozen=True, eq=False)
class Clipped(Estimator):
    """`offset` + `slope` × another estimator, clipped to the range `ends`."""

    estimator: Estimator
    ends: tuple[float, float]
    offset: float = 0.0
    slope: float = 1.0

    def estimate(self, draw: Draw) -> Array:
        estimates = self.estimator.on(draw)
        failed_as_nan = np.where(np.isfinite(estimates), estimates, np.nan)
        return np.clip(self.offset + self.slope * failed_as_nan, *self.ends)


def tuned(
    rival: Estimator,
    ends: tuple[float, float],
    xi_values: Sequence[float],
    errors: Sequence[Array],
    references: Sequence[float],
) -> Clipped:
    """Return the shrunk and clipped rival whose worst ratio of MSE to the references is least.

    `errors` holds the rival's errors on the training samples at each ξ.
    """
    known = [own[np.isfinite(own)] for own in errors]
    if not all(map(len, known)):
        return Clipped(rival, ends)
    xi, shares = np.array(xi_values)[:, None], (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    estimates = xi + np.array([np.quantile(own, shares) for own in known])
    middle, width = np.mean(ends), np.ptp(ends)
    centre, spread = np.median(estimates), np.ptp(np.quantile(estimates, [0.1, 0.9])) or 1.0

    def control(v: Sequence[float]) -> Clipped:
        """The control in coordinates of order one, whatever the range and the rival's scale."""
        slope = v[1] * width / spread
        return Clipped(rival, ends, float(middle + v[0] * width - slope * centre), float(slope))

    def worst(v: Sequence[float]) -> float:
        line = control(v)
        squares = (np.clip(line.offset + line.slope * estimates, *ends) - xi) ** 2
        return float(np.max(squares.mean(axis=1) / references))

    # The worst ratio has ridges, on which a simplex can stall, so it is started twice.
    best = min(product(np.linspace(-0.3, 0.3, 7), np.linspace(0, 1.4, 8)), key=worst)
    for size in (0.1, 0.02):
        simplex = best + size * np.eye(3, 2)
        best = minimize(worst, best, method="Nelder-Mead", options={"initial_simplex": simplex}).x
    return control(best)
