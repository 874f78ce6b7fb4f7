"""The commands for estimates with no threshold: `train` and `tail-index`."""

from typing import Any

import click

from optcomb.cli import fitting, options
from optcomb.cli.output import check_outputs, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.cli.source import read_records, reading, record_name, source
from optcomb.version import __version__

_PARENT_FORMATS = {"parent": "", "xi": ".4g", "bias": "+z.4f", "rmse": ".4f", "rmse_se": ".4f"}
_RECORD_FORMATS = {"n": ",d", "missing": ",d", "point_mass": ",d"} | dict.fromkeys(
    ("xi", "lower", "upper", "max_bias"), "z.2f"
)


@click.command()
@click.option(
    "--n", type=int, help="How many of the largest values to weight.  [default: half of --total]"
)
@options.parents(
    "Train on this SciPy distribution, such as t:4. Repeat it for more.", multiple=True
)
@options.xi(None, "Each parent's xi, in order, if one is not known here.")
@click.option(
    "--bend",
    type=float,
    help="With no --parent, train on tails that bend this far from a GPD.  [default: 1]",
)
@click.option("--samples", type=int, help="Samples of each parent.  [default: 96000 among them]")
@options.outputs("the weights as .json, or else each parent's scores", "what each rank contributes")
@options.label
@options.simulation
def train(
    n: int | None,
    parent: list[Any] | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    label: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Train one set of weights for several parent distributions.

    They have the least mean relative MSE over the parents, and stay unbiased on exact GPDs.
    """
    outputs = check_outputs(as_json, out, plot)
    from optcomb.validator.train import train

    total = choices["total"]
    with session(scheduler):
        trained = train(max((total or 0) // 2, 3) if n is None else n, parent, rng=seed, **choices)
        weights, rows = trained.combination, trained.table.to_dict("records")
        if outputs.out and outputs.suffix == ".json":
            weights.save(outputs.out)
        else:
            outputs.save(None, rows, _PARENT_FORMATS)
        if outputs.plot:
            from optcomb.plots.style import figure_file
            from optcomb.plots.tail_index import plot_ranks

            with figure_file(outputs.plot) as (ax,):
                plot_ranks(weights, ax).set_ylabel(label or ax.get_ylabel())
    if as_json:
        figures = {key: value for key, value in vars(trained).items() if isinstance(value, float)}
        about = {"name": weights.name, "n": weights.n, "total": total}
        print_json(about | {"provenance": weights.provenance} | figures | {"table": rows})
    else:
        click.echo(
            f"Weights {weights.name}, for the top {weights.n:,} of {total:,} values.\n"
            f"The mean relative MSE is {trained.lower:#.4g} in training, and {trained.upper:#.4g} "
            f"± {trained.upper_se:.1g} on held-out samples.\n"
            f"On an exact GPD with xi from -3 to 3, the bias is at most {trained.gpd_bias:.1g}.\n"
        )
        print_table(rows, _PARENT_FORMATS)
    outputs.announce()


@click.command("tail-index")
@source
@click.option("--bend", type=float, default=1.0, help="How far the tail may bend from a GPD.")
@fitting.lower_tail
@fitting.precision
@fitting.several
@fitting.years
@reading
@options.outputs("the result", "the estimate over the curve of xi against k, and against the bend")
@options.label
def tail_index(
    as_json: bool, out: str | None, plot: str | None, label: str | None, **choices: Any
) -> None:
    """Estimate xi from a whole sample, with no threshold to choose.

    FILE is read as for estimate, and must hold at least 50 independent values. The weights span its
    top half, and the interval allows for their bias on any tail within the bend.
    """
    outputs = check_outputs(as_json, out, plot, [choices["file"] or "-"])
    from optcomb.inference.tail_index import FIGURES, tail_index

    with session(None):
        result = tail_index(read_records(choices), **choices)
        shared = {key: getattr(result, key) for key in ("level", "bend", "lower_tail")}
        shared |= {"method": "tail-index", "version": __version__}
        if result.labels is None:
            rows = [{key: getattr(result, key) for key in FIGURES} | shared]
            formats = _RECORD_FORMATS
        else:
            columns = zip(*(getattr(result, key).tolist() for key in FIGURES), strict=True)
            rows = [
                {"record": record_name(name)} | dict(zip(FIGURES, figures, strict=True)) | shared
                for name, figures in zip(result.labels, columns, strict=True)
            ]
            blank = dict.fromkeys(set(FIGURES) - {"warnings", "error"})
            rows = [row | blank if row["error"] else row for row in rows]
            formats = {"record": ""} | _RECORD_FORMATS
        document = rows[0] if result.labels is None else rows
        outputs.save(document, rows, formats, stated={"prior": "none"} | shared)
        if outputs.plot:
            from optcomb.plots.style import XI_LABEL, figure_file
            from optcomb.plots.tail_index import SIZE, draw_tail_index

            with figure_file(outputs.plot, 1, 2 if result.labels is None else 1, SIZE) as axes:
                draw_tail_index(result, axes, label or XI_LABEL)
    if as_json:
        print_json(document)
    elif result.labels is None:
        click.echo(result)
    else:
        print_table([row for row in rows if not row["error"]], formats)
        for row in rows:
            for text in filter(None, [row["error"], *row["warnings"]]):
                click.echo(printable(f"{row['record']}: {text}"))
        interval = f"Lower and upper are the ends of a {100 * result.level:g}% confidence interval."
        click.echo(f"\n{interval}\n{result.assumption}")
    outputs.announce()
