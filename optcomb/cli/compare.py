"""optcomb compare and optcomb efficiency."""

import math
from typing import Any

import click

from optcomb import limits
from optcomb.cli import options
from optcomb.cli.output import Outputs, check_outputs, print_json, print_table
from optcomb.cli.session import session

_NAMES = """\b
Each NAME is one of
  equal, top-row, quadratic, linear, optimal:XI, minimax, minimax:LO:HI, u-pickands:M;
  segers, pickands, drees, yun, yun:U:V, hill, dekkers, moments, pwm, mle,
  zhang-stephens, adaptive;
  a weights file, or FILE.py:FUNCTION for a function of your own.
The default is the paper's five combinations and minimax."""

_shared = options.together(
    options.method,
    options.samples,
    click.option(
        "--location",
        type=float,
        default=1.0,
        help="Where the samples start, for hill, dekkers and your own functions.",
    ),
)


@click.command(epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.n
@options.xi("0")
@_shared
@options.outputs("the table", "efficiency, or RMSE where that is unknown")
@options.simulation
def compare(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str | None, **choices: Any
) -> None:
    """Tabulate bias, spread and efficiency of estimators."""
    outputs = check_outputs(as_json, out, plot, names)
    rows = _run(names, outputs, **choices)
    if not as_json:
        formats = {"estimator": "", "xi": "g", "bias": "+z.4f", "sd": ".4f", "rmse": ".4f"}
        formats |= {"efficiency": ".4f", "method": ""}
        for key in ("bias_se", "rmse_se", "failed", "boundary"):
            if any(row[key] for row in rows):
                formats[key] = ".2%" if key in ("failed", "boundary") else ".4f"
        click.echo(f"n = {rows[0]['n']}")
        print_table(rows, formats)
        _footnotes(rows)
    outputs.announce()


@click.command(epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.n
@options.xi("-3:3:0.25")
@_shared
@options.outputs("the table", "the curves", default_plot="efficiency.png")
@options.simulation
def efficiency(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str, **choices: Any
) -> None:
    """Draw efficiency against xi."""
    outputs = check_outputs(as_json, out, plot, names)
    largest = limits.MAX_EXACT_N if choices["method"] == "exact" else limits.MAX_SAMPLED_N
    if choices["n"] > largest:
        raise ValueError(
            f"efficiency needs the least variance, which this method gives only up to n = "
            f"{largest}; use compare, which gives the RMSE at any n"
        )
    rows = _run(names, outputs, **choices)
    if not as_json:
        by_xi: dict[float, dict[str, Any]] = {}
        for row in rows:
            by_xi.setdefault(row["xi"], {"xi": row["xi"]})[" " + row["estimator"]] = row[
                "efficiency"
            ]
        lines = list(by_xi.values())
        click.echo(f"Efficiency at n = {rows[0]['n']}")
        print_table(lines, dict.fromkeys(lines[0], ".3f") | {"xi": "g"})
        _footnotes(rows)
    outputs.announce()


def _run(
    names: tuple[str, ...], outputs: Outputs, seed: int, scheduler: str | None, **choices: Any
) -> list[dict[str, Any]]:
    from optcomb.estimators.functions import load_function
    from optcomb.estimators.names import PAPER_CURVES
    from optcomb.study.compare import compare

    with session(scheduler):
        estimators = [
            load_function(name) if ".py:" in name or name.endswith(".py") else name
            for name in names or (*PAPER_CURVES, "minimax")
        ]
        table = compare(estimators, rng=seed, **choices)
        rows: list[dict[str, Any]] = table.to_dict("records")
        outputs.save(rows, rows)
        if outputs.plot:
            from optcomb.plots.curves import plot_column, plot_efficiency
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                if table["efficiency"].notna().any():
                    plot_efficiency(table, ax)
                else:
                    plot_column(table, "rmse", ax)
    if outputs.as_json:
        print_json(rows)
    return rows


def _footnotes(rows: list[dict[str, Any]]) -> None:
    notes = []
    for row in rows:
        name = "".join(filter(str.isprintable, row["estimator"]))
        if row["samples"]:
            notes.append(f"Simulated rows share {row['samples']:,} samples.")
        if row["lifted_from"]:
            notes.append(
                f"{name} is lifted from n = {row['lifted_from']}, so not the optimum here."
            )
        if not math.isnan(row["location"]):
            notes.append(f"{name} saw samples of scale 1 that start at {row['location']:g}.")
        if row["boundary"]:
            notes.append(f"{name} gives the boundary -1 where the likelihood has no maximum.")
    for note in dict.fromkeys(notes):
        click.echo(note)
