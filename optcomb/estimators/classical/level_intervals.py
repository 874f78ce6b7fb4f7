"""The usual intervals for a return level, for comparing coverage. Both hold the rate fixed.

Each function says where its interval lies for each true level: −1 wholly below it, 1 wholly above,
and 0 around it. `y` holds ascending excesses, and `logs` the log of the exceedances in each period.
"""

import numpy as np
from scipy.special import exprel, ndtri

from optcomb.checks import Array
from optcomb.estimators.classical.resampled import (
    THETAS,
    log_scales,
    resample_counts,
    resampled_mle,
)

RESAMPLES = 100  # the default of pyextremes 2


def profile_sides(y: Array, logs: Array, truths: Array, level: float) -> Array:
    """The profile likelihood's interval, taken over ξ ≥ −1, below which it is unbounded.

    With the level z fixed, θ = ξ/σ gives ξ = log(1 + θz)/log m, so the profile is a search in θ.
    """
    k, sides = len(y), np.zeros(len(truths))
    (xi,), (scale,) = resampled_mle(y, np.ones((1, k)))
    peak = -k * min(np.log(scale) + xi + 1, np.log(y[-1]))  # or the uniform fit, if that is better
    for place, (log, truth) in enumerate(zip(logs, truths, strict=True)):
        unit = max(y[-1], truth)
        means = THETAS * np.exp(log_scales(y / unit, np.full(k, 1 / k)))  # of log(1 + θy)
        shapes = np.log1p(THETAS * truth / unit) / log
        likelihoods = -k * (np.log(unit * shapes / THETAS) + (1 + 1 / shapes) * means)
        if (
            2 * (peak - likelihoods.max(where=shapes >= -1, initial=-np.inf))
            > ndtri((1 + level) / 2) ** 2
        ):
            sides[place] = np.sign(scale * log * exprel(xi * log) - truth)
    return sides


def bootstrap_sides(
    y: Array, logs: Array, truths: Array, level: float, random: np.random.Generator
) -> Array:
    """The percentile interval of the likelihood's levels, over resamples of the excesses."""
    xi, scale = resampled_mle(y, resample_counts(random, len(y), RESAMPLES))
    levels = scale[:, None] * logs * exprel(xi[:, None] * logs)
    lower, upper = np.quantile(levels, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return (lower > truths) - (upper < truths).astype(float)
