"""The benchmarks of fitting users' records."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import genpareto

import optcomb as oc
from benchmarks import baselines
from benchmarks.timing import Result, cold, faster, python, race

_FLOWS = Path(__file__).parents[1] / "notebooks" / "simulated-flows.csv"
# In a fresh process, so that the weights and the tables are made inside the timing.
_MANY = """
import time, warnings, numpy, optcomb
from scipy.stats import genpareto
warnings.simplefilter("ignore")
x, many = genpareto.rvs(0.2, size=(5000, 30), random_state=0), optcomb.estimate_many
start = time.perf_counter()
many(x, 0)
print((time.perf_counter() - start) / len(x))
"""


def many_records() -> Iterator[Result]:
    x = baselines.draw(np.random.default_rng(0), 0.2, 200, 30)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = race(
            lambda: [oc.estimate(row, 0) for row in x],
            lambda: [genpareto.fit(row, floc=0) for row in x],
            3,
        )
    yield faster("`estimate` in a loop, 30 exceedances", (ours / len(x), theirs / len(x)))
    each = min(float(python("-c", _MANY)) for _ in range(3))
    yield faster("`estimate_many`, 5,000 such records, tables included", (each, theirs / len(x)))


def levels() -> Iterator[Result]:
    """Cold starts on 40 years of daily flow."""
    for words in ("levels --threshold 130", "levels"):
        yield cold(words, 3, str(_FLOWS))
