"""The scale that goes with an estimate of ξ.

It maximises the product of probability spacings. Unlike the likelihood, that has an interior
maximum for every ξ, since the spacing above the largest excess vanishes as the support's end comes
down to it.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import exprel

from optcomb.inference.roots import falling_roots
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices


def scales_of(tails: Sequence[Tail], shapes: Array) -> Array:
    """The scale of each tail, whose support covers its recorded values.

    The cap counts as the largest excess, which all but one of the capped values are known to pass.
    """
    batches: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    for place, tail in enumerate(tails):
        cap = [tail.cap - tail.location] if tail.censored else []
        y = np.concatenate([[0.0], tail.excesses[::-1], cap])
        steps = y[1:] - y[:-1]
        steps = steps[steps > 0]  # subtracting the threshold can merge close values
        batches[len(steps), tail.censored][place] = np.append(steps, max(_reach(tail) - y[-1], 0))
    scales = np.empty(len(tails))
    for (_, censored), batch in batches.items():
        places, rows = list(batch), np.array(list(batch.values()))
        beyond = max(censored - 1, 0)
        scales[places] = fit_scales(rows[:, :-1], rows[:, -1], shapes[places], beyond)[0]
    return scales


def fit_scales(steps: Array, room: Array, xi: Array, beyond: int = 0) -> tuple[Array, Array]:
    """Each sample's scale, and the hazard of each of its steps under that fit.

    A row of `steps` holds the gaps between a sample's ascending excesses, from zero. Its support
    must reach `room` past the last, which a further `beyond` values are known to pass. With the
    margin m = σ − max(−ξ, 0) × reach, a step's hazard is h = log(1 + |ξ| step/(m + base))/|ξ|, and
    at the maximum Σ (survivors − 1/(exp(h) − 1)) dh/dm = 0.
    """
    k, unit = steps.shape[1], steps.sum(axis=1) + room
    steps, size = steps / unit[:, None], np.maximum(np.abs(xi), 1e-100)[:, None]
    below, above = np.zeros_like(steps), np.zeros_like(steps)
    below[:, 1:] = np.cumsum(steps[:, :-1], axis=1)
    above[:, :-1] = np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]
    base = size * np.where(xi[:, None] > 0, below, above + (room / unit)[:, None])
    survivors, scaled = np.arange(k, 0.0, -1) + beyond, size * steps

    def balance(log_margin: Array, rows: Indices) -> Array:
        """The log of the ratio of that sum's two parts, which is nearly straight in log m."""
        these = slice(None) if len(rows) == len(xi) else rows
        margin = np.exp(log_margin)[:, None]
        local = margin + base[these]
        ratios = scaled[these] / local
        slopes = ratios / (1 + ratios) * (margin / local)
        hazards = np.clip(np.log1p(ratios) / size[these], 1e-300, 100)
        return np.log((slopes * survivors).sum(axis=1) / (slopes / np.expm1(hazards)).sum(axis=1))

    least = np.maximum(-xi, 0)
    low = np.log(np.where(xi >= 0, steps[:, 0].clip(1e-250) / 2e4, least.clip(1e-3) * 1e-10))
    # The first guess puts one point at its usual hazard: the middle one, or a bounded tail's last.
    middle, last = -np.log1p(-np.array([(k + 1) // 2, k]) / (k + beyond + 1))
    median = (below[:, (k - 1) // 2] + steps[:, (k - 1) // 2]).clip(1e-300)
    by_median = np.log(median / middle) - np.log(exprel(np.minimum(xi * middle, 600)))
    by_last = -np.log(last * exprel(np.minimum(least * last, 600)))
    margin = np.exp(falling_roots(balance, np.where(xi < 0, by_last, by_median), low, 10.0, 1e-5))
    return unit * (least + margin), np.log1p(scaled / (margin[:, None] + base)) / size


def _reach(tail: Tail) -> float:
    """The largest recorded excess, with room for the rounding in adding the location back."""
    largest = tail.cap if tail.censored else tail.recorded[0]
    return float(largest - tail.location + 4 * np.spacing(max(abs(largest), abs(tail.location))))
