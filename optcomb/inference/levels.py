"""Return levels, return periods and quantiles, from the draws of a tail.

Each draw gives the level that is passed once, on average, in a stretch that holds m
events. The median over the draws is the estimate, and their quantiles are the interval.
"""

import math
from typing import Any

import numpy as np

from optcomb.checks import Array, Indices, finite_array
from optcomb.inference.draws import HUGE
from optcomb.inference.families.protocol import Draws
from optcomb.inference.roots import falling_roots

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
    return _quantiles(np.sort(values), (0.5, (1 - level) / 2, (1 + level) / 2))


def level_row(draws: Draws, events: Array, level: float, sign: int) -> dict[str, float]:
    """The estimate, its interval and the predictive level, in the data's own direction."""
    levels = np.sort(draws.levels(events))
    middle, *ends = (sign * _quantiles(levels, (0.5, (1 - level) / 2, (1 + level) / 2))).tolist()
    predictive = sign * _predictive(draws, events, levels)
    return {"estimate": middle, "lower": min(ends), "upper": max(ends), "predictive": predictive}


def _quantiles(ascending: Array, chances: tuple[float, ...]) -> Array:
    found = []
    for chance in chances:
        place, share = divmod(chance * (len(ascending) - 1), 1)
        low, high = (min(value, HUGE) for value in ascending[int(place) :][:2].tolist())
        found.append(low + share * (high - low))
    return np.array([value if abs(value) < HUGE / 1e6 else value * math.inf for value in found])


def _predictive(draws: Draws, events: Array, levels: Array) -> float:
    """The level x that is passed once on average over all the draws: mean(m × survival(x)) = 1.

    The log of that mean is nearly straight in t = asinh((x − median)/spread) of the draws' levels.
    """
    least, low, middle, most = levels[[0, len(levels) // 6, len(levels) // 2, -1]].tolist()
    if not 0 < (spread := middle - low) < HUGE / 1e6:
        return middle if middle < HUGE / 1e6 else math.inf

    def surplus(t: Array, rows: Indices) -> Array:
        passes = np.einsum("i,i", events, draws.survival(middle + spread * math.sinh(t[0])))
        return np.array([math.log(passes / len(levels) + 1e-300)])

    ends = [math.asinh(min(max((end - middle) / spread, -HUGE), HUGE)) for end in (least, most)]
    (t,) = falling_roots(surplus, np.array([0.7]), ends[0], ends[1], 1e-5)
    return math.inf if most == HUGE and t > ends[1] - 1e-3 else middle + spread * math.sinh(t)
