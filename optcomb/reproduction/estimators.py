"""How good the weights are: against bounds on the variance, and against other estimators."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import optcomb as oc
from optcomb.basis.combination import evaluate
from optcomb.basis.spacings import gaps_of
from optcomb.covariance.parents import check_parents, parent_named
from optcomb.covariance.samples import Purpose, Stream
from optcomb.covariance.scoring import power_sums, summarise
from optcomb.estimators.kinds import kinds_of
from optcomb.estimators.names import PAPER_CURVES
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import Method
from optcomb.plots.curves import N_LABEL, plot_column, size_axis
from optcomb.plots.style import XI_LABEL, estimator_style, finish, line_style
from optcomb.plots.weights import plot_cells
from optcomb.reproduction.context import Context, Rows, Section, link, listed, markdown_table, shown
from optcomb.validator.bound import MIN_BOUND_SAMPLES, information_bounds
from optcomb.validator.reference import exact_references

_DEFAULT = "minimax:-1:1"
_OURS = ("linear", "minimax", _DEFAULT, "adaptive")
_RIVALS = tuple(kind.word for kind in kinds_of("gpd", False) if not kind.untied)
_USE_LOCATION = tuple(kind.word for kind in kinds_of("gpd", False) if kind.positive)

# Large sizes cost more for each sample, and need fewer, as the scores leave little to simulate.
_BOUND_SAMPLES = {3: 8000, 5: 8000, 10: 24_000, 20: 12_000, 50: 4000, 200: 2000}
_LARGEST, _CLAIMED_FROM = 1000, 10  # sample sizes, in the study of the bound

_GEV_RIVALS = ("pwm", "mle")
_GEV_OPTIMA = ("optimal:-0.5", "optimal:0", "optimal:0.5")

_MSE_RANGE, _MSE_SAMPLES = (-0.5, 0.5), 32_000
_MSE_RIVALS = {"gpd": "zhang-stephens", "gev": "pwm"}
_MSE_SIZES = {"gpd": (20, 10, 50), "gev": (30, 15, 60)}  # the first of each is the one drawn

_TOTAL = 1000  # values from another parent, of which an estimator sees the top N
_TUNED_ON = ("t:4", "t:2", "burr12:2:2", "gumbel_r", "invweibull:2", "norm", "lognorm:1")
_NOT_TUNED_ON = ("cauchy", "fisk:3", "gamma:3", "weibull_min:0.7", "beta:2:3")
_PARENT_WEIGHTS = {"default": DEFAULT_WEIGHTS, "low-bias": "low-bias"}
_PARENT_RIVALS = ("mle", "zhang-stephens")


def all_estimators(context: Context) -> Section:
    """Report every estimator's bias and RMSE at four sizes."""
    name = "7-all-estimators"
    table = context.table(name, _all_estimators_table)
    sizes, samples = table["n"].unique(), int(table["samples"].max())
    free = [label for label in _OURS + _RIVALS if label not in _USE_LOCATION]
    with context.figure(name, len(sizes), 2, (13, 4.6 * len(sizes))) as axes:
        for n, left, right in zip(sizes, axes[::2], axes[1::2], strict=True):
            rmse, bias = (
                table[table["n"] == n]
                .pivot(index="estimator", columns="xi", values=column)
                .loc[[*free, *_USE_LOCATION]]
                .rename_axis(columns=XI_LABEL)
                for column in ("rmse", "bias")
            )
            least = rmse.loc[free].min()
            plot_cells(
                rmse / least, left, f"N = {n}: RMSE over the least (boxed)", (1, 2), rmse == least
            )
            plot_cells(bias, right, f"N = {n}: bias", (-0.5, 0.5))
            for ax in (left, right):
                for row in (len(_OURS), len(free)):
                    ax.axhline(row - 0.5, color="black", linewidth=1)

    rmse = table.pivot(index=["xi", "n"], columns="estimator", values="rmse")
    winners, ratio = rmse[free].idxmin(axis=1), rmse["zhang-stephens"] / rmse[_DEFAULT]
    finding = (
        f"**Unbiased is not closest.** One of our estimators has the least RMSE in "
        f"{np.isin(winners, _OURS).sum()} of {len(rmse)} cases. The biased `zhang-stephens` beats "
        f"`minimax:-1:1` in {(ratio < 1).sum()}, by up to {1 - ratio.min():.0%}."
    )
    text = (
        "In each panel our four estimators come first. The last four, of Hill's type, depend "
        "on the location and so do not compete for the box: they see samples of scale 1 that start "
        "at 1, which is ideal for them at ξ = 1. `mle` does well at ξ = −1 because −1 is its "
        f"fallback when it finds no maximum. Simulated rows share {samples:,} samples, and the "
        f"largest share of failures in any row is {table['failed'].max():.2%}. For weights that "
        "accept some bias, see [the combinations of least mean squared error]"
        "(#combinations-of-least-mean-squared-error).\n\n"
        + shown(name, "RMSE and bias of every estimator")
    )
    return Section("7. All the estimators", text, finding=finding)


