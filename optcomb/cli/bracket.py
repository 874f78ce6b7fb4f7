"""optcomb bracket."""

from typing import Any

import click

from optcomb.cli import options
from optcomb.cli.output import check_outputs, print_json, print_table
from optcomb.cli.session import session
from optcomb.support.messages import family_lead

_FORMATS = {
    "xi": "g",
    "lower": "#.5g",
    "lower_se": "#.2g",
    "exact": "#.5g",
    "upper": "#.5g",
    "upper_se": "#.2g",
    "note": "",
}


@click.command()
@options.n
@options.xi("0")
@options.family
@click.option("--train", type=int, default=8000, help="Samples to find the weights from.")
@click.option("--test", type=int, default=8000, help="Held-out samples to score them on.")
@click.option("--repeats", type=int, default=1, help="Independent runs to average.")
@options.outputs("the table", "the bounds")
@options.simulation
def bracket(
    n: int,
    xi: list[float],
    as_json: bool,
    out: str | None,
    plot: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Bracket the least variance by simulation, as the paper does."""
    outputs = check_outputs(as_json, out, plot)
    from optcomb.validator.bracket import bracket_rows

    with session(scheduler):
        rows = bracket_rows(n, xi, rng=seed, **choices)
        outputs.save(rows, rows)
        if outputs.plot:
            from optcomb.plots.curves import plot_bracket
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_bracket(rows, ax)
    if as_json:
        print_json(rows)
    else:
        click.echo(
            family_lead(rows[0]["family"])
            + "n = {n}; {train:,} + {test:,} samples; repeats: {repeats}".format(**rows[0])
        )
        if rows[0]["route"] == "smooth":
            click.echo("The weights are trained in a smooth basis, as the elementals are too many.")
        rows = [row | {"note": _note(row)} for row in rows]
        print_table(rows, {key: form for key, form in _FORMATS.items() if rows[0][key] is not None})
        if any(row["note"] for row in rows):
            click.echo("The bounds hold on average, not in every run; --repeats cuts the noise.")
    outputs.announce()


def _note(row: dict[str, Any]) -> str:
    if row["inverted"]:
        return "inverted"
    missed = row["exact"] is not None and not row["lower"] <= row["exact"] <= row["upper"]
    return "misses the exact value" if missed else ""
