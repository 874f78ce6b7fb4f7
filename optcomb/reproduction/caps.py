"""Estimates and intervals when a fixed cap hides the top of the tail."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import genpareto

from optcomb.basis.gpd import simulated_points
from optcomb.covariance.samples import Purpose, Stream
from optcomb.inference.estimate import estimate
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.support.workers import run

_CASES = ((200, 0.9, (0.0, 0.5)), (50, 0.9, (0.0, 0.5)), (31, 0.85, (0.4,)))  # N, the cap and ξ
_PROBABILITY = 0.99  # of a quantile that lies beyond the cap
_SHARES = {
    "xi_low": "ξ too low",
    "xi_high": "ξ too high",
    "quantile_low": "quantile too low",
    "quantile_high": "quantile too high",
    "rejected": "fit rejected at 5%",
}


def capped_tails(context: Context) -> Section:
    """The default weights, through `estimate` itself."""
    cases = ((6, 0.9, (0.5,)),) if context.quick else _CASES
    tasks = [partial(_rows, n, share, shapes, context) for n, share, shapes in cases]
    parts = run(tasks, len(tasks), context.jobs, "Caps")
    table = pd.DataFrame([row for part in parts for row in part]).sort_values(["n", "xi"])
    context.save("caps", table)
    shown = pd.DataFrame(
        {"N": table["n"], "cap": table["cap"], "ξ": table["xi"]}
        | {"bias": table["bias"].map("{:+.3f}".format)}
        | {label: table[key].map("{:.1%}".format) for key, label in _SHARES.items()}
    )
    text = (
        "The cap is the true quantile shown. The table gives how often a 95% interval, for ξ or "
        f"for the {_PROBABILITY} quantile, lies wholly to one side of the truth. Each row takes "
        f"{table['trials'].max():,} samples, so a bias has a standard error of at most "
        f"{table['bias_se'].max():.3f}. Numbers: [caps.csv](caps.csv).\n\n{markdown_table(shown)}"
    )
    return Section("Capped tails", text)


def _rows(
    n: int, share: float, shapes: tuple[float, ...], context: Context
) -> list[dict[str, Any]]:
    stream, rows = Stream(n - 1, context.samples(2000), context.seed, Purpose.COMPARISON), []
    for xi in shapes:
        cap, quantile = genpareto.ppf([share, _PROBABILITY], xi)
        x = np.vstack([simulated_points(block.exponentials(), xi, 0) for block in stream])
        figures = []
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            for sample in np.minimum(x[np.argsort((x >= cap).sum(axis=1))], cap):  # by their table
                fit = estimate(sample, 0, cap=cap, rng=context.seed, jobs=1)
                (row,) = fit.quantiles(_PROBABILITY).to_dict("records")
                sides = (
                    fit.upper < xi,
                    fit.lower > xi,
                    row["upper"] < quantile,
                    row["lower"] > quantile,
                )
                figures.append([fit.xi - xi, *sides, (fit.p_value or 1) < 0.05])
        rows.append(
            {"n": n, "cap": share, "xi": xi, "trials": len(x)}
            | {"bias_se": np.std(figures, 0)[0] / len(x) ** 0.5}
            | dict(zip(("bias", *_SHARES), np.mean(figures, axis=0).tolist(), strict=True))
        )
    return rows