def _all_estimators_table(context: Context) -> pd.DataFrame:
    """Compare our estimators and the classical ones on the same samples."""
    xi_values = [-3, 0, 3] if context.quick else [-3, -2, -1, -0.5, 0, 0.5, 1, 2, 3]
    return pd.concat(
        context.compare(_OURS + _RIVALS, n, xi_values, samples=context.samples(10_000))
        for n in ((10, 20) if context.quick else (10, 20, 50, 150))
    )


def least_variance(context: Context) -> Section:
    """Report N times the least variance, beside the Cramér–Rao bound where there is one."""
    name = "8-least-variance"
    table = context.table(name, _least_variance_table)
    sizes = table["n"].unique()
    regular = table["cramer_rao"].notna()
    with context.figure(name, 1, 2, (12, 4.2)) as axes:
        for ax, rows, bound, title in (
            (axes[0], table[regular], "(1 + ξ)²", "ξ > −½: against the Cramér–Rao bound"),
            (axes[1], table[~regular], "ξ²", "ξ ≤ −½: no such bound applies"),
        ):
            for index, (xi, curve) in enumerate(rows.groupby("xi")):
                ax.plot(curve["n"], curve["ratio"], label=f"ξ = {xi:g}", **line_style(index))
            ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
            size_axis(ax, sizes)
            finish(ax, N_LABEL, f"N × least variance / {bound}", title)

    last = table[table["n"] == sizes[-1]].set_index("xi")["ratio"]
    (check,) = context.table("8-bracket", _large_bracket_table).itertuples()
    exact = check.exact
    finding = (
        f"**Elementals can be as good as the likelihood.** At N = {sizes[-1]:,} the least variance "
        f"is within {last[last.index >= 0].max() - 1:.2%} of the Cramér–Rao bound at every ξ tried "
        "from 0 to 3. That is numerical evidence of asymptotic efficiency, and no proof."
    )
    text = (
        "The paper leaves open how small the variance of a combination can be. These minima are "
        f"exact, with an estimated relative error of at most {table['error'].max():.0e}. Towards "
        f"ξ = −½ the bound is approached slowly: at N = {sizes[-1]:,} the ratio is "
        f"{last[-0.25]:.3f} for ξ = −0.25, and N × variance is {last[-0.5] / 4:.3f} for ξ = −0.5. "
        f"For ξ = −1 and −3 it appears to tend to ξ², with ratios of {last[-1]:.4f} and "
        f"{last[-3]:.4f}.\n\n{shown(name, 'The least variance against its bound')}\n\n"
        f"As an independent check, the paper's bracket at N = {check.n:,} and ξ = 0, trained in "
        f"the smooth basis, puts the minimum between {check.lower / exact:.3f} and "
        f"{check.upper / exact:.3f} of the exact value, each with a standard error of about "
        f"{check.upper_se / exact:.3f} ({link('8-bracket')})."
    )
    return Section("8. How good elementals can be", text, finding=finding)


