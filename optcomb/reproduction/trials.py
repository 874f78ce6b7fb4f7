"""Running a study on many simulated records."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optcomb.covariance.samples import Block, Purpose
from optcomb.reproduction.context import Context
from optcomb.support.workers import run

Random = np.random.Generator
_BATCH = 25  # records in a task


def simulated_records(
    study: Callable[[str, Random, int], list[dict[str, Any]]],
    cases: tuple[str, ...],
    trials: int,
    context: Context,
) -> pd.DataFrame:
    """The rows of `study(case, generator, seed)`, for `trials` records of each case."""
    tasks = [
        partial(_batch, study, case, range(first, min(first + _BATCH, trials)), context.seed)
        for case in cases
        for first in range(0, trials, _BATCH)
    ]
    return pd.DataFrame(
        [row for part in run(tasks, len(tasks), context.jobs, "Records") for row in part]
    )


def _batch(study: Any, case: str, trials: range, seed: int) -> list[dict[str, Any]]:
    randoms = (Block(0, 0, seed, (Purpose.RECORDS, 4, trial)).generator() for trial in trials)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return [row for random in randoms for row in study(case, random, seed)]
