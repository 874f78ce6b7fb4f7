"""Recognising missing-value codes, such as −9999, among the values of a record.

A known code counts as a gap in the record if it lies beyond every other value, and further off than
the tail of those values could be expected to reach. Anywhere else it is data. Both the reader and
the records use this rule.
"""

import math
from typing import Any

import numpy as np

from optcomb.support.checks import Array, finite_array
from optcomb.support.messages import either

# From 9.9 up: 99, 99.9, 999.99 and so on. A lone 9 is too common a reading to be a code. A type
# takes only the runs that it can hold, as a longer one would round to a power of ten.
_NINES = [
    float(kind((10**digits - 1) / 10**decimals))
    for kind, most in ((np.float64, 12), (np.float32, 7))
    for digits in range(2, most + 1)
    for decimals in range(digits)
]
_CODES = frozenset([*_NINES, 32767, 32768, 65535, 2**31 - 1, 2**31])
# CMIP's, GRIB's, two round ones, NetCDF's, and the largest single. Files print them to any length.
_FILLS = (1e20, 9.999e20, 1e30, 1e36, 9.969209968386869e36, 3.4028235e38)

# A code is a gap if the tail would reach it with a smaller chance than this. Few records end on a
# code at all, so false alarms are far rarer.
_UNLIKELY = 0.01
_TAIL = 100  # values that the tail's reach is judged from
_ONE_SIDED = 8  # values of one sign, from which zero counts as their bound
# The tails that are averaged over. None is bounded, so that a close call counts as data.
_XI = np.linspace(0.025, 2.475, 50)[:, None, None]
_MEAN_XI = 0.5  # of an exponential prior on them, which matters only in a short record


def skip_gap_codes(values: Array, keep: Any = ()) -> tuple[Array, list[str]]:
    """The flat `values` with NaN for each gap code not in `keep`, and a message for each code.

    The input is never changed, and is itself returned if it holds no code.
    """
    kept = check_keep(keep)
    highs, high = _codes_at_top(values, kept, 1)
    lows, low = _codes_at_top(values, kept, -1)
    if not (highs or lows) or high == math.inf or low == -math.inf:  # the caller refuses infinities
        return values, []
    counts = {code: int(np.count_nonzero(values == code)) for code in {*highs, *lows}}
    if low > high:  # nothing but codes, as in a sensor that never worked
        gaps = highs if max(counts.values()) > 1 else []
    else:
        rest = values[(values >= low) & (values <= high)]
        gaps = _far(highs, counts, rest, 1) + _far(lows, counts, rest, -1)
    if not gaps:
        return values, []
    cleaned = values.copy()
    for code in gaps:
        cleaned[values == code] = np.nan
    return cleaned, [_message(code, counts[code]) for code in gaps]


def check_keep(keep: Any) -> tuple[float, ...]:
    """Return the user's `keep`, the codes that are to count as data, as a tuple of floats."""
    if keep is None or (isinstance(keep, tuple) and not keep):
        return ()
    listed = list(keep) if isinstance(keep, set | frozenset) else keep
    return tuple(finite_array(listed, "keep").ravel().tolist())


def is_code(value: float, keep: tuple[float, ...] = ()) -> bool:
    """Whether the value is a known code, in double or single precision, and is not kept."""
    size = abs(value)
    filled = size > 1e19 and any(math.isclose(size, fill, rel_tol=1e-3) for fill in _FILLS)
    tolerance = 1e-3 if filled else 1e-7
    return (filled or size in _CODES) and not any(
        math.isclose(value, code, rel_tol=tolerance) for code in keep
    )


def _codes_at_top(values: Array, kept: tuple[float, ...], sign: int) -> tuple[list[float], float]:
    """The codes at the top (or bottom, for sign −1), outermost first, and the next value in."""
    extreme, inside = (np.fmax, np.less) if sign > 0 else (np.fmin, np.greater)
    codes: list[float] = []
    end = float(extreme.reduce(values, initial=-sign * math.inf))
    while is_code(end, kept):
        codes.append(end)
        values = values[inside(values, end)]
        end = float(extreme.reduce(values, initial=-sign * math.inf))
    return codes, end


def _far(codes: list[float], counts: dict[float, int], rest: Array, sign: int) -> list[float]:
    """Those of one end's codes that are gaps. A code that is data brings the next one nearer."""
    for inner in reversed(range(len(codes))):
        code = codes[inner]
        if _is_far(sign * code, counts[code], sign * rest):
            return codes[: inner + 1]
        rest = np.append(rest, np.full(counts[code], code))
    return []


def _is_far(code: float, count: int, rest: Array) -> bool:
    """Whether `count` values at `code` are out of reach of the values below."""
    top = np.sort(np.partition(rest, max(len(rest) - _TAIL - 1, 0))[-_TAIL - 1 :])
    edge = float(top[-1])
    if edge <= 0 < code and len(rest) >= _ONE_SIDED:
        return True
    # A sharp end makes any gap unlikely, so the gap must also be wide for the data as a whole.
    # Repeats count against a value, but never make a close neighbour a code.
    spread = edge - float(np.median(rest[:: 1 + len(rest) // 100_000]))
    if not code - edge > max(abs(code) / 10, spread / min(count, 4)):
        return False
    tail = top[top > top[0]]
    if len(tail) < 2:  # no tail to fit, so take one that falls as 1/x
        return (abs(edge) / abs(code)) ** count < _UNLIKELY
    # For rounded values, the start is the edge of a cell.
    start = min(top[0] / 2 + tail[0] / 2, np.nextafter(tail[0], -math.inf))
    y = (np.append(tail, code) - start) / (edge - start)
    return _chance_beyond(y[:-1], y[-1]) ** count < _UNLIKELY


def _chance_beyond(y: Array, reach: float) -> float:
    """The chance that a new value exceeds `reach`, given that it exceeds the ascending excesses y.

    It is ∫ L S(reach) / ∫ L S(max y), for the GPD's likelihood L and survival S, over a grid of ξ
    and log σ. The largest excess is one.
    """
    scales = np.geomspace(max(float(np.median(y)), 1e-100) / 30, 30, 60)[:, None]
    with np.errstate(over="ignore"):
        hazards = np.log1p(_XI * np.append(y, reach) / scales) / _XI
    logs = -((1 + _XI) * hazards[..., :-1] + np.log(scales)).sum(axis=-1) - _XI[..., 0] / _MEAN_XI
    within, beyond = logs - hazards[..., -2], logs - hazards[..., -1]
    return float(np.exp(beyond - within.max()).sum() / np.exp(within - within.max()).sum())


def _message(code: float, count: int) -> str:
    """The warning that tells the user which code was skipped, and how to keep it."""
    single = abs(code) < 1e7 and float(np.float32(code)) == code
    shown = f"{code:.{6 if abs(code) > 1e19 else 7 if single else 12}g}"
    noun = "values" if count > 1 else "value"
    return (
        f"Skipped {count:,} {noun} of {shown}, a code for a gap that lies far "
        f"from the data. If it is real, keep it with {either('keep=', '--keep ')}{shown}."
    )