def _least_variance_table(context: Context) -> pd.DataFrame:
    """Find the exact least variance out to N = 10,000, and its ratio to (1 + ξ)² or to ξ²."""
    sizes = (10, 20, 30) if context.quick else (10, 20, 50, 100, 300, 1000, 3000, 10_000)
    xi_values = [3.0, 1.0, 0.5, 0.0, -0.25, -0.5, -1.0, -3.0]
    table = pd.DataFrame(
        {"n": n, "xi": xi, "n_variance": n * least.least, "error": least.error.total}
        | {"cramer_rao": (1 + xi) ** 2 if xi > -0.5 else np.nan}
        for n in sizes
        for xi, least in exact_references({}, n, xi_values, context.jobs).items()
    )
    return table.assign(ratio=table["n_variance"] / table["cramer_rao"].fillna(table["xi"] ** 2))


def _large_bracket_table(context: Context) -> pd.DataFrame:
    """Run the paper's bracket at a size that needs the smooth basis."""
    n, samples = 151 if context.quick else 1000, context.samples(8000)
    found = oc.bracket(n, 0, samples, samples, rng=context.seed, jobs=context.jobs)
    keys = ("n", "xi", "lower", "lower_se", "upper", "upper_se", "exact")
    return pd.DataFrame([{key: getattr(found, key) for key in keys}])


def efficiency_by_size(context: Context) -> Section:
    """Report the efficiency of the paper's combinations and `minimax` at three sizes."""
    name = "9-efficiency-by-size"
    table = context.table(name, _efficiency_by_size_table)
    sizes = table["n"].unique()
    with context.figure(name, 1, 3, (13.5, 4)) as axes:
        for n, ax in zip(sizes, axes, strict=True):
            oc.plot_efficiency(table[table["n"] == n], ax)
        for ax in axes[:-1]:
            ax.get_legend().remove()  # type: ignore[union-attr]

    curves = table.groupby(["estimator", "n"], sort=False)["efficiency"]
    worst = curves.min()
    cells = (worst.map("{:.2f} to ".format) + curves.max().map("{:.2f}".format)).unstack(sort=False)
    cells = cells.rename(index="`{}`".format, columns="N = {:,}".format).reset_index()
    finding = (
        f"**The weights matter more as N grows.** From ξ = −3 to 3, `linear` keeps an efficiency "
        f"of {worst['linear', sizes[0]]:.2f} at N = {sizes[0]} but "
        f"{worst['linear', sizes[-1]]:.2f} at N = {sizes[-1]:,}; "
        f"`minimax` keeps {worst['minimax', sizes[0]]:.2f} and "
        f"{worst['minimax', sizes[-1]]:.2f}."
    )
    text = (
        "The least and the greatest exact efficiency from ξ = −3 to 3:\n\n"
        f"{markdown_table(cells)}\n\n{shown(name, 'Efficiency curves at three sizes')}"
    )
    return Section("9. Efficiency at larger N", text, finding=finding)


def _efficiency_by_size_table(context: Context) -> pd.DataFrame:
    """Find the exact efficiencies from ξ = −3 to 3."""
    sizes = (10, 20, 30) if context.quick else (20, 100, 1000)
    xi_values = np.arange(-3, 3.1, 1 if context.quick else 0.25).tolist()
    table = context.compare([*PAPER_CURVES, "minimax"], sizes, xi_values)
    return table[["estimator", "n", "xi", "sd", "efficiency"]]


