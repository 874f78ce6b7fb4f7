"""How often the intervals of `estimate` cover ξ, on exact and on rounded data."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optcomb.basis.gpd import simulated_points
from optcomb.covariance.samples import Purpose, Stream
from optcomb.estimators.build import build_combination
from optcomb.estimators.gpd_intervals import likelihood_coverage
from optcomb.estimators.names import identify_for_tail
from optcomb.inference.interval import DEFAULT_WEIGHTS, ErrorTable, simulated_weights
from optcomb.records.tail import select_tail
from optcomb.records.ties import as_distinct
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.support.checks import Array
from optcomb.support.workers import run

_LEVEL = 0.95
Rows = list[dict[str, Any]]


def coverage(context: Context) -> Section:
    """Our interval beside the likelihood's two."""
    sizes = (5, 20) if context.quick else (1000, 200, 50, 20, 10, 5, 3)  # the slowest first
    table = _by_size(_coverage_rows, sizes, context)
    context.save("coverage", table)
    by_size = 100 * table.set_index("n")[["optcomb", "wald", "profile"]]
    shown = by_size.groupby("n").agg(lambda shares: f"{shares.min():.1f} to {shares.max():.1f}")
    shown = shown.rename_axis("N").reset_index()
    text = (
        f"The percentage of {table['trials'].max():,} samples whose 95% interval covers ξ "
        f"({table['trials'].min():,} at the largest N), over ξ from −2 to 2, with "
        "standard errors of "
        f"{100 * table['se'].min():.2f} to {100 * table['se'].max():.2f} for ours. Ours covers "
        f"{table['optcomb'].min():.1%} to {table['optcomb'].max():.1%}. The Wald interval uses the "
        "observed information, and misses when the likelihood has no interior maximum. The profile "
        "interval is taken over ξ ≥ −1, as the likelihood is unbounded below that. "
        "[coverage.csv](coverage.csv) has each ξ, and our median width.\n\n" + markdown_table(shown)
    )
    return Section("Coverage of the intervals", text)


def rounding(context: Context) -> Section:
    """The same samples before and after rounding."""
    table = _by_size(_rounding_rows, (20,) if context.quick else (151, 50, 20, 10), context)
    context.save("rounding", table)
    cells = table.groupby(["n", "resolution"])[["shift", "coverage"]].apply(
        lambda rows: f"{max(rows['shift'], key=abs):+.3f}, {rows['coverage'].min():.1%}"
    )
    shown = cells.unstack().rename(columns="δ = {:g}σ".format).rename_axis("N").reset_index()
    text = (
        f"{table['trials'].max():,} samples are rounded to a step δ, with the threshold on a "
        "recorded value, and δ is left to be detected. Each cell gives the largest mean change in "
        "the estimate from ξ = −0.6 to 2, then the least coverage of the 95% interval. "
        "`estimate` warns from δ = 0.3 times its "
        "fitted scale. [rounding.csv](rounding.csv) has the standard errors, and the share of "
        "samples refused for a constant tail, which the figures leave out.\n\n"
        + markdown_table(shown)
    )
    return Section("Rounded data", text)


def _by_size(
    study: Callable[[int, Context], Rows], sizes: Sequence[int], context: Context
) -> pd.DataFrame:
    tasks = (partial(study, n, context) for n in sizes)
    rows = [row for result in run(tasks, len(sizes), context.jobs, "Intervals") for row in result]
    return pd.DataFrame(rows).sort_values(["n", "xi"], kind="stable")


class _Trials:
    """The default estimator and its intervals at one size, with fresh samples to try them on."""

    def __init__(self, n: int, count: int, seed: int) -> None:
        self.weights = build_combination(identify_for_tail(DEFAULT_WEIGHTS, n), n)
        self._table = ErrorTable(simulated_weights(self.weights), _LEVEL, seed, 1)
        self._stream = Stream(n, count, seed, Purpose.COMPARISON)

    def samples(self, xi: float) -> Array:
        return np.vstack([simulated_points(block.exponentials(), xi) for block in self._stream])

    def covered(self, estimates: Array, xi: float) -> tuple[float, float]:
        """The share of intervals that cover ξ, and their median width."""
        lower, upper, _ = self._table.intervals(estimates, self.weights.n)
        return float(np.mean((lower <= xi) & (xi <= upper))), float(np.median(upper - lower))


def _coverage_rows(n: int, context: Context) -> Rows:
    count = context.samples(20_000 if n <= 200 else 4_000)
    trials, rows = _Trials(n, count, context.seed), []
    for xi in (-2.0, -0.6, 0.0, 0.4, 2.0):
        x = trials.samples(xi)
        share, width = trials.covered(trials.weights(x), xi)
        rows.append(
            {"n": n, "xi": xi, "trials": count, "optcomb": share}
            | {"se": (share * (1 - share) / count) ** 0.5, "median_width": width}
            | likelihood_coverage(x, xi, _LEVEL)
        )
    return rows


def _rounding_rows(n: int, context: Context) -> Rows:
    count = context.samples(4_000)
    trials, rows = _Trials(n, count, context.seed), []
    for xi in (-0.6, -0.3, 0.0, 0.4, 2.0):
        # The n − 1 excesses of unit scale, and their threshold.
        stream = Stream(n - 1, count, context.seed, Purpose.COMPARISON)
        excesses = np.vstack([simulated_points(block.exponentials(), xi, 0) for block in stream])
        exact = trials.weights(np.pad(excesses, ((0, 0), (0, 1))))
        for step in (0.15, 0.3, 0.6):
            kept, points = zip(*_tails(np.ceil(excesses / step) * step), strict=True)
            estimates = trials.weights(np.array(points))
            shifts = estimates - exact[list(kept)]
            rows.append(
                {"n": n, "xi": xi, "resolution": step, "trials": count}
                | {"shift": shifts.mean(), "shift_se": shifts.std() / len(shifts) ** 0.5}
                | {"coverage": trials.covered(estimates, xi)[0], "refused": 1 - len(kept) / count}
            )
    return rows


def _tails(samples: Array) -> Iterator[tuple[int, Array]]:
    """What `estimate` makes of each sample with a threshold of zero, unless it is constant."""
    for index, sample in enumerate(samples):
        if sample[0] > sample[-1]:
            record = as_distinct(sample, False, keep=sample[[0, -1]])  # a far 99 is real here
            yield index, select_tail(record, 0.0, None, None).points
