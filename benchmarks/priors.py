"""Measure the named priors on ξ from a folder of long daily records.

    python -m benchmarks.priors FOLDER

Each file is a record that `optcomb.read` accepts, named for its kind, as in ``rain-oxford.csv``.
Each whole record is fitted as `optcomb.fit` would fit it, but with no prior. The true values of ξ
are taken to follow Student's t, and each estimate to differ from its own by a normal error with
its standard error. The prior's centre and scale are those that make the estimates most likely.
The table `NAMED`, in optcomb/inference/prior.py, holds the figures that this prints.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import optcomb as oc
from optcomb.inference.prior import FREEDOM
from optcomb.support.checks import Array

# Stations of one network resemble each other, so their spread understates that of all stations.
LEAST_SCALE = 0.06


def records_in(folder: Path) -> dict[Path, str]:
    """Return the folder's files, each with its kind: its name up to the first hyphen."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; name a folder of daily records")
    paths = sorted(path for path in folder.glob("[!.]*") if path.is_file())
    if not paths:
        raise ValueError(f"{folder} has no files; put daily records in it")
    if unnamed := [path for path in paths if "-" not in path.name]:
        raise ValueError(f"{unnamed[0]} does not name its kind; rename it as in rain-oxford.csv")
    return {path: path.name.partition("-")[0] for path in paths}


def estimates(folder: Path) -> pd.DataFrame:
    """Return each record's kind, its unbiased estimate of ξ and the standard error."""
    rows = []
    for path, kind in records_in(folder).items():
        fit = oc.fit(oc.read(path), prior=None)
        rows.append({"kind": kind, "xi": fit.xi, "se": fit.se})
    return pd.DataFrame(rows)


def most_likely_prior(xi: Array, se: Array) -> tuple[float, float]:
    """Return the centre and scale of the t distribution that maximise the marginal likelihood."""
    scores, weights = special.roots_hermitenorm(200)  # to integrate over each estimate's error
    true_values = xi[:, None] - se[:, None] * scores

    def cost(parameters: Array) -> float:
        return -np.log(stats.t.pdf(true_values, FREEDOM, *parameters) @ weights).mean()

    start = np.median(xi), max(np.std(xi), LEAST_SCALE)
    centre, scale = optimize.minimize(cost, start, bounds=[(None, None), (LEAST_SCALE, None)]).x
    return float(centre), float(scale)


def priors(found: pd.DataFrame) -> pd.DataFrame:
    """Return a prior for each kind among these estimates, and ``broad`` for all of them together.

    The centre of ``broad`` depends on the mix of kinds, so a negative one is raised to zero. That
    errs towards higher levels. The column ``measured`` has every centre as it was found.
    """
    groups = {**dict(iter(found.groupby("kind"))), "broad": found}
    table = pd.DataFrame(
        [
            (len(rows), *most_likely_prior(rows["xi"].to_numpy(), rows["se"].to_numpy()))
            for rows in groups.values()
        ],
        pd.Index(groups, name="prior"),
        ["records", "centre", "scale"],
    )
    table["measured"] = table["centre"]
    table.loc["broad", "centre"] = max(table.loc["broad", "centre"], 0.0)
    return table


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            print(priors(estimates(Path(sys.argv[1]))).round(2).to_string())
    except ValueError as error:
        sys.exit(str(error))