def bound_on_every_estimator(context: Context) -> Section:
    """Report the information bound over the optimum's variance, across N and ξ."""
    name = "information-bound"
    table = context.table(name, _bound_table)
    with context.figure(name, 1, 2, (12, 4.2)) as axes:
        for index, (n, curve) in enumerate(table.groupby("n")):
            ax = axes[int(curve["n"].iloc[0] >= _CLAIMED_FROM)]
            errors, style = 2 * curve["efficiency_se"], line_style(index)
            if n == _LARGEST:  # too few points to join
                style["linestyle"] = "none"
            ax.errorbar(curve["xi"], curve["efficiency"], errors, label=f"N = {n:,}", **style)
        for ax, title in zip(axes, ("The smallest samples", "Larger samples"), strict=True):
            ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
            finish(ax, XI_LABEL, "bound / optimum's variance, ± 2 s.e.", title)

    least = table.loc[table.groupby("n")["efficiency"].idxmin()]
    claimed = table[table["n"] >= _CLAIMED_FROM]
    worst, smallest = claimed.sort_values("efficiency").iloc[0], least.iloc[0]
    finding = (
        f"**The optimum is near the information bound.** At {len(claimed)} points from "
        f"N = {claimed['n'].min()} to {claimed['n'].max():,} and ξ = −3 to 3, no unbiased "
        "estimator that ignores location and scale can have a variance more than "
        f"{1 - worst['efficiency']:.1%} below the optimum's (standard error "
        f"{worst['efficiency_se']:.1%}). At N = {smallest['n']:.0f} the bound leaves "
        f"{1 - smallest['efficiency']:.0%} open."
    )
    cells = {
        "N": least["n"].map("{:,}".format),
        "least ratio": least["efficiency"].map("{:.4f}".format),
        "standard error": least["efficiency_se"].map("{:.4f}".format),
        "at ξ": least["xi"].map("{:g}".format).str.replace("-", "−"),
    }
    text = (
        "The paper ranks combinations only against each other. Bhattacharyya's bound, of the third "
        "order, holds for an estimator of any form that is unbiased for the GPD and ignores "
        "location and scale. It need not be attainable, so a ratio below one does not show that a "
        "better estimator exists. A biased estimator can have a smaller error.\n\n"
        f"{markdown_table(cells)}\n\n"
        + shown(name, "The information bound over the variance of the optimum")
    )
    return Section("A bound on every unbiased estimator", text, finding=finding)


def _bound_table(context: Context) -> pd.DataFrame:
    """Simulate the bound at each size and ξ."""
    xi_values = [-3, -2, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 3]
    plan = [(n, xi_values, samples) for n, samples in _BOUND_SAMPLES.items()]
    plan.append((_LARGEST, [-3, -0.25, 0, 3], MIN_BOUND_SAMPLES))
    if context.quick:
        plan = [(n, [-3, -0.5, 0, 1, 3], MIN_BOUND_SAMPLES) for n in (3, 10, 20)]
    return pd.DataFrame(
        asdict(bound)
        for n, xi, samples in plan
        for bound in information_bounds(n, xi, samples=samples, rng=context.seed, jobs=context.jobs)
    ).drop(columns="seed")


def gev_efficiency(context: Context) -> Section:
    """Report the efficiency of the GEV's weights, beside the L-moment and likelihood fits."""
    table = context.table("gev-efficiency", _gev_table)
    samples = int(table["samples"].max())
    rivals = table[~table["estimator"].isin(_GEV_OPTIMA)]
    _draw_gev_curves(context, "gev-efficiency", table[~table["estimator"].isin(_GEV_RIVALS)])
    _draw_gev_rivals(context, "gev-rivals", rivals)

    ours = table[table["estimator"] == _DEFAULT]
    worst = ours.loc[ours["efficiency"].idxmin()]
    wins, cases = _wins(rivals), len(ours)
    counts = {name: sum(map(len, wins[name])) for name in _GEV_RIVALS}
    finding = (
        f"**For annual maxima**, the GEV's default weights are at least {worst['efficiency']:.0%} "
        f"efficient from ξ = −1 to 1. Of {cases} cases, the L-moment fit has a clearly lower RMSE "
        f"in {counts['pwm']}, and maximum likelihood in {counts['mle']}."
    )
    cells = wins.map(lambda values: listed(values) or "none")
    text = (
        f"Every row is simulated, on the same {samples:,} samples, and the bands are two standard "
        "errors. The optima were trained on other samples. The least efficiency of the default, "
        f"`{_DEFAULT}`, is {worst['efficiency']:.3f} ± {worst['efficiency_se']:.3f}, at "
        f"N = {worst['n']} and ξ = {listed([worst['xi']])}. The least of many noisy figures "
        "tends to be too low."
        f"\n\n{shown('gev-efficiency', 'Efficiency of the combinations for the GEV')}\n\n"
        "These are the values of ξ at which a rival's efficiency exceeds the default's by two "
        "standard errors. `mle` does well near ξ = −1 because −1 is its fallback when it finds no "
        f"maximum. It fails outright on up to {table['failed'].max():.1%} of the samples, which "
        "its figures leave out.\n\n"
        f"{markdown_table(cells.rename_axis('N').reset_index())}\n\n"
        + shown(
            "gev-rivals", "RMSE and bias of the default weights and their rivals", "gev-efficiency"
        )
    )
    return Section("Annual maxima: the GEV's weights", text, finding=finding)


