"""Return levels, return periods and quantiles, from the draws of a tail.

Each draw gives the level that is passed once, on average, in a stretch that holds m
events. The median over the draws is the estimate, and their quantiles are the interval.
"""

import math
from typing import Any

import numpy as np

from optcomb.inference.draws import HUGE
from optcomb.inference.families.protocol import Draws
from optcomb.support.checks import Array, finite_array

MAX_VALUES = 10_000  # in one call, at under a millisecond each
_MOST_STEPS = 200
_LAST_STEP = 0.02  # its error is then about a millionth, far below the noise of the draws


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


def middle_and_ends(values: Array, level: float, ascending: bool = False) -> Array:
    """The median, and the interval."""
    chances = 0.5, (1 - level) / 2, (1 + level) / 2
    return _quantiles(values if ascending else np.sort(values), chances)


def level_row(draws: Draws, events: Array, level: float, sign: int) -> dict[str, float]:
    """The estimate, its interval and the predictive level, in the data's own direction."""
    levels = np.sort(draws.levels(events))
    middle, *ends = (sign * middle_and_ends(levels, level, ascending=True)).tolist()
    predictive = sign * _predictive(draws, events, levels)
    return {"estimate": middle, "lower": min(ends), "upper": max(ends), "predictive": predictive}


def _quantiles(ascending: Array, chances: tuple[float, ...]) -> Array:
    found = []
    for chance in chances:
        place, share = divmod(chance * (len(ascending) - 1), 1)
        low, high = (min(max(value, -HUGE), HUGE) for value in ascending[int(place) :][:2].tolist())
        found.append(low + share * (high - low))
    return np.array([value if abs(value) < HUGE / 1e6 else value * math.inf for value in found])


def _predictive(draws: Draws, events: Array, levels: Array) -> float:
    """The level x that is passed once on average over all the draws: mean(m × survival(x)) = 1.

    The log of that mean is nearly straight in t = asinh((x − median)/spread) of the draws' levels.
    So Newton's method, with the curvature from its last two points, mostly needs just two.
    """
    sixth = len(levels) // 6
    least, low, middle, high, most = levels[[0, sixth, 3 * sixth, -sixth, -1]].tolist()
    if not 0 < (spread := middle - low) < HUGE / 1e6:
        return middle if abs(middle) < HUGE / 1e6 else middle * math.inf
    left, right = (math.asinh(min(max((x - middle) / spread, -HUGE), HUGE)) for x in (least, most))
    skew = math.log(min(max((high - middle) / spread, 1), 1e3))  # which is what lifts it
    t, end, before = min(skew * (1 + skew) / 2, right), right, None
    for count in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            parts = draws.survival(middle + spread * math.sinh(t))
            passes, density = (float(np.einsum("i,i", events, part)) for part in parts)
        surplus = math.log(passes / len(levels) + 1e-300)
        slope = -density * spread * math.cosh(t) / (passes + 1e-300)
        left, right = (t, right) if surplus > 0 else (left, t)
        chord = (before[1] - surplus) / (before[0] - t) if before else math.nan
        smooth = 2 * slope < chord < slope / 2  # near a sharp end, one draw's density can be vast
        slope = slope if smooth or not before else chord
        step = -surplus / slope if -math.inf < slope < 0 else math.nan
        if before and smooth and abs(step) < 0.1:  # the curvature of the cubic through both points
            step -= (3 * chord - 2 * slope - before[2]) / (before[0] - t) * step * step / slope
        if not (left <= t + step <= right and (count < 8 or count % 2)):
            step = (left + right) / 2 - t
        elif max(abs(step), abs(surplus)) < (_LAST_STEP if smooth else 1e-6):
            right = left
        before, t = (t, surplus, slope), t + step
        if right - left < 1e-9 or t == before[0]:
            break
    return math.inf if most >= HUGE and t > end - 1e-3 else middle + spread * math.sinh(t)
