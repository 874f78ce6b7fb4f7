"""The scale that goes with an estimate of ξ."""

import math

import numpy as np
from scipy.optimize import elementwise, minimize_scalar

from optcomb.checks import Array, Indices
from optcomb.simulation.gpd import saturating_log


def fit_scale(excesses: Array, xi: float, reach: float, beyond: int = 0) -> float:
    """The σ that maximises the product of probability spacings, with a support beyond `reach`.

    Unlike the likelihood, that product has an interior maximum for every ξ, since the spacing
    above the largest excess vanishes as the support's end comes down to it. A further `beyond`
    values are known to pass the largest excess.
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
        survivors = np.arange(len(hazards), 0, -1) + beyond
        return float(survivors @ hazards - saturating_log(hazards, 1.0).sum())

    low = max(math.log(y[1]) - 10, -600) if xi >= 0 else math.log(max(least, 1e-3) * 1e-10)
    best = minimize_scalar(cost, bounds=(low, 10), method="bounded", options={"xatol": 1e-9})
    return unit * (least + math.exp(best.x))


def fit_scales(steps: Array, room: Array, xi: Array, beyond: int = 0) -> tuple[Array, Array]:
    """`fit_scale` for many samples at once, and the hazard of each step under each fit.

    A row of `steps` holds the gaps between a sample's ascending excesses, from zero, and `room` is
    how far its support must reach beyond the last. With the margin m = σ − max(−ξ, 0) × reach, a
    step's hazard is h = log(1 + |ξ| step/(m + base))/|ξ|, and at the maximum
    Σ (survivors − 1/(exp(h) − 1)) dh/dm = 0.
    """
    unit = steps.sum(axis=1) + room
    steps, size = steps / unit[:, None], np.maximum(np.abs(xi), 1e-100)[:, None]
    below, above = np.zeros_like(steps), np.zeros_like(steps)
    below[:, 1:] = np.cumsum(steps[:, :-1], axis=1)
    above[:, :-1] = np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]
    base = size * np.where(xi[:, None] > 0, below, above + (room / unit)[:, None])
    survivors, scaled = np.arange(steps.shape[1], 0, -1) + beyond, size * steps

    def balance(log_margin: Array, rows: Indices) -> Array:
        """The log of the ratio of that sum's two parts, which is nearly straight in log m."""
        margin = np.exp(log_margin)[:, None]
        local = margin + base[rows]
        ratios = scaled[rows] / local
        slopes = ratios / (1 + ratios) / size[rows] * (margin / local)
        hazards = np.clip(np.log1p(ratios) / size[rows], 1e-300, 100)
        return np.log((slopes * survivors).sum(axis=1) / (slopes / np.expm1(hazards)).sum(axis=1))

    least = np.maximum(-xi, 0)
    low = np.log(np.where(xi >= 0, steps[:, 0].clip(1e-250) / 2e4, least.clip(1e-3) * 1e-10))
    rows = np.arange(len(xi))
    found = elementwise.find_root(balance, (low, 10.0), args=(rows,), tolerances={"xatol": 1e-9})
    margin = np.exp(np.where(found.success, found.x, low))
    return unit * (least + margin), np.log1p(scaled / (margin[:, None] + base)) / size