def _gev_table(context: Context) -> pd.DataFrame:
    """Compare the GEV's estimators from ξ = −1 to 1."""
    sizes = [10] if context.quick else [10, 20, 50, 200]
    xi_values = np.linspace(-1, 1, 3 if context.quick else 9)
    names = (_DEFAULT, *_GEV_OPTIMA, *_GEV_RIVALS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "mle failed")  # the text gives the share
        return context.compare(names, sizes, xi_values, samples=context.samples(4000), family="gev")


def _wins(table: pd.DataFrame) -> pd.DataFrame:
    """Return, for each size and rival, the ξ at which its RMSE is clearly below the default's."""
    value, se = (
        table.pivot(index=["n", "xi"], columns="estimator", values=column)
        for column in ("efficiency", "efficiency_se")
    )
    wins = {}
    for name in _GEV_RIVALS:
        clear = value[name] - value[_DEFAULT] > 2 * np.hypot(se[name], se[_DEFAULT])
        wins[name] = {n: list(row.index[row]) for n, row in clear.unstack().iterrows()}
    return pd.DataFrame(wins)


def _draw_gev_curves(context: Context, name: str, table: pd.DataFrame) -> None:
    """Draw the efficiency curves, in a panel for each size."""
    columns = min(table["n"].nunique(), 2)
    rows = table["n"].nunique() // columns
    with context.figure(name, rows, columns, (11.5, 3.6 * rows)) as axes:
        for index, (ax, (_, panel)) in enumerate(zip(axes, table.groupby("n"), strict=True)):
            oc.plot_efficiency(panel, ax)
            if index != columns - 1:
                ax.get_legend().remove()  # type: ignore[union-attr]


def _draw_gev_rivals(context: Context, name: str, table: pd.DataFrame) -> None:
    """Draw RMSE and bias as tables of shaded cells, in a row for each size."""
    rows = table["n"].nunique()
    with context.figure(name, rows, 2, (13, 1.9 * rows)) as axes:
        for (n, panel), left, right in zip(table.groupby("n"), axes[::2], axes[1::2], strict=True):
            rmse, bias = (
                panel.pivot(index="estimator", columns="xi", values=column)
                .loc[[_DEFAULT, *_GEV_RIVALS]]
                .rename_axis(columns=XI_LABEL)
                for column in ("rmse", "bias")
            )
            title = f"GEV, N = {n}: RMSE over the default's (the least is boxed)"
            plot_cells(rmse / rmse.loc[_DEFAULT], left, title, (1, 2), rmse == rmse.min())
            plot_cells(bias, right, f"GEV, N = {n}: bias", (-0.5, 0.5))


