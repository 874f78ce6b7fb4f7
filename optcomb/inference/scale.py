"""The scale that goes with an estimate of ξ."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from optcomb.checks import Array
from optcomb.simulation.gpd import saturating_log


def fit_scale(excesses: Array, xi: float, reach: float) -> float:
    """The σ that maximises the product of probability spacings, with a support beyond `reach`.

    Unlike the likelihood, that product has an interior maximum for every ξ, since the spacing
    above the largest excess vanishes as the support's end comes down to it.
    """
    unit = max(reach, float(excesses.max()))
    y = np.unique(np.append(0, excesses) / unit)
    steps, least = np.diff(y), max(-xi, 0.0)

    def cost(log_margin: float) -> float:
        margin = math.exp(log_margin)
        local_scale = margin + (xi * y[:-1] if xi > 0 else least * (1 - y[:-1]))
        hazards = steps / local_scale  # of each step, which is GPD again from its own start
        if xi > 1e-100:
            hazards = np.log1p(xi * hazards) / xi
        elif xi < -1e-100:
            hazards = np.log1p(least * steps / (margin + least * (1 - y[1:]))) / least
        survivors = np.arange(len(hazards), 0, -1)
        return float(survivors @ hazards - saturating_log(hazards, 1.0).sum())

    low = max(math.log(y[1]) - 10, -600) if xi >= 0 else math.log(max(least, 1e-3) * 1e-10)
    best = minimize_scalar(cost, bounds=(low, 10), method="bounded", options={"xatol": 1e-9})
    return unit * (least + math.exp(best.x))
