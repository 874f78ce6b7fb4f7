"""The commands that compare estimators: `compare`, `efficiency` and `reproduce`."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from optcomb.cli import options
from optcomb.cli.output import Outputs, cell, check_outputs, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.support.messages import family_lead

Rows = list[dict[str, Any]]
Table = tuple[Rows, dict[str, str]]  # the rows to show, and the format of each column

_NAMES = """Each NAME is a weights file (.json or .csv), FILE.py:FUNCTION for a function of your
own, or one of those below. NAME@M makes unbiased weights at size M, and lifts them. The default is
the paper's five combinations and minimax; for the GEV, minimax:-1:1, optimal:0, pwm and mle."""

_shared = options.together(
    options.family,
    options.method,
    options.samples,
    click.option(
        "--location",
        type=float,
        default=1.0,
        help="Where the samples start, for Hill-type estimators and your own functions.",
    ),
    options.parents(
        "Draw the top N from this SciPy distribution, such as t:4, in place of a GPD. Repeat it "
        "for more.",
        multiple=True,
    ),
    click.option(
        "--baseline", metavar="NAME", help="Add each MSE's paired ratio to that of this NAME."
    ),
    click.option("--resolution", type=float, metavar="STEP", help="Round the samples to this."),
)


@click.command(cls=options.NamesCommand, epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.sizes
@options.xi("0")
@_shared
@options.outputs("the table", "the efficiency; for parents, bias and RMSE")
@options.label
@options.simulation
def compare(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str | None, **choices: Any
) -> None:
    """Compare estimators by bias, spread, RMSE and efficiency.

    Efficiency is the least variance of any unbiased combination, over the mean squared error.
    """
    _run(names, check_outputs(as_json, out, plot, names), _error_table, **choices)


@click.command(cls=options.NamesCommand, epilog=_NAMES)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.sizes
@options.xi("-3:3:0.25")
@_shared
@click.option("--bound", is_flag=True, help="Add the bound on every unbiased estimator (GPD).")
@options.outputs("the table", "the curves", default_plot="efficiency.png")
@options.label
@options.simulation
def efficiency(
    names: tuple[str, ...], as_json: bool, out: str | None, plot: str, **choices: Any
) -> None:
    """Draw efficiency curves against xi, or against N."""
    tabulate = _error_table if choices["parent"] or choices["baseline"] else _efficiency_table
    _run(names, check_outputs(as_json, out, plot, names), tabulate, **choices)


@click.command()
@click.option("--out", default="results", metavar="FOLDER", help="Where to write the results.")
@click.option("--quick", is_flag=True, help="Few samples and sizes: a check that it all runs.")
@click.option(
    "--only",
    callback=options.words,
    metavar="NAMES",
    help="Compute only these tables again, such as priors,regions, and reuse the folder's others.",
)
@click.option("--seed", type=int, default=0, help="The seed of every simulation.")
@click.option("--json", "as_json", is_flag=True, help="Print the paper's claims as JSON.")
@options.workers(default_jobs=-1)
def reproduce(
    out: str,
    quick: bool,
    only: str | None,
    seed: int,
    as_json: bool,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Reproduce the paper's figures and our own studies.

    Each claim of the paper is checked, and the report is written to a folder.
    """
    from optcomb.reproduction.reproduce import reproduce

    tables = None if only is None else [name.strip() for name in only.split(",")]
    with session(scheduler):
        folder, claims = reproduce(out, quick, seed, jobs, tables)
    rows = [asdict(claim) for claim in claims]
    if as_json:
        print_json(rows)
    else:
        print_table(rows, {"verdict": "", "claim": ""})
    click.echo(f"Saved the results to {folder.absolute()}; start with README.md", err=as_json)


def _run(
    names: tuple[str, ...],
    outputs: Outputs,
    tabulate: Callable[[Rows], Table],
    label: str | None,
    seed: int,
    scheduler: str | None,
    bound: bool = False,
    **choices: Any,
) -> None:
    """Run a comparison, save and draw it, and print the table that `tabulate` makes of it."""
    from optcomb.basis.combination import load
    from optcomb.estimators.names import DEFAULT_CURVES, names_a_file
    from optcomb.validator.compare import compare, compare_with_bound

    baseline = choices["baseline"]
    if choices["parent"] and not options.given("xi"):
        choices["xi"] = None
    with session(scheduler):
        names = names or DEFAULT_CURVES[choices["family"]]
        estimators = [options.estimator(name) for name in names]
        if not options.given("n"):  # weights suit no sample that is smaller than their own
            sizes = [load(item).n for item in estimators if names_a_file(item)]
            choices["n"] = [max(choices["n"] + sizes)]
        if baseline in names:
            choices["baseline"] = estimators[names.index(baseline)]
        table = (compare_with_bound if bound else compare)(estimators, rng=seed, **choices)
        rows: Rows = table.to_dict("records")
        shown, formats = tabulate(rows)
        outputs.save(rows, shown if outputs.suffix == ".tex" else rows, formats, "parent")
        if outputs.plot:
            from optcomb.plots.curves import save_comparison

            save_comparison(table, outputs.plot, label)
    if outputs.as_json:
        print_json(rows)
    else:
        if "parent" in rows[0]:
            origin = "each parent" if "parent" in formats else rows[0]["parent"]
            click.echo(f"The top n of {rows[0]['total']:,} values from {origin}")
        if rows[0]["n"] == rows[-1]["n"]:  # a single size goes above the table
            lead = "Efficiency at " if tabulate is _efficiency_table else ""
            click.echo(f"{lead}n = {rows[0]['n']}")
            del formats["n"]
        print_table(shown, formats, len(formats.keys() & {"parent", "estimator", "n", "xi"}))
        _print_footnotes(rows, baseline)
    outputs.announce()


def _error_table(rows: Rows) -> Table:
    """Lay out a line for each estimator, n and ξ, without the optional columns that are zero."""
    formats = {"estimator": "", "n": "d", "xi": "g", "bias": "+z.4f", "sd": ".4f", "rmse": ".4f"}
    if "parent" not in rows[0]:
        formats |= {"efficiency": ".4f", "method": ""}
    elif rows[0]["parent"] != rows[-1]["parent"]:
        formats = {"parent": ""} | formats | {"xi": ".4g"}
    if "mse_ratio" in rows[0]:
        formats |= {"mse_ratio": ".3f", "mse_ratio_se": ".3f"}
    # With a baseline, the ratio's standard error is the one that tells two rows apart.
    errors = () if "mse_ratio" in rows[0] else ("bias_se", "rmse_se", "efficiency_se")
    for key in (*errors, "failed", "boundary"):
        if any(row[key] > 0 for row in rows):
            formats[key] = ".2%" if key in ("failed", "boundary") else ".4f"
    return rows, formats


def _efficiency_table(rows: Rows) -> Table:
    """Lay out a line for each n and ξ, with a column of efficiencies for each estimator."""
    lines: dict[tuple[int, float], dict[str, Any]] = {}
    for row in rows:
        line = lines.setdefault((row["n"], row["xi"]), {"n": row["n"], "xi": row["xi"]})
        line[" " + row["estimator"]] = _with_se(row, "efficiency")  # it may be named "n" or "xi"
        if "bound" in row:
            line.pop("bound", None)  # so that it comes last
            line["bound"] = _with_se(row, "bound_efficiency")
    table = list(lines.values())
    return table, dict.fromkeys(table[0], "s") | {"n": "d", "xi": "g"}


def _with_se(row: dict[str, Any], key: str) -> str:
    """Format a figure to three decimals, with its standard error if it was simulated."""
    se = row[f"{key}_se"]
    return cell(row[key], ".3f") + (f" ± {max(se, 0.001):.3f}" if se > 0 else "")


def _print_footnotes(rows: Rows, baseline: str | None) -> None:
    """Print, once each, the notes that a reader needs to interpret the table."""
    notes = []
    for row in rows:
        name = printable(row["estimator"])
        if row["samples"]:
            notes.append(f"Simulated rows share {row['samples']:,} samples.")
        if row["lifted_from"]:
            notes.append(
                f"{name} is lifted from n = {row['lifted_from']}, so not the optimum here."
            )
        if row.get("trained_on"):
            notes.append(
                f"{name} was trained on {row['trained_on']:,} samples, so is no exact optimum."
            )
        if not math.isnan(row["location"]):
            notes.append(f"{name} saw samples of scale 1 and location {row['location']:g}.")
        if row["boundary"]:
            notes.append(f"{name} gives the boundary -1 where the likelihood has no maximum.")
    if "resolution" in rows[0]:
        notes.append(f"The samples are rounded to {rows[0]['resolution']:g}.")
    if baseline is not None:
        notes.append(
            f"mse_ratio is the MSE over that of {printable(baseline)}, on the same samples."
        )
    if "bound" in rows[0]:
        notes.append("No unbiased estimator that ignores location and scale can exceed the bound.")
    if lead := family_lead(rows[0]["family"]):
        notes.insert(0, f"The samples are from the {lead}so the least variance is simulated too.")
    for note in dict.fromkeys(notes):
        click.echo(note)
