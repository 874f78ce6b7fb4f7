"""The estimate with no threshold, against its rivals, on parents that it was not trained on."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import optcomb as oc
from optcomb.covariance.parents import check_parents, parent_named
from optcomb.covariance.samples import Purpose, Stream
from optcomb.estimators.top_half import top_half
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import Method
from optcomb.plots.weights import plot_cells
from optcomb.records.peaks import usual_count
from optcomb.reproduction.context import Context, Rows, Section, markdown_table, shown

_PARENTS = """t:2 t:6 invweibull:2 burr12:2:2 burr12:4:0.5 fisk:1.5 invgamma:3 gumbel_r halfnorm
    weibull_min:1.5 lognorm:1 beta:2:3"""
_SAMPLES = {200: 2000, 1000: 2000, 10_000: 500}
_SHIFT = 10  # interquartile ranges
_OURS, _AUTOMATIC, _HINDSIGHT = "tail-index", "automatic threshold", ", best k"
_NEED_K = ("zhang-stephens", "hill", "dekkers", "mixed-moment")


def no_threshold(context: Context) -> Section:
    """Report each rival's RMSE over ours, and the coverage and width of the two intervals."""
    table = context.table("tail-index", _table)
    rmse = table.pivot_table("rmse", ["total", "shifted", "parent"], "estimator", sort=False)
    ratios, sizes = rmse.div(rmse.pop(_OURS), axis=0), table["total"].unique()
    with context.figure("tail-index", len(sizes), 2, (15, 4.6 * len(sizes))) as axes:
        for ax, (total, shifted) in zip(axes, product(sizes, (False, True)), strict=True):
            cells = ratios.xs((total, shifted)).rename_axis(columns="")
            cells.columns = cells.columns.str.replace("[ -](?=[a-z]{2})", "\n", regex=True)
            title = f"n = {total:,}{', shifted' * shifted}: RMSE over ours (boxed where we lose)"
            plot_cells(cells, ax, title, (0.5, 3), cells < 1)
            ax.tick_params(axis="x", labelsize=8)

    heavy = ratios.index.get_level_values("parent").isin(table["parent"][table["xi"] > 0])
    logs = ratios.apply(np.log)
    means = {
        "every parent": np.exp(logs.xs(False, level="shifted").groupby("total").mean()),
        "ξ > 0": np.exp(logs[heavy].xs(False, level="shifted").groupby("total").mean()),
        "ξ > 0, shifted": np.exp(logs[heavy].xs(True, level="shifted").groupby("total").mean()),
    }
    summary = pd.concat(means, names=["parents", "n"]).reset_index()
    fits = table[table["coverage"].notna() & ~table["shifted"]]
    intervals = fits.groupby(["total", "estimator"], sort=False).apply(_intervals).reset_index()
    n = sizes[len(sizes) // 2]
    every, under = (
        means["every parent"].loc[n],
        fits[(fits["total"] == n) & (fits["coverage"] < 0.9)],
    )
    finding = (
        f"**No threshold is needed.** On {fits['parent'].nunique()} parents that it was not "
        f"trained on, with n = {n:,}, our automatic threshold has {every[_AUTOMATIC]:.2f} times "
        "the RMSE of `tail_index`, and Zhang–Stephens at the best k has "
        f"{every[_NEED_K[0] + _HINDSIGHT]:.2f}. "
        f"Its interval covers under 90% of the time on {sum(under['estimator'] == _OURS)} of them, "
        f"and the automatic threshold's on {sum(under['estimator'] == _AUTOMATIC)}. Where ξ > 0, "
        f"`corrected-hill` has {means['ξ > 0'].loc[n, 'corrected-hill']:.2f} of our RMSE, but "
        f"{means['ξ > 0, shifted'].loc[n, 'corrected-hill']:.2f} if the data are shifted."
    )
    text = (
        "`tail-index`, at bend 1, and `corrected-hill` see the whole sample of n. The other rivals "
        "see the top k = min(n/5, 3√n), as does our default fit with its automatic threshold. They "
        "also appear at the *best k* of nine for each parent, chosen with hindsight, which no user "
        f"can do. A *shifted* parent has {_SHIFT} interquartile ranges added to it. That changes "
        "only the estimators of Hill's type, of which `hill` and `corrected-hill` are meant for "
        f"ξ > 0. There are {table['samples'].min():,} to {table['samples'].max():,} samples. "
        "On shifted data a few wild estimates can set the RMSE of `corrected-hill`. "
        "This is each rival's RMSE over ours, as a geometric mean over the parents, so **we lose "
        f"where it is below 1**:\n\n{markdown_table(summary, '.2f')}\n\n"
        f"{shown('tail-index', 'Each rival against the estimate with no threshold')}\n\n"
        "The 95% interval of `tail_index` is the wider, as it allows for bias:\n\n"
        + markdown_table(intervals.rename(columns={"total": "n"}), ".2f")
    )
    return Section("The tail index with no threshold", text, finding=finding)


def _intervals(rows: pd.DataFrame) -> pd.Series:
    """Summarise one interval over the parents."""
    poor = [f"`{r.parent}` ({r.coverage:.1%})" for r in rows[rows["coverage"] < 0.9].itertuples()]
    medians = rows[["width", "coverage"]].median().add_prefix("median ").to_dict()
    return pd.Series(medians | {"under 90%": ", ".join(poor) or "none"})


def _table(context: Context) -> pd.DataFrame:
    names = ("t:2", "halfnorm") if context.quick else _PARENTS.split()
    cases = product((200,) if context.quick else _SAMPLES, names)
    return context.study("The tail index", parent_rows, cases)


def parent_rows(context: Context, total: int, name: str) -> Rows:
    """Return each estimator's errors on one parent, as it is and shifted, from the same samples."""
    parent, count = parent_named(name), context.samples(_SAMPLES[total])
    (source,) = check_parents(parent, total, None, total)
    stream = Stream(total, count, context.seed, Purpose.COMPARISON)
    x, xi = np.vstack([source.draw(block).points(True) for block in stream]), source.xi
    k, ours = round(usual_count(total)), top_half(total, 1.0)
    method = Method("gpd", DEFAULT_WEIGHTS, 0.95, context.seed, 1)
    usual = method.weights(k + 1)
    found = {_OURS: ours(x), _AUTOMATIC: usual(x[:, : k + 1])}
    limits: dict[str, Any] = {
        _OURS: ours.intervals(found[_OURS], 0.95),
        _AUTOMATIC: method.table(usual).intervals(found[_AUTOMATIC], k + 1),
    }
    rows = []
    for shifted in (False, True):
        y = x + shifted * _SHIFT * np.ptp(parent.ppf([0.25, 0.75]))
        found["corrected-hill"], best = oc.estimator("corrected-hill", total)(y), {}
        for rival in _NEED_K[shifted:]:  # the first ignores a shift
            sizes = [k, *np.geomspace(10, 0.4 * total, 8).astype(int).tolist()]
            tries = [oc.estimator(rival, m + 1)(y[:, : m + 1]) for m in sizes if y[:, m].min() > 0]
            found[rival] = tries[0]
            best[rival + _HINDSIGHT] = min(tries, key=lambda each: np.mean((each - xi) ** 2))
        found |= best
        for label, estimates in found.items():
            row = {"total": total, "parent": name, "shifted": shifted, "xi": xi, "estimator": label}
            row |= {"samples": count, "bias": np.mean(estimates) - xi}
            row |= {"rmse": np.mean((estimates - xi) ** 2) ** 0.5}
            if label in limits:
                lower, upper, _ = limits[label]
                row["coverage"] = np.mean((lower <= xi) & (xi <= upper))
                row["width"] = np.median(upper - lower)
            rows.append(row)
    return rows


PARTS = (no_threshold,)