def least_mean_squared_error(context: Context) -> Section:
    """Report what biased weights gain within the range they were trained on, and lose beyond it."""
    ratios = context.table("least-mse-ratios", _mse_ratios_table)
    curves = context.table("least-mse", _mse_curves_table)
    with context.figure("least-mse", 2, 2, (11.5, 7.2)) as axes:
        panels = curves.groupby("family", sort=False)
        for (_, panel), left, right in zip(panels, axes[::2], axes[1::2], strict=True):
            plot_column(panel, "rmse", left, legend=False).set_ylim(bottom=0)
            plot_column(panel, "bias", right)
        for ax in axes:
            ax.axvspan(*_MSE_RANGE, color="0.93", zorder=0)
    frontier = context.table("frontier", _frontier_table)
    with context.figure("frontier", 1, 1, (8, 4.5)) as (ax,):
        oc.plot_frontier(frontier, ax)

    first = ratios.iloc[0]
    rmse = curves[curves["family"] == "gpd"].pivot(index="xi", columns="estimator", values="rmse")
    beyond = (rmse["least-mse"] / rmse[first["against"]]) ** 2
    ratios = ratios.sort_values(["family", "n"], ascending=[False, True])
    lead = ratios["tuned_rival_ratio"] - ratios["clipped_ratio"]
    margin = 2 * np.hypot(ratios["tuned_rival_ratio_se"], ratios["clipped_ratio_se"])
    closer = np.select([lead > margin, lead < -margin], ["ours", "the rival"], "neither")
    cases = ratios["family"].str.upper() + ratios["n"].map(" at N = {}".format)
    wins = {who: ", ".join(cases[closer == who]) or "none" for who in ("ours", "the rival")}
    finding = (
        f"**Most of the gain from bias is shrinkage.** At N = {first['n']}, one combination has at "
        f"most {first['worst_ratio']:.2f} of the mean squared error of `{first['against']}` from "
        f"ξ = −0.5 to 0.5, or {first['clipped_ratio']:.2f} if it is clipped to that range. But "
        f"that rival, shrunk and clipped to the same range, has {first['tuned_rival_ratio']:.2f}. "
        f"The tuned rival is clearly closer for: {wins['the rival']}. Ours is for: {wins['ours']}."
    )

    def with_se(key: str) -> pd.Series:
        return ratios[key].map("{:.3f} ± ".format) + ratios[f"{key}_se"].map("{:.3f}".format)

    cells = {
        "family": ratios["family"].str.upper(),
        "N": ratios["n"],
        "rival": ratios["against"].map("`{}`".format),
        "worst MSE ratio, trained": ratios["trained_ratio"],
        "held out": with_se("worst_ratio"),
        "worst bias": ratios["worst_bias"],
        "ours, clipped": with_se("clipped_ratio"),
        "rival, shrunk and clipped": with_se("tuned_rival_ratio"),
        "clearly closer": closer,
    }
    text = (
        "Each combination minimises the worst ratio of its mean squared error (MSE) to a rival's, "
        f"for ξ from −0.5 to 0.5. It is trained on {context.samples(_MSE_SAMPLES):,} samples at "
        "each ξ, and judged on as many that were held out. For the GEV, `pwm` is the L-moment fit. "
        "The plain rival is not told the range, so the fair control is a + b × the rival, clipped "
        "to the range, with a and b tuned on the same training samples "
        f"({link('least-mse-ratios')}).\n\n{markdown_table(cells, '.3f')}\n\n"
        "The trained range is shaded below. Beyond it the bias grows quickly, and the unbiased "
        f"weights are the closer: at ξ = {listed([beyond.idxmax()])}, those for the GPD have "
        f"{beyond.max():.1f} times the plain rival's MSE.\n\n"
        f"{shown('least-mse', 'RMSE and bias against ξ, within the trained range and beyond it')}"
        "\n\nThe frontier shows what each allowance of bias buys. With none, it starts at the "
        "unbiased minimax.\n\n" + shown("frontier", "The least RMSE for each limit on the bias")
    )
    return Section("Combinations of least mean squared error", text, finding=finding)


def _mse_sizes(context: Context, family: str) -> tuple[int, ...]:
    return (7,) if context.quick else _MSE_SIZES[family]


