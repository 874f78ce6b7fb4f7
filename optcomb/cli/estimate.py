"""optcomb estimate and optcomb stability."""

from typing import Any

import click

from optcomb.cli import fitting, many, options
from optcomb.cli.answer import print_estimate
from optcomb.cli.output import check_outputs, print_json, print_table
from optcomb.cli.session import session
from optcomb.cli.source import read_data, source


@click.command()
@source
@fitting.tail()
@fitting.several
@fitting.fitting()
@options.outputs("the result", "the fit over the data")
@fitting.shown
@options.simulation
def estimate(
    file: str | None,
    by: str | None,
    all_columns: bool,
    as_json: bool,
    out: str | None,
    plot: str | None,
    diagnostics: str | None,
    details: bool,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Estimate xi from your data, with an interval.

    FILE is CSV, TSV, plain columns or .xlsx; with - or no FILE, standard input is read. The
    exceedances must be independent, so give a time series a --separation, or fit its yearly
    extremes with --family gev.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]], diagnostics)
    if many.wanted(by, all_columns, outputs, choices):
        many.report(file, by, outputs, scheduler, details, rng=seed, **choices)
        return
    from optcomb.inference.estimate import estimate
    from optcomb.inference.result import summary

    with session(scheduler):
        data = read_data(file, choices)
        fit = fitting.with_hint(estimate(data, rng=seed, **choices), data)
        figures = summary(fit)
        outputs.save(figures, [figures])
        if outputs.plot:
            from optcomb.plots.fit import plot_fit
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_fit(fit, ax)
        fitting.draw_diagnostics(fit, outputs.diagnostics)
    if as_json:
        print_json(figures)
    else:
        print_estimate(fit, fitting.is_automatic(choices["separation"]), details)
    outputs.announce()


@click.command()
@source
@click.option(
    "--top",
    callback=options.whole_numbers,
    metavar="COUNTS",
    help="Numbers of exceedances: 20,50,100 or 20:200:10.  [default: 20 from 10 to 1000]",
)
@fitting.fitting()
@options.outputs("the table", "the estimates and intervals")
@options.simulation
def stability(
    file: str | None,
    top: list[int] | None,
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
    from optcomb.inference.estimate import stability

    with session(scheduler):
        table = stability(read_data(file, choices), top, rng=seed, **choices)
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
        formats |= {"upper": ".3f", "ties": "d", "p_value": ".3f", "note": ""}
        print_table([row | {"note": "warning" * bool(row["warnings"])} for row in rows], formats)
        if (separation := table.attrs["separation"]) is not None:
            click.echo(f"Events are more than {fitting.separation_words(separation)} apart.")
        if choice := table.attrs["choice"]:
            threshold, count = choice["threshold"], choice["exceedances"]
            click.echo(f"The automatic threshold is {threshold:.10g}, with {count:,} exceedances.")
    outputs.announce()
