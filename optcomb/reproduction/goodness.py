"""How often the test of fit rejects a true GPD, and a tail that is none."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.many import estimate_many
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.support.checks import Array
from optcomb.support.workers import run

_SIZE = 0.05
_STEPS = (0.0, 0.15)  # of the rounding, in scales
_GAMMA_SHAPE = 2.0  # its density rises from the threshold, as when the threshold is too low


def fit_test(context: Context) -> Section:
    """The test's size on exact and rounded samples, and its power against one alternative."""
    sizes = (10,) if context.quick else (300, 99, 30, 10)
    tasks = [partial(_rows, k, context) for k in sizes]
    parts = run(tasks, len(tasks), context.jobs, "Test of fit")
    table = pd.DataFrame([row for part in reversed(parts) for row in part])
    context.save("fit-test", table)
    table["case"] = table["parent"] + np.where(table["resolution"] > 0, ", rounded", "")
    shown = 100 * table.pivot_table("rejected", "case", "k", sort=False)
    shown = shown.rename(columns="k = {}".format).rename_axis("excesses").reset_index()
    true = table.loc[table["parent"].str.startswith("GPD"), "rejected"]
    trials = table["trials"].max()
    text = (
        f"The percentage of {trials:,} samples with a p-value below {_SIZE}. It should be 5 for a "
        f"GPD, with a standard error of {100 * (_SIZE * (1 - _SIZE) / trials) ** 0.5:.1f}. "
        f"Rounding is to {_STEPS[1]} times the scale, and is left to be detected "
        "([fit-test.csv](fit-test.csv)).\n\n" + markdown_table(shown, ".1f")
    )
    finding = (
        f"At the 5% level, the test of fit rejects {true.min():.1%} to {true.max():.1%} of true "
        "GPD samples, rounded or not."
    )
    return Section("The test of fit", f"{finding}\n\n{text}")


def _rows(k: int, context: Context) -> list[dict[str, Any]]:
    random = Block(0, 0, context.seed, (Purpose.RECORDS, 3, k)).generator()
    hazards = random.standard_exponential((context.samples(2_500), k))
    rows = [
        _row(f"GPD, ξ = {xi:g}", hazards * exprel(xi * hazards), step, context)
        for xi in (-0.4, 0.0, 0.6)
        for step in _STEPS
    ]
    gamma = random.gamma(_GAMMA_SHAPE, size=hazards.shape)
    return [*rows, _row(f"gamma, shape {_GAMMA_SHAPE:g}", gamma, 0.0, context)]


def _row(parent: str, y: Array, step: float, context: Context) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fits = estimate_many(np.ceil(y / step) * step if step else y, 0, rng=context.seed, jobs=1)
    p = fits["p_value"].dropna()
    row = {"k": y.shape[1], "parent": parent, "resolution": step, "trials": len(p)}
    return row | {"rejected": float(np.mean(p < _SIZE))}
