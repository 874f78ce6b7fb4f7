"""optcomb levels."""

import warnings
from pathlib import Path
from typing import Any

import click

from optcomb.cli import fitting, many, options
from optcomb.cli.answer import print_levels
from optcomb.cli.output import check_outputs, print_json
from optcomb.cli.session import session
from optcomb.cli.source import read_data, source

_PERIODS = (2.0, 10.0, 50.0, 100.0)


@click.command()
@source
@click.option(
    "--periods",
    callback=options.numbers,
    metavar="YEARS",
    help="Return periods, such as 10,100.  [default: those of 2,10,50,100 that the tail reaches]",
)
@click.option(
    "--probabilities",
    callback=options.numbers,
    metavar="VALUES",
    help="Give these quantiles of one value (for the GEV, of a year's extreme), such as 0.999. "
    "They need no dates.",
)
@click.option(
    "--values",
    callback=options.numbers,
    metavar="VALUES",
    help="Give the return periods of these values, such as a flood that happened.",
)
@fitting.tail("  [default: auto]")
@fitting.several
@fitting.fitting("auto, for dated readings")
@options.outputs("the result", "the return levels over the peaks")
@fitting.shown
@options.simulation
def levels(
    file: str | None,
    periods: list[float] | None,
    probabilities: list[float] | None,
    values: list[float] | None,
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
    """Give return levels from your data, with intervals.

    FILE is read as for estimate. The dates give the record's length, and each event counts once,
    by its peak. Without dates, give --years. With --family gev, each year counts once.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]], diagnostics)
    several = many.wanted(by, all_columns, outputs, choices)
    if several and values:
        raise ValueError("--values is for one record; leave it out, or choose one with --column")
    from optcomb.inference import estimate
    from optcomb.inference.levels import questions

    for numbers, kind in ((periods, "period"), (probabilities, "probability")):
        if numbers:
            questions(kind, numbers)
    if not options.given("family") and not probabilities:
        choices["family"] = None
    automatic_separation = fitting.is_automatic(choices["separation"])
    if choices["separation"] is None and not probabilities:
        choices["separation"], automatic_separation = estimate.DEFAULT, True
    if not options.given("prior"):
        choices["prior"] = estimate.DEFAULT
    if several:
        choices["periods"] = periods or (None if probabilities else (10, 100))
        choices["probabilities"] = probabilities
        many.report(file, by, outputs, scheduler, details, choose=True, rng=seed, **choices)
        return

    with session(scheduler):
        data = read_data(file, choices)
        if (
            choices["family"] != "gev"
            and choices["years"] is None
            and (periods or values or not probabilities)
        ):
            _check_dates(data)
        fit = fitting.with_hint(estimate.fit(data, rng=seed, **choices), data)
        figures = _figures(fit, periods, probabilities, values)
        rows = figures["levels"] + figures["quantiles"] + figures["periods"]
        blank = dict.fromkeys(key for row in rows for key in row)
        outputs.save(figures, [blank | row for row in rows])
        if outputs.plot:
            _draw(fit, outputs.plot, [row["period"] for row in figures["levels"]])
        fitting.draw_diagnostics(fit, outputs.diagnostics)
    if as_json:
        print_json(figures)
    else:
        print_levels(fit, figures, automatic_separation, details)
    outputs.announce()


def _figures(fit: Any, periods: Any, probabilities: Any, values: Any) -> dict[str, Any]:
    """The fit with the tables that were asked for, having warned of what is amiss in them."""
    from optcomb.inference.levels import questions, shortest_period, table_rows, table_warnings
    from optcomb.inference.result import source_of, summary

    source = source_of(fit)
    if not (periods or probabilities):
        shortest = shortest_period(source)
        periods = [period for period in _PERIODS if period >= shortest] or _PERIODS[-1]
    found = {
        "levels": table_rows(source, questions("period", periods)) if periods else [],
        "quantiles": table_rows(source, questions("probability", probabilities))
        if probabilities
        else [],
        "periods": table_rows(source, questions("value", values)) if values else [],
    }
    cautions = table_warnings(source, [row for rows in found.values() for row in rows])
    for message in cautions:
        warnings.warn(message, stacklevel=1)
    return summary(fit) | {"warnings": (*fit.warnings, *cautions)} | found


def _check_dates(data: Any) -> None:
    """Refuse a record of unknown length before any work, and before any other complaint."""
    from optcomb.inference.levels import no_years
    from optcomb.records.calendar import calendar_of
    from optcomb.records.column import as_column

    if isinstance(reason := calendar_of(as_column(data, False)), ValueError):
        raise no_years(reason)


def _draw(fit: Any, path: Path, periods: list[float]) -> None:
    from optcomb.plots.fit import plot_fit
    from optcomb.plots.levels import plot_return_levels
    from optcomb.plots.style import figure_file

    with figure_file(path) as (ax,):
        if periods:
            plot_return_levels(fit, ax, longest=max(*periods, 100, 5 * fit.years))
        else:
            plot_fit(fit, ax)
