"""optcomb levels."""

import warnings
from pathlib import Path
from typing import Any

import click

from optcomb.cli import fitting, many, options
from optcomb.cli.output import check_outputs, print_facts, print_json, print_table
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
    help="Give these quantiles of one value, such as 0.999. They need no dates.",
)
@fitting.tail("  [default: auto]")
@fitting.several
@fitting.fitting("auto, for dated readings")
@options.outputs("the result", "the return levels over the peaks")
@options.simulation
def levels(
    file: str | None,
    periods: list[float] | None,
    probabilities: list[float] | None,
    by: str | None,
    all_columns: bool,
    as_json: bool,
    out: str | None,
    plot: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Give return levels from your data, with intervals.

    FILE is read as for estimate. The dates give the record's length, and each event counts once,
    by its peak. Without dates, give --years.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]])
    several = many.wanted(by, all_columns, plot, choices)
    from optcomb.inference.estimate import estimate
    from optcomb.inference.levels import check_periods, check_probabilities
    from optcomb.inference.result import level_rows, origin_of, quantile_rows, record_years, summary
    from optcomb.records.separation import Separations

    for numbers, check in ((periods, check_periods), (probabilities, check_probabilities)):
        if numbers:
            check(numbers)
    if choices["threshold"] is None and choices["top"] is None:
        choices["threshold"] = "auto"
    if choices["separation"] is None and not probabilities:
        choices["separation"] = Separations.FOR_LEVELS
    if several:
        asked = {"periods": periods or (None if probabilities else (10, 100))}
        many.report(
            file, by, outputs, scheduler, rng=seed, probabilities=probabilities, **asked, **choices
        )
        return

    with session(scheduler):
        data = read_data(file, choices)
        if choices["years"] is None and (periods or not probabilities):
            _check_dates(data)
        fit = estimate(data, rng=seed, **choices)
        figures: dict[str, Any] = summary(fit) | {"levels": [], "quantiles": []}
        if periods or not probabilities:
            reached = [t for t in _PERIODS if t * fit.exceedances >= record_years(fit)]
            figures["levels"] = level_rows(fit, periods or reached or _PERIODS[-1])
            if doubt := origin_of(fit).doubt:
                figures["warnings"] += (doubt,)
                warnings.warn(doubt, stacklevel=1)
        if probabilities:
            figures["quantiles"] = quantile_rows(fit, probabilities)
        rows = figures["levels"] + figures["quantiles"]
        blank = dict.fromkeys(key for row in rows for key in row)
        outputs.save(figures, [blank | row for row in rows])
        if outputs.plot:
            _draw(fit, outputs.plot, [row["period"] for row in figures["levels"]])
    if as_json:
        print_json(figures)
    else:
        asked = choices["separation"]
        automatic = asked is Separations.FOR_LEVELS or fitting.is_automatic(asked)
        print_facts(fitting.facts(fit, automatic))
        for table in filter(None, (figures["levels"], figures["quantiles"])):
            click.echo()
            _print_levels(table, fit.scale)
    outputs.announce()


def _check_dates(data: Any) -> None:
    """Refuse a record of unknown length before any work, and before any other complaint."""
    from optcomb.inference.result import no_years
    from optcomb.records.calendar import calendar_of
    from optcomb.records.column import as_column

    if isinstance(reason := calendar_of(as_column(data, False)), str):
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


def _print_levels(rows: list[dict[str, float]], scale: float) -> None:
    first, *others = rows[0]
    shown = [row | {key: fitting.rounded_level(row[key], scale) for key in others} for row in rows]
    print_table(shown, dict.fromkeys([first, *others], ".12g"))
