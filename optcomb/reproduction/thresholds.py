"""The automatic threshold, on records whose truth is known."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

from optcomb.inference.estimate import estimate
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.reproduction.trials import Random, simulated_records
from optcomb.support.checks import Array

_RARITIES = np.array([1, 10, 100])  # the quantiles are at 1/n, 1/10n and 1/100n
_GPD = stats.genpareto(0.1, scale=0.5)


def _joined(random: Random) -> Array:
    return np.append(random.uniform(0.5, 1, 80), 1 + _GPD.rvs(400, random_state=random))


def _thinned(random: Random) -> Array:
    x = _GPD.rvs(8_000, random_state=random)
    x = x[x > random.beta(1, 2, len(x))]
    return np.append(x[x < 1][:721], x[x >= 1][:279])


def _thinned_quantiles(chances: Array) -> Array:
    below = integrate.quad(lambda x: _GPD.pdf(x) * stats.beta.cdf(x, 1, 2), 0, 1)[0]
    return _GPD.isf(chances * (below + _GPD.sf(1)))


# A sample, its true upper quantiles, and its true threshold.
_CASES: dict[str, tuple[Callable[[Random], Array], Callable[[Array], Array], float]] = {
    "joined": (_joined, lambda chances: 1 + _GPD.isf(chances * 1.2), 1.0),
    "thinned": (_thinned, _thinned_quantiles, 1.0),
    "normal": (lambda random: random.standard_normal(2_000), stats.norm.isf, np.nan),
    "exact": (lambda random: _GPD.rvs(400, random_state=random), _GPD.isf, 0.0),
}


def automatic_threshold(context: Context) -> Section:
    """Far quantiles from the ladder, and from its lowest threshold alone."""
    cases, trials = (("exact",), 2) if context.quick else (tuple(_CASES), 400)
    rows = simulated_records(_threshold_rows, cases, trials, context)
    table = rows.groupby(["case", "rarity", "fit"], sort=False).agg(
        threshold_rmse=("threshold", _rms),
        quantile_rmse=("error", _rms),
        median_error=("error", lambda errors: errors.abs().median()),
        median_width=("width", "median"),
        coverage=("covered", "mean"),
    )
    table = table.reset_index().assign(trials=trials)
    context.save("automatic-threshold", table)
    shown = pd.DataFrame(
        {
            "case": case,
            "fit": fit,
            "RMSE": ", ".join(map("{:.2f}".format, part["quantile_rmse"])),
            "median width": ", ".join(map("{:.2g}".format, part["median_width"])),
            "coverage": ", ".join(map("{:.0%}".format, part["coverage"])),
        }
        for (case, fit), part in table.groupby(["case", "fit"], sort=False)
    )
    text = (
        f"There are {trials} samples of each case; the first three are from Murphy, Tawn and "
        "Varty. *Joined* is 80 uniform values on (0.5, 1), then 400 from a GPD above 1 with "
        "ξ = 0.1 and σ = 0.5. *Thinned* is that GPD from 0, kept if above a Beta(1, 2) draw, with "
        "721 values below 1 and 279 above. *Normal* is 2,000 normal values, whose tail is a GPD at "
        "no threshold. *Exact* is 400 values of the GPD itself. Each cell has the quantiles that "
        'are passed by 1 value in n, 10n and 100n. `threshold="auto"` gives the ladder, and '
        "*alone* is its lowest threshold, given as a number "
        "([automatic-threshold.csv](automatic-threshold.csv)).\n\n" + markdown_table(shown)
    )
    ladder, alone = (table[table["fit"] == fit].set_index("case") for fit in ("ladder", "alone"))
    errors, widths = (
        ladder.loc["exact", key] / alone.loc["exact", key]
        for key in ("quantile_rmse", "median_width")
    )
    finding = (
        "With the ladder of thresholds, the 95% interval for a far quantile covers "
        f"{ladder['coverage'].min():.0%} to {ladder['coverage'].max():.0%} of the time; its lowest "
        f"threshold alone covers {alone['coverage'].min():.0%} to {alone['coverage'].max():.0%}. "
        f"On an exact GPD, where it is not needed, the ladder has {errors.min():.2f} to "
        f"{errors.max():.2f} times the error and {widths.min():.1f} to {widths.max():.1f} times "
        "the width."
    )
    return Section("The automatic threshold", text, finding=finding)


def _rms(errors: pd.Series) -> float:
    return float(np.mean(errors**2) ** 0.5)


def _threshold_rows(case: str, random: Random, seed: int) -> list[dict[str, Any]]:
    sample, quantiles, threshold = _CASES[case]
    x = sample(random)
    ladder = estimate(x, "auto", rng=seed, jobs=1)
    rows, chances = [], 1 / (_RARITIES * len(x))
    for name, fit in (
        ("ladder", ladder),
        ("alone", estimate(x, ladder.threshold, rng=seed, jobs=1)),
    ):
        found = zip(
            _RARITIES,
            quantiles(chances),
            fit.quantiles(1 - chances).to_dict("records"),
            strict=True,
        )
        for rarity, truth, row in found:
            rows.append(
                {"case": case, "rarity": rarity, "fit": name}
                | {"threshold": fit.thresholds[0] - threshold, "error": row["quantile"] - truth}
                | {"width": row["upper"] - row["lower"]}
                | {"covered": row["lower"] <= truth <= row["upper"]}
            )
    return rows
