"""optcomb compare and optcomb efficiency."""

import math
from typing import Any

import click

from optcomb.cli import options
from optcomb.cli.output import Outputs, cell, check_outputs, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.support.messages import family_lead

_NAMES = """\b
Each NAME is one of
  equal, top-row, quadratic, linear, optimal:XI, minimax, minimax:LO:HI, u-pickands:M,
  low-bias, low-bias:RHO, with @M after it to make the weights at size M and lift them;
  segers, pickands, drees, yun, yun:U:V, hill, dekkers, moments, pwm, mle,
  zhang-stephens, adaptive;
  a weights file, or FILE.py:FUNCTION for a function of your own.
The default is the paper's five combinations and minimax. The GEV has optimal:XI, minimax,
minimax:LO:HI, pwm and mle; its default is minimax:-1:1, optimal:0, pwm and mle."""

_shared = options.together(
    options.family,
    options.method,
    options.samples,
    click.option(
        "--location",
        type=float,
        default=1.0,
        help="Where the samples start, for hill, dekkers and your own functions.",
    ),
    click.option(
        "--parent",
        metavar="NAME:SHAPE",
        help="Draw the top N from this SciPy distribution, such as t:4, in place of a GPD.",
    ),
    click.option("--total", type=int, help="The size of the parent's whole sample."),
)


@click.command(epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.sizes
@options.xi("0")
@_shared
@options.outputs("the table", "the efficiency; for a parent, bias and RMSE")
@options.simulation
def compare(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str | None, **choices: Any
) -> None:
    """Tabulate bias, spread and efficiency of estimators."""
    outputs = check_outputs(as_json, out, plot, names)
    rows = _run(names, outputs, **choices)
    if not as_json:
        _print_errors(rows)
    outputs.announce()


@click.command(epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.sizes
@options.xi("-3:3:0.25")
@_shared
@click.option("--bound", is_flag=True, help="Add the bound on every unbiased estimator (GPD).")
@options.outputs("the table", "the curves", default_plot="efficiency.png")
@options.simulation
def efficiency(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str, **choices: Any
) -> None:
    """Draw efficiency against xi, and against N if there are several sizes."""
    outputs = check_outputs(as_json, out, plot, names)
    rows = _run(names, outputs, **choices)
    if not as_json:
        (_print_errors if "parent" in rows[0] else _print_efficiencies)(rows)
    outputs.announce()


def _run(
    names: tuple[str, ...],
    outputs: Outputs,
    seed: int,
    scheduler: str | None,
    bound: bool = False,
    **choices: Any,
) -> list[dict[str, Any]]:
    from optcomb.basis.family import family_named
    from optcomb.estimators.functions import load_function
    from optcomb.validator.compare import compare, compare_with_bound
    from optcomb.validator.parents import parent_named

    if choices["parent"] is not None:
        choices["parent"] = parent_named(choices["parent"])
        if not options.given("xi"):
            choices["xi"] = None
    with session(scheduler):
        estimators = [
            load_function(name) if ".py:" in name or name.endswith(".py") else name
            for name in names or family_named(choices["family"]).curves
        ]
        table = (compare_with_bound if bound else compare)(estimators, rng=seed, **choices)
        rows: list[dict[str, Any]] = table.to_dict("records")
        outputs.save(rows, rows)
        if outputs.plot:
            from optcomb.plots.comparison import save_comparison

            save_comparison(table, outputs.plot)
    if outputs.as_json:
        print_json(rows)
    return rows


def _print_errors(rows: list[dict[str, Any]]) -> None:
    first = rows[0]
    formats = {"estimator": "", "n": "d", "xi": "g", "bias": "+z.4f", "sd": ".4f", "rmse": ".4f"}
    if "parent" in first:
        click.echo(f"The top n of {first['total']:,} values from {first['parent']}")
    else:
        formats |= {"efficiency": ".4f", "method": ""}
    for key in ("bias_se", "rmse_se", "efficiency_se", "failed", "boundary"):
        if any(row[key] > 0 for row in rows):
            formats[key] = ".2%" if key in ("failed", "boundary") else ".4f"
    _print_by_size(rows, formats, "")
    _footnotes(rows)


def _print_efficiencies(rows: list[dict[str, Any]]) -> None:
    lines: dict[tuple[int, float], dict[str, Any]] = {}
    for row in rows:
        line = lines.setdefault((row["n"], row["xi"]), {"n": row["n"], "xi": row["xi"]})
        line[" " + row["estimator"]] = _with_se(row, "efficiency")
        if "bound" in row:
            line.pop("bound", None)  # so that it comes last
            line["bound"] = _with_se(row, "bound_efficiency")
    table = list(lines.values())
    _print_by_size(table, dict.fromkeys(table[0], "s") | {"n": "d", "xi": "g"}, "Efficiency at ")
    _footnotes(rows)


def _with_se(row: dict[str, Any], key: str) -> str:
    se = row[f"{key}_se"]
    return cell(row[key], ".3f") + (f" ± {max(se, 0.001):.3f}" if se > 0 else "")


def _print_by_size(rows: list[dict[str, Any]], formats: dict[str, str], lead: str) -> None:
    """A single size goes above the table, in place of a column."""
    if rows[0]["n"] == rows[-1]["n"]:
        click.echo(f"{lead}n = {rows[0]['n']}")
        del formats["n"]
    print_table(rows, formats)


def _footnotes(rows: list[dict[str, Any]]) -> None:
    notes = []
    for row in rows:
        name = printable(row["estimator"])
        if row["samples"]:
            notes.append(f"Simulated rows share {row['samples']:,} samples.")
        if row["lifted_from"]:
            notes.append(
                f"{name} is lifted from n = {row['lifted_from']}, so not the optimum here."
            )
        if not math.isnan(row["location"]):
            notes.append(f"{name} saw samples of scale 1 and location {row['location']:g}.")
        if row["boundary"]:
            notes.append(f"{name} gives the boundary -1 where the likelihood has no maximum.")
    if "bound" in rows[0]:
        notes.append("No unbiased estimator that ignores location and scale can pass the bound.")
    if lead := family_lead(rows[0]["family"]):
        notes.insert(0, f"The samples are from the {lead}so the least variance is simulated too.")
    for note in dict.fromkeys(notes):
        click.echo(note)
