"""Every estimator side by side."""

import pandas as pd

from optcomb.estimators.names import OTHERS
from optcomb.plots.curves import plot_column
from optcomb.reproduction.context import Context, Section, markdown_table, shown

_OURS = ("linear", "minimax", "minimax:-1:1", "adaptive")
_RIVALS = tuple(name for name in OTHERS if ":" not in name and name not in _OURS)
_USE_LOCATION = ("hill", "dekkers")


def all_estimators(context: Context) -> Section:
    """Bias and RMSE at four sizes."""
    name, samples = "7-all-estimators", context.samples(10_000)
    sizes = (10, 20) if context.quick else (10, 20, 50, 150)
    xi_values = [-3, 0, 3] if context.quick else [-3, -2, -1, -0.5, 0, 0.5, 1, 2, 3]
    table = pd.concat(
        context.compare(_OURS + _RIVALS, n, xi_values, samples=samples) for n in sizes
    )
    context.save(name, table)
    with context.figure(name, len(sizes), 2, (12, 3.6 * len(sizes))) as axes:
        for n, left, right in zip(sizes, axes[::2], axes[1::2], strict=True):
            rows = table[table["n"] == n]
            limit = 1.5 * rows.loc[rows["estimator"] == "linear", "rmse"].max()
            plot_column(rows, "bias", left, legend=False).set_ylim(-limit / 2, limit / 2)
            plot_column(rows, "rmse", right).set_ylim(0, limit)

    text = (
        f"Simulated rows share {samples:,} samples; the largest share of failures in any row is "
        f"{table['failed'].max():.2%}. `hill` and `dekkers` see samples of scale 1 that start "
        "at 1, which is ideal for them at ξ = 1. Curves that leave the frame are in the CSV.\n\n"
        f"{shown(name, 'Bias and RMSE of every estimator')}\n\n"
        "### Where another estimator beats ours\n\n"
        "Unbiased is not the same as closest. Each cell names the estimator with the least RMSE "
        "among those that are not ours and that ignore location, with its RMSE over that of "
        "`minimax:-1:1`, the default of `estimate`. **Bold** marks where it beats that default; "
        "a dagger, where it beats `linear`, both `minimax` weights and `adaptive` alike. `mle` "
        "wins at ξ = −1 because −1 is its fallback when it finds no maximum.\n\n"
        + markdown_table(_best_rivals(table))
    )
    return Section("7. All the estimators", text)


def _best_rivals(table: pd.DataFrame) -> pd.DataFrame:
    rivals = [name for name in _RIVALS if name not in _USE_LOCATION]
    rows: dict[float, dict[str, str]] = {}
    for (xi, n), rmse in table.pivot(
        index=["xi", "n"], columns="estimator", values="rmse"
    ).iterrows():
        ratio = rmse[rivals].min() / rmse["minimax:-1:1"]
        text = f"{rmse[rivals].idxmin()} {ratio:.2f}"
        dagger = " †" if rmse[rivals].min() < rmse[list(_OURS)].min() else ""
        row = rows.setdefault(xi, {"ξ": f"{xi:g}"})
        row[f"N = {n:g}"] = (f"**{text}**" if ratio < 1 else text) + dagger
    return pd.DataFrame(list(rows.values()))
