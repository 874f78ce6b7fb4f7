"""Return levels, return periods and quantiles, from the draws of a tail.

Each draw gives the level u + σ (m^ξ − 1)/ξ that is passed once, on average, in a stretch that holds
m exceedances. The median over the draws is the estimate, and their quantiles are the interval.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from optcomb.checks import Array, finite_array
from optcomb.inference.draws import HUGE
from optcomb.inference.families.protocol import Draws

MAX_VALUES = 10_000  # in one call, at a few milliseconds each


def check_values(values: Any, name: str) -> Array:
    """One finite number, or a flat list of them."""
    array = np.atleast_1d(finite_array(values, name))
    if array.ndim != 1 or not 1 <= array.size <= MAX_VALUES:
        raise ValueError(
            f"{name} must be a flat list of 1 to {MAX_VALUES:,} numbers, not of shape {array.shape}"
        )
    return array


def check_periods(periods: Any) -> Array:
    """Return periods in years."""
    array = check_values(periods, "the periods")
    if not np.all((array > 0) & (array <= 1e15)):
        raise ValueError("the periods must be numbers of years above zero, and at most 1e15")
    return array


def check_probabilities(probabilities: Any) -> Array:
    """The probabilities of quantiles."""
    array = check_values(probabilities, "the probabilities")
    if not np.all((array > 0) & (array < 1)):
        raise ValueError("the probabilities must be between 0 and 1, such as 0.999")
    return array


def middle_and_ends(values: Array, level: float) -> Array:
    """The median, and the interval."""
    ends = np.quantile(np.minimum(values, HUGE), [0.5, (1 - level) / 2, (1 + level) / 2])
    return np.where(ends > HUGE / 1e6, np.inf, ends)


def predictive_level(draws: Draws, exceedances: Array) -> float:
    """The level x that is passed once on average over all the draws: mean(m × survival(x)) = 1."""
    levels, centre = draws.levels(exceedances), float(draws.location[0])
    unit = float(draws.scale[:99].max())

    def surplus(t: float) -> float:
        survival = draws.survival(centre + unit * math.sinh(t))
        return math.log(np.mean(exceedances * survival) + 1e-300)

    with np.errstate(over="ignore"):
        ends = (np.array([levels.min(), levels.max()]) - centre) / unit
    low, high = np.arcsinh(ends.clip(-HUGE, HUGE))
    if surplus(high) > 0:
        return math.inf if levels.max() == HUGE else float(levels.max())
    if surplus(low) < 0:
        return float(levels.min())
    return centre + unit * math.sinh(brentq(surplus, low, high, xtol=1e-8))


def level_row(draws: Draws, exceedances: Array, level: float, sign: int) -> dict[str, float]:
    """The estimate, its interval and the predictive level, in the data's own direction."""
    middle, *ends = (sign * middle_and_ends(draws.levels(exceedances), level)).tolist()
    predictive = sign * predictive_level(draws, exceedances)
    return {"estimate": middle, "lower": min(ends), "upper": max(ends), "predictive": predictive}