def _mse_options(context: Context) -> dict[str, Any]:
    return {"samples": context.samples(_MSE_SAMPLES), "rng": context.seed, "jobs": context.jobs}


def _least_mse(context: Context, family: str, n: int) -> oc.LeastMse:
    """Train weights against the family's strongest rival."""
    rival = _MSE_RIVALS[family]
    return oc.least_mse(n, _MSE_RANGE, against=rival, family=family, **_mse_options(context))


def _mse_ratios_table(context: Context) -> pd.DataFrame:
    """Find the worst ratio of MSE, trained and held out, for each family and size."""
    keys = ["against", "trained_ratio", "worst_ratio", "worst_ratio_se", "verdict", "worst_bias"]
    keys += ["clipped_ratio", "clipped_ratio_se", "tuned_rival_ratio", "tuned_rival_ratio_se"]
    rows = []
    for family in _MSE_SIZES:
        for n in _mse_sizes(context, family):
            best = _least_mse(context, family, n)
            rows.append({"family": family, "n": n} | {key: getattr(best, key) for key in keys})
    return pd.DataFrame(rows)


def _mse_curves_table(context: Context) -> pd.DataFrame:
    """Compare the weights with their rival and the unbiased default, from ξ = −1.5 to 1.5."""
    xi_values, samples = np.linspace(-1.5, 1.5, 3 if context.quick else 13), context.samples(8000)
    tables = []
    for family, rival in _MSE_RIVALS.items():
        n = _mse_sizes(context, family)[0]
        ours = _least_mse(context, family, n).combination
        estimators = {"least-mse": ours, rival: rival, _DEFAULT: _DEFAULT}
        tables.append(context.compare(estimators, n, xi_values, samples=samples, family=family))
    return pd.concat(tables)


def _frontier_table(context: Context) -> pd.DataFrame:
    """Find the GPD's frontier of bias and error, followed by a row for each marked estimator."""
    n, marks = _mse_sizes(context, "gpd")[0], ["pwm"] if context.quick else None
    table = oc.frontier(n, _MSE_RANGE, marks=marks, **_mse_options(context))
    return pd.DataFrame(table.to_dict("records") + table.attrs["marks"])


