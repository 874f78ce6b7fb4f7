"""The commands that fit data: `optcomb estimate`, `optcomb levels` and `optcomb stability`.

A command's `choices` start as all its options. Each step takes out those that it uses, and the rest
are arguments for the library. `answer` reports on one record, and `many` on several or on a grid.
"""

from typing import Any

import click

from optcomb.cli import answer, fitting, many, options
from optcomb.cli.fitting import Display
from optcomb.cli.output import check_outputs, print_json, print_table
from optcomb.cli.session import session
from optcomb.cli.source import check_columns, read_data, read_grid, source
from optcomb.report.words import run_length, stated_in
from optcomb.support.messages import InputError


def _layers(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Parse each --layer, and return the attachments and the exhaustions."""
    layers = [
        options.ends(ctx, param, part)
        for text in texts
        for part in (text.split(",") if ":" in text else [text])
    ]
    return list(zip(*layers, strict=True)) or None


@click.command(cls=options.GroupedCommand)
@options.section("Reading the file", source)
@fitting.model(choosing=False)
@fitting.several
@fitting.pool
@fitting.method()
@fitting.display("the fit over the data", "all about the fit, and what became of each row")
@options.simulation
def estimate(**choices: Any) -> None:
    """Estimate xi from your data, with a confidence interval.

    FILE is a text table such as CSV, a workbook, Parquet or NetCDF; with - or no FILE, standard
    input is read. Nothing is chosen for you, and with no --prior the estimate is unbiased.

    The exceedances must be independent. So decluster a time series with --separation, or fit its
    annual maxima with --family gev. For many undated values, tail-index needs no threshold.
    """
    choices["family"] = choices["family"] or "gpd"
    _report(choices, Display.taken_from(choices), None)


@click.command(cls=options.GroupedCommand)
@options.section("Reading the file", source)
@options.section(
    "What to give",
    click.option(
        "--periods",
        callback=options.numbers,
        metavar="YEARS",
        help="Return periods, such as 10,100.  [default: 2,10,50,100; 10,100 for several records]",
    ),
    click.option(
        "--probabilities",
        callback=options.numbers,
        metavar="VALUES",
        help="Give these quantiles of one value (for the GEV, of an annual maximum), such as "
        "0.999. They need no dates.",
    ),
    click.option(
        "--values",
        callback=options.numbers,
        metavar="VALUES",
        help="Give the return periods of these values, such as a flood that happened.",
    ),
    click.option(
        "--shortfall",
        callback=options.numbers,
        metavar="PROBABILITIES",
        help="Give the expected shortfall: the mean beyond each of these quantiles, such as 0.99.",
    ),
    click.option(
        "--layer",
        multiple=True,
        callback=_layers,
        metavar="LO:HI",
        help="Give the mean cost a year of this layer, such as 50:200 or 50:inf. It may repeat.",
    ),
)
@fitting.model(choosing=True)
@fitting.several
@fitting.pool
@fitting.method("auto, for dated readings")
@fitting.display(
    "the return levels over the data",
    "the L-moment and maximum-likelihood levels, all about the fit, and what became of each row",
)
@options.simulation
def levels(**choices: Any) -> None:
    """Give return levels from your data, with intervals.

    FILE is read as for estimate. Its dates give the record's length; without dates, give --years.
    Whatever you do not give is chosen to suit the record, and the output shows each choice:

    \b
      dated readings      declustering, a threshold, a GPD and the broad prior
      one value a year    a GEV, the broad prior and a test for low outliers
      events, or undated  a threshold, a GPD and no prior

    \b
    Examples:
      optcomb levels rain.csv --prior rain --periods 10,100 --plot levels.png
      optcomb levels heat.csv --trend shift --at 2025 --values 38 --baseline 1950
      optcomb levels claims.csv --years 11 --threshold 10 --shortfall 0.99 --layer 50:200
      optcomb levels peaks.csv --historic 7000,6100 --historic-years 150
      optcomb levels gauges.csv --by site --pool
      optcomb levels grid.nc --column pr --out levels.nc
    """
    from optcomb.inference.estimate import DEFAULT
    from optcomb.inference.quantities import LEVEL, QUANTITIES

    given, per_value, per_year = dict[str, Any](), None, None
    for quantity in QUANTITIES:
        if quantity.option and (numbers := choices.pop(quantity.option)):
            quantity.asked(numbers)  # so that a bad number is refused before any work
            given[quantity.option] = numbers
            if quantity.argument.needs_years:
                per_year = per_year or quantity.name
            else:
                per_value = per_value or quantity.option
    defaults = ("separation",) if choices["pool"] else ("separation", "prior", "floor")
    choices |= {name: DEFAULT for name in defaults if not options.given(name)}
    asked = answer.Asked(given, per_value, per_year if given else LEVEL.name)
    _report(choices, Display.taken_from(choices), asked)


def _report(choices: dict[str, Any], display: Display, asked: answer.Asked | None) -> None:
    """Read, fit, save and print. `asked` holds the questions of levels; estimate has none."""
    file, by, all_columns, pool, scheduler = (
        choices.pop(name) for name in ("file", "by", "all_columns", "pool", "scheduler")
    )
    choices["rng"] = choices.pop("seed")
    check_columns(all_columns, by, choices)
    _check_trend_options(choices, asked)
    with session(scheduler):
        grid = None if all_columns or by is not None else read_grid(file, choices)
        if grid is None and display.outputs.suffix == ".nc":
            raise InputError("--out writes NetCDF only for a grid", "name a .csv or .json file")
        if all_columns or by is not None or grid is not None:
            document, show = many.run(file, by, grid, pool, choices, asked, display)
        elif pool:
            raise InputError("--pool needs several records", "name them with --by or --all-columns")
        else:
            document, show = answer.run(file, choices, asked, display)
    if display.outputs.as_json:
        print_json(document)
    else:
        show()
    display.outputs.announce()


def _check_trend_options(choices: dict[str, Any], asked: answer.Asked | None) -> None:
    """Refuse an option of a trend that would have no effect."""
    for name in ("covariate", "at", "baseline"):
        if choices[name] is not None and choices["trend"] is None:
            raise InputError(f"--{name} is for a trend", "give --trend shift or --trend scale")
    if choices["baseline"] is not None and not asked:
        raise InputError("--baseline is for changes in the levels", "give it to optcomb levels")


@click.command()
@source
@click.option(
    "--top",
    callback=options.whole_numbers,
    metavar="COUNTS",
    help="Numbers of exceedances: 20,50,100 or 20:200:10.  [default: 20 from 10 to 1000]",
)
@fitting.years
@fitting.method()
@options.outputs("the table", "the estimates and their confidence intervals")
@options.simulation
def stability(
    file: str | None,
    top: list[int] | None,
    first: int | None,
    last: int | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Show how the estimate of xi changes with the threshold.

    FILE is read as for estimate. Where a GPD holds, xi is the same at every higher threshold, to
    within its confidence interval. For many undated values, tail-index needs no such choice.
    """
    outputs = check_outputs(as_json, out, plot, [file or "-", choices["combination"]])
    from optcomb.inference.estimate import stability
    from optcomb.records.column import within_years
    from optcomb.records.declustering import as_text

    formats = {"exceedances": "d", "threshold": ".6g", "xi": ".3f", "lower": ".3f"}
    formats |= {"upper": ".3f", "ties": "d", "p_value": ".3f"}
    with session(scheduler):
        data = within_years(read_data(file, choices), first, last)
        table = stability(data, top, rng=seed, **choices)
        rows = table.to_dict("records")
        stated = stated_in(table.attrs)
        outputs.save(document := [row | stated for row in rows], rows, formats, stated=stated)
        if outputs.plot:
            from optcomb.plots.fit import plot_stability
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_stability(table, ax)
    if as_json:
        print_json(document)
    else:
        noted = [row | {"note": "warning" if row["warnings"] else ""} for row in rows]
        print_table(noted, formats | {"note": ""})
        if (separation := table.attrs["separation"]) is not None:
            click.echo(f"Declustering used a run length of {run_length(as_text(separation))}.")
        if choice := table.attrs["choice"]:
            threshold, count = choice["threshold"], choice["exceedances"]
            click.echo(f"The automatic threshold is {threshold:.10g}, with {count:,} exceedances.")
    outputs.announce()
