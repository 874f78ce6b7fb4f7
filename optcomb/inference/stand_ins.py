"""Smaller weights to simulate in place of large ones that are no lift.

Simulating costs N² for each sample. But the exact variance is cheap at any N, and the shape of the
error's distribution changes only slowly. So the same kind of weights is simulated at a small size,
and its errors are scaled by the ratio of the exact standard deviations.
"""

from contextlib import suppress

from optcomb.basis.censoring import censored_in
from optcomb.basis.combination import Combination, base_of, pattern_of
from optcomb.estimators.build import build_censored
from optcomb.estimators.names import parse

LARGEST_SIMULATED = 100  # points that are known
_LARGEST_CENSORED = 300  # points in all
_FALLBACK = "minimax:-1:1"  # for weights whose name does not say how to make them


def needs_stand_in(weights: Combination) -> bool:
    """Whether these are large weights from the smooth basis, or censored."""
    base = base_of(weights)
    return base.n > LARGEST_SIMULATED and (
        base.provenance.get("route") == "smooth" or censored_in(weights) > 0
    )


def stand_in(weights: Combination) -> Combination:
    """Weights of the same name at a small size, with the same share of the points censored."""
    n, censored = weights.n, pattern_of(weights).censored
    size = min(n, round(LARGEST_SIMULATED * n / (n - censored)), _LARGEST_CENSORED)
    if size == n:
        return weights
    censored = same_share(censored, n, size)
    lift = f"@{weights.lifted_from}" if censored and weights.lifted_from else ""
    with suppress(ValueError):
        return build_censored(parse(weights.name + lift, size), size, censored)
    return build_censored(parse(_FALLBACK, size), size, censored)


def same_share(censored: int, n: int, size: int) -> int:
    """How many of `size` points to censor, for `censored` of n."""
    return min(round(censored * size / n), size - 3)
