"""optcomb estimate and optcomb stability."""

from typing import Any

import click

from optcomb.cli import options
from optcomb.cli.output import check_outputs, print_facts, print_json, print_table
from optcomb.cli.session import session
from optcomb.cli.source import read_data, reading, source

_fitting = options.together(
    click.option("--lower-tail", is_flag=True, help="Use the smallest values, not the largest."),
    click.option(
        "--combination", default="minimax:-1:1", metavar="NAME", help="A name or a weights file."
    ),
    click.option("--level", type=float, default=0.95, help="The interval's level."),
    click.option("--resolution", type=float, help="The rounding step.  [default: detected]"),
    reading,
)


@click.command()
@source
@click.option("--threshold", type=float, help="Use the values strictly beyond this.")
@click.option("--top", type=int, help="Use this many of the most extreme values.")
@_fitting
@options.outputs("the result", "the fit over the data")
@options.simulation
def estimate(
    file: str | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Estimate xi from your data, with an interval.

    FILE is CSV, TSV, plain columns or .xlsx; with - or no FILE, standard input is read. The
    exceedances must be independent.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]])
    from optcomb.inference.estimate import estimate, summary

    with session(scheduler):
        fit = estimate(read_data(file, choices), rng=seed, **choices)
        figures = summary(fit)
        outputs.save(figures, [figures])
        if outputs.plot:
            from optcomb.plots.fit import plot_fit
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_fit(fit, ax)
    if as_json:
        print_json(figures)
    else:
        lifted = fit.combination.lifted_from
        print_facts(
            {
                "xi": f"{fit.xi:.3f}",
                f"{100 * fit.level:g}% interval": f"{fit.lower:.3f} to {fit.upper:.3f}",
                "standard error": f"{fit.se:.3f}",
                "scale": f"{fit.scale:.5g}",
                "location": f"{fit.location:.8g}" + " (of minus the data)" * fit.lower_tail,
                "column": fit.column or "(no name)",
                "threshold": f"{fit.threshold:.10g}" + " (lower tail)" * fit.lower_tail,
                "exceedances": f"{fit.exceedances:,}",
                "missing, skipped": f"{fit.missing:,}",
                "ties": f"{fit.ties:,}",
                "resolution": f"{fit.resolution:.4g}" if fit.resolution else "none detected",
                "weights": fit.combination.name + (f", lifted from n = {lifted}" if lifted else ""),
            }
        )
    outputs.announce()


@click.command()
@source
@click.option(
    "--top",
    callback=options.numbers,
    metavar="COUNTS",
    help="Numbers of exceedances: 20,50,100 or 20:200:10.  [default: 20 from 10 to 1000]",
)
@_fitting
@options.outputs("the table", "the estimates and intervals")
@options.simulation
def stability(
    file: str | None,
    top: list[float] | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Show how the estimate changes with the number of exceedances.

    FILE is read as for estimate.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]])
    from optcomb.inference.stability import stability

    if top and not all(count.is_integer() for count in top):
        raise ValueError("--top takes whole numbers, as in 20,50,100 or 20:200:10")
    with session(scheduler):
        counts = top and [int(count) for count in top]
        table = stability(read_data(file, choices), counts, rng=seed, **choices)
        rows = table.to_dict("records")
        outputs.save(rows, rows)
        if outputs.plot:
            from optcomb.plots.fit import plot_stability
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_stability(table, ax)
    if as_json:
        print_json(rows)
    else:
        formats = {"exceedances": "d", "threshold": ".6g", "xi": ".3f", "lower": ".3f"}
        formats |= {"upper": ".3f", "ties": "d", "note": ""}
        print_table([row | {"note": "warning" * bool(row["warnings"])} for row in rows], formats)
    outputs.announce()
