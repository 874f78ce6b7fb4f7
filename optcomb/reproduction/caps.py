"""Estimates and intervals when a fixed cap hides a tenth of the tail."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import genpareto

from optcomb.inference.estimate import estimate
from optcomb.inference.result import quantile_rows
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.runtime.workers import run
from optcomb.simulation.blocks import Purpose, Stream
from optcomb.simulation.gpd import simulated_points

_SHARE = 0.1
_PROBABILITY = 0.99  # of a quantile that lies beyond the cap


def capped_tails(context: Context) -> Section:
    """The default weights, through `estimate` itself."""
    sizes = (6,) if context.quick else (200, 50)
    parts = run((partial(_rows, n, context) for n in sizes), len(sizes), context.jobs, "Caps")
    table = pd.DataFrame([row for part in parts for row in part]).sort_values(["n", "xi"])
    context.save("caps", table)
    shown = pd.DataFrame(
        {"N": table["n"], "ξ": table["xi"], "bias": table["bias"].map("{:+.3f}".format)}
        | {
            label: table[key].map("{:.1%}".format)
            for key, label in (
                ("coverage", "ξ covered"),
                ("quantile_coverage", f"{_PROBABILITY} quantile covered"),
                ("rejected", "fit rejected at 5%"),
            )
        }
    )
    text = (
        f"The cap is the true {1 - _SHARE:g} quantile. Each row takes {table['trials'].max():,} "
        f"samples, so a bias has a standard error of at most {table['bias_se'].max():.3f}. The "
        f"intervals are at 95%. Numbers: [caps.csv](caps.csv).\n\n{markdown_table(shown)}"
    )
    return Section("Capped tails", text)


def _rows(n: int, context: Context) -> list[dict[str, Any]]:
    stream, rows = Stream(n - 1, context.samples(2000), context.seed, Purpose.COMPARISON), []
    for xi in (0.5,) if context.quick else (0.0, 0.5):
        cap, quantile = genpareto.ppf([1 - _SHARE, _PROBABILITY], xi)
        x = np.vstack([simulated_points(block.exponentials(), xi, 0) for block in stream])
        figures = []
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            for sample in np.minimum(x[np.argsort((x >= cap).sum(axis=1))], cap):  # by their table
                fit = estimate(sample, 0, cap=cap, rng=context.seed, jobs=1)
                (row,) = quantile_rows(fit, _PROBABILITY)
                covered = fit.lower <= xi <= fit.upper, row["lower"] <= quantile <= row["upper"]
                figures.append([fit.xi - xi, *covered, (fit.p_value or 1) < 0.05])
        means = np.mean(figures, axis=0).tolist()
        rows.append(
            {"n": n, "xi": xi, "trials": len(x), "bias_se": np.std(figures, 0)[0] / len(x) ** 0.5}
            | dict(zip(("bias", "coverage", "quantile_coverage", "rejected"), means, strict=True))
        )
    return rows