def other_parents(context: Context) -> Section:
    """Report bias, RMSE and coverage as the threshold falls, on tails that are not a GPD."""
    table = context.table("parents", _parents_table)
    sizes, parents = table["n"].unique(), table["parent"].unique()
    for name, column in (("parents", "rmse"), ("parents-coverage", "coverage")):
        rows = -(-len(parents) // 4)
        with context.figure(name, rows, min(len(parents), 4), (13, 2.7 * rows)) as axes:
            for parent, ax in zip(parents, axes, strict=True):
                _draw_parent(table[table["parent"] == parent].dropna(subset=column), column, ax)
            axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")

    least = table.pivot_table("rmse", "parent", "estimator", "min", sort=False)
    last = table[table["n"] == max(sizes)].set_index(["estimator", "parent"])
    first = table[table["n"] == min(sizes)].set_index(["estimator", "parent"])
    rivals, ours = least[list(_PARENT_RIVALS)].min(axis=1), least[list(_PARENT_WEIGHTS)].min(axis=1)
    summary = least.map("{:.3f}".format).add_prefix("RMSE: ")
    for label in _PARENT_WEIGHTS:
        summary[f"bias: {label}"] = last["bias"][label].map("{:+z.2f}".format)
    coverage = last["coverage"].unstack(0).median()
    finding = (
        f"**Outside the GPD, bias takes over.** On the top {max(sizes)} of {_TOTAL:,} values, the "
        f"default's 95% interval has a median coverage of {coverage['default']:.0%} over "
        f"{len(parents)} parents, and that of `low-bias` {coverage['low-bias']:.0%}. At each "
        f"estimator's best threshold, a likelihood estimator still wins on {sum(rivals < ours)}."
    )
    text = (
        f"Each estimator sees the top N of {_TOTAL:,} values, in {table['trials'].max():,} shared "
        "samples. The default is `minimax:-1:1@40`. `low-bias` was tuned on the first "
        f"{len(_TUNED_ON)} parents, and not on the others. The table gives the least RMSE over N, "
        f"which no user can count on finding, and the bias at N = {max(sizes)}.\n\n"
        f"{markdown_table(summary.reset_index())}\n\n"
        f"**Where we lose.** `mle` or `zhang-stephens` beats both our weights on "
        f"{_marked(rivals < ours)}. `low-bias` is worse than the default on "
        f"{_marked(least['low-bias'] > least['default'])}, and at N = {min(sizes)} on "
        f"{sum(first['rmse']['low-bias'] > first['rmse']['default'])} of the {len(parents)}. "
        "An interval allows for noise and not for bias, so its coverage falls with the threshold."
        f"\n\n{shown('parents', 'RMSE against N for each parent')}\n\n"
        "![Coverage against N for each parent](parents-coverage.png)"
    )
    return Section("Other parents", text, finding=finding)


def _parents_table(context: Context) -> pd.DataFrame:
    """Simulate every parent at each size."""
    sizes = (10, 14) if context.quick else (500, 250, 120, 60, 30)  # the slowest first
    return context.study("Parents", _parent_rows, zip(sizes)).sort_values("n", kind="stable")


def _parent_rows(context: Context, n: int) -> Rows:
    """Return the errors of each estimator on the top n values of each parent."""
    parents = ("t:4", "gamma:3") if context.quick else _TUNED_ON + _NOT_TUNED_ON
    stream, rows = Stream(n, context.samples(3000), context.seed, Purpose.COMPARISON), []
    ours = {}
    for label, name in _PARENT_WEIGHTS.items():
        method = Method("gpd", name, 0.95, context.seed, 1)
        ours[label] = method.weights(n), method.table(method.weights(n))
    for name in parents:
        (parent,) = check_parents(parent_named(name), _TOTAL, None, n)
        x, xi = np.vstack([parent.draw(block).points(True) for block in stream]), parent.xi
        for label in (*_PARENT_WEIGHTS, *_PARENT_RIVALS):
            coverage = np.nan
            if label in ours:
                weights, table = ours[label]
                estimates = evaluate(weights, gaps_of(x))
                lower, upper, _ = table.intervals(estimates, n)
                coverage = float(np.mean((lower <= xi) & (xi <= upper)))
            else:
                estimates = oc.estimator(label, n)(x)
            figures = summarise(power_sums(estimates - xi)).figures
            rows.append(
                {"parent": name, "xi": xi, "n": n, "estimator": label, "trials": len(x)}
                | {key: figures[key] for key in ("bias", "bias_se", "rmse", "rmse_se")}
                | {"coverage": coverage}
            )
    return rows


def _draw_parent(table: pd.DataFrame, column: str, ax: Axes) -> None:
    """Draw one column against N, with a curve for each estimator."""
    for label, rows in table.groupby("estimator", sort=False):
        style = estimator_style(_DEFAULT if label == "default" else label)
        ax.plot(rows["n"], rows[column], label=label, **style)
    size_axis(ax, table["n"].unique())
    if column == "coverage":
        ax.axhline(0.95, color="0.5", linewidth=0.8, zorder=1)
    ax.set_ylim(0, 1.02 if column == "coverage" else None)
    title = "{parent}, ξ = {xi:.2g}".format(**table.iloc[0])
    finish(ax, N_LABEL, "RMSE" if column == "rmse" else column, title, legend=False)


def _marked(marks: pd.Series) -> str:
    """Return the names that are marked true, as text."""
    return ", ".join(f"`{name}`" for name in marks.index[marks]) or "none"


PARTS = (
    *(all_estimators, least_variance, efficiency_by_size, bound_on_every_estimator),
    *(gev_efficiency, least_mean_squared_error, other_parents),
)
