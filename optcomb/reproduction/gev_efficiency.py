"""The GEV's efficiency curves, and its combinations beside the L-moment and likelihood fits."""

import warnings

import numpy as np
import pandas as pd

from optcomb.plots.cells import plot_cells
from optcomb.plots.curves import plot_efficiency
from optcomb.reproduction.context import Context, Section, markdown_table, shown

_DEFAULT, _RIVALS = "minimax:-1:1", ("pwm", "mle")
_OPTIMA = ("optimal:-0.5", "optimal:0", "optimal:0.5")


def gev_efficiency(context: Context) -> Section:
    """Efficiency, RMSE and bias from ξ = −1 to 1, at four sizes."""
    samples = context.samples(4000)
    sizes = [10] if context.quick else [10, 20, 50, 200]
    xi_values = np.linspace(-1, 1, 3 if context.quick else 9)
    names = (_DEFAULT, *_OPTIMA, *_RIVALS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "mle failed")  # the text gives the share
        table = context.compare(names, sizes, xi_values, samples=samples, family="gev")
    rivals = table[~table["estimator"].isin(_OPTIMA)]
    _draw_curves(context, "gev-efficiency", table[~table["estimator"].isin(_RIVALS)])
    _draw_rivals(context, "gev-rivals", rivals)

    ours = table[table["estimator"] == _DEFAULT]
    worst = ours.loc[ours["efficiency"].idxmin()]
    wins, cases = _wins(rivals), len(ours)
    counts = {name: sum(map(len, wins[name])) for name in _RIVALS}
    finding = (
        f"**For annual maxima**, the GEV's default weights are at least {worst['efficiency']:.0%} "
        f"efficient from ξ = −1 to 1. Of {cases} cases, the L-moment fit has a clearly lower RMSE "
        f"in {counts['pwm']}, and maximum likelihood in {counts['mle']}."
    )
    listed = wins.map(lambda values: ", ".join(f"{xi:g}" for xi in values) or "none")
    text = (
        f"Every row is simulated, on the same {samples:,} samples, and the bands are two standard "
        "errors. The optima were trained on other samples. The least efficiency of the default, "
        f"`{_DEFAULT}`, is {worst['efficiency']:.3f} ± {worst['efficiency_se']:.3f}, at "
        f"N = {worst['n']} and ξ = {worst['xi']:g}. The least of many noisy figures errs low."
        f"\n\n{shown('gev-efficiency', 'Efficiency of the combinations for the GEV')}\n\n"
        "These are the values of ξ at which a rival's efficiency passes the default's by two "
        "standard errors. `mle` does well near ξ = −1 because −1 is its fallback when it finds no "
        f"maximum. It fails outright on up to {table['failed'].max():.1%} of the samples, which "
        "its figures leave out.\n\n"
        f"{markdown_table(listed.rename_axis('N').reset_index())}\n\n"
        + shown("gev-rivals", "RMSE and bias of the default weights and their rivals")
    )
    return Section("Annual maxima: the GEV's weights", text, finding=finding)


def _wins(table: pd.DataFrame) -> pd.DataFrame:
    """For each size and rival, the list of ξ at which it is clearly closer than the default."""
    value, se = (
        table.pivot(index=["n", "xi"], columns="estimator", values=column)
        for column in ("efficiency", "efficiency_se")
    )
    wins = {}
    for name in _RIVALS:
        clear = value[name] - value[_DEFAULT] > 2 * np.hypot(se[name], se[_DEFAULT])
        wins[name] = {n: list(row.index[row]) for n, row in clear.unstack().iterrows()}
    return pd.DataFrame(wins)


def _draw_curves(context: Context, name: str, table: pd.DataFrame) -> None:
    context.save(name, table)
    columns = min(table["n"].nunique(), 2)
    rows = table["n"].nunique() // columns
    with context.figure(name, rows, columns, (11.5, 3.6 * rows)) as axes:
        for index, (ax, (_, panel)) in enumerate(zip(axes, table.groupby("n"), strict=True)):
            plot_efficiency(panel, ax)
            if index != columns - 1:
                ax.get_legend().remove()  # type: ignore[union-attr]


def _draw_rivals(context: Context, name: str, table: pd.DataFrame) -> None:
    context.save(name, table)
    rows = table["n"].nunique()
    with context.figure(name, rows, 2, (13, 1.9 * rows)) as axes:
        for (n, panel), left, right in zip(table.groupby("n"), axes[::2], axes[1::2], strict=True):
            rmse, bias = (
                panel.pivot(index="estimator", columns="xi", values=column)
                .loc[[_DEFAULT, *_RIVALS]]
                .rename_axis(columns="tail parameter ξ")
                for column in ("rmse", "bias")
            )
            title = f"GEV, N = {n}: RMSE over the default's (the least is boxed)"
            plot_cells(rmse / rmse.loc[_DEFAULT], left, title, (1, 2), rmse == rmse.min())
            plot_cells(bias, right, f"GEV, N = {n}: bias", (-0.5, 0.5))
