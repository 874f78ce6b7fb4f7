"""Checks on arguments, which each public function makes once before any work starts.

Each check returns the value in a clean form, or raises a ValueError that calls it by `name`.
"""

import math
import numbers
import reprlib
from collections.abc import Container
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optcomb.support import limits

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def shown(value: Any) -> str:
    """Any value as text short enough for a message, even an integer too long to print."""
    if isinstance(value, int) and not isinstance(value, bool):
        if abs(value) < 10**20:
            return f"{value:,}"
        sign = "-" if value < 0 else ""
        return f"about {sign}1e{math.log10(abs(value)):.0f}"
    try:
        return reprlib.repr(value)
    except ValueError:
        return f"a {type(value).__name__} that holds a huge integer"


def check_count(value: Any, name: str, low: int, high: int) -> int:
    """Return the value as an integer, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number, not {shown(value)}")
    count = int(value)
    if count < low:
        raise ValueError(f"{name} must be at least {low:,}, not {shown(count)}")
    if count > high:
        raise ValueError(f"{name} must be at most {high:,}, not {shown(count)}")
    return count


def check_n(n: Any) -> int:
    """Return n as an integer, if it is a valid sample size for the GPD."""
    return check_count(n, "the sample size n", 3, limits.MAX_N)


def check_number(value: Any, name: str) -> float:
    """Return the value as a float, if it is one finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be one number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} must be from -1.8e308 to 1.8e308, not {shown(value)}") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def check_xi(xi: Any) -> float:
    """Return ξ as a float, if it is one number within the limits."""
    value = check_number(xi, "xi")
    if abs(value) > limits.MAX_XI:
        raise ValueError(f"xi must be from {-limits.MAX_XI:g} to {limits.MAX_XI:g}, not {value:g}")
    return value + 0.0  # turns -0.0 into 0.0


def check_xi_values(xi: Any) -> list[float]:
    """Return one value of ξ, or a sequence of them, as a list of checked floats."""
    values = np.atleast_1d(real_array(xi, "xi"))
    if values.ndim != 1 or not 1 <= values.size <= limits.MAX_XI_VALUES:
        raise ValueError(
            f"xi must be a flat list of 1 to {limits.MAX_XI_VALUES:,} values, "
            f"not of shape {values.shape}"
        )
    return [check_xi(value) for value in values]


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Return the value, if it is one of the words in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {shown(value)}")
    return value


def check_resolution(resolution: Any) -> float | None:
    """Return a rounding step as a float, or None if none was given."""
    if resolution is None:
        return None
    if check_number(resolution, "the resolution") <= 0:
        raise ValueError(f"the resolution must be above zero, not {resolution}")
    return float(resolution)


def unused_label(label: str, taken: Container[str]) -> str:
    """Return the label, with a number after it if it is taken already."""
    copies, numbered = 1, label
    while numbered in taken:
        copies += 1
        numbered = f"{label} ({copies})"
    return numbered


def real_array(values: Any, name: str) -> Array:
    """Return the values as doubles, with NaN for masked entries and None. No copy is forced."""
    try:
        raw = np.asanyarray(values)
        if raw.dtype.kind not in "iufO":
            raise TypeError(f"its type is {raw.dtype}")
        return np.asarray(np.ma.filled(raw.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers ({error})") from None


def finite_array(values: Any, name: str) -> Array:
    """Return the values as doubles, if they are all finite. No copy is forced."""
    array = real_array(values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite: remove or replace the NaN or infinite entries")
    return array


def is_discrete(distribution: Any, quantiles: Any) -> bool:
    """Whether a SciPy distribution has masses at some of its quantiles, rather than a density.

    SciPy's newer classes all have a `pmf`, but a transformed one's recurses without end.
    """
    if not hasattr(distribution, "pdf"):
        return hasattr(distribution, "pmf")
    return hasattr(distribution, "pmf") and bool(np.isinf(distribution.pdf(quantiles)).all())
