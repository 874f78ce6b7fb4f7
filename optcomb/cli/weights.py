"""optcomb weights."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options
from optcomb.cli.output import cell, check_outputs, print_facts, print_json, print_table
from optcomb.cli.session import session

if TYPE_CHECKING:
    from optcomb.basis.combination import Combination

_LARGEST_PRINTED = 20
_FORMATS = {"regularisation": ".2g", "error": ".1g", "route": "", "censored": "d"}
_QUIET_AT_ZERO = ("error", "censored")
_VARIANCE_NOTES = {
    "exact": "exact",
    "sample": "simulated",
    "training": "on the training samples, so biased low",
}


@click.command()
@click.argument("name", required=False)
@click.option("--n", type=int, help="The sample size N.  [default: 20, or a weights file's own]")
@options.xi(None, "The xi to optimise for, and to give the variance at.  [default: 0]")
@click.option(
    "--prior", callback=options.numbers, metavar="MASSES", help="For average: a mass for each --xi."
)
@options.method
@click.option(
    "--solver",
    type=click.Choice(["lagrange", "cvxpy"], case_sensitive=False),
    default="lagrange",
    help="The solver for optimal weights.",
)
@click.option("--nonnegative", is_flag=True, help="Allow no negative weight.")
@click.option("--censored", type=int, default=0, metavar="R", help="Ignore the R largest points.")
@options.samples
@options.outputs("the weights; only .json loads again", "R and A")
@options.simulation
def weights(
    name: str | None,
    n: int | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Find optimal weights, or show named ones.

    NAME is optimal (the default), optimal:XI, minimax, minimax:LO:HI, average, equal, top-row,
    quadratic, linear, u-pickands:M, low-bias, low-bias:RHO or a weights file. NAME@M makes the
    weights at size M, and lifts them.
    """
    outputs = check_outputs(as_json, out, plot, [name] if name else [])
    from optcomb.basis.combination import load
    from optcomb.cli.design import Request, design
    from optcomb.estimators.names import names_a_file
    from optcomb.storage.weights import check_writable_size

    if n is None:
        n = load(name).n if name and names_a_file(name) else 20
    if as_json or out or plot:
        check_writable_size(n)
    with session(scheduler):
        combination, figures = design(Request(name, n, **choices))
        if outputs.out and outputs.out.suffix.lower() == ".json":
            combination.save(outputs.out)
        else:
            outputs.save(None, _rows(combination))
        if outputs.plot:
            from optcomb.plots.style import figure_file
            from optcomb.plots.weights import plot_weights

            with figure_file(outputs.plot, 1, 2, (11, 4.5)) as axes:
                for matrix, ax in zip("RA", axes, strict=True):
                    plot_weights(combination, matrix, ax)
    if as_json:
        print_json(
            {"name": combination.name, "n": n, "lifted_from": combination.lifted_from}
            | figures
            | {key: getattr(combination, key) for key in ("provenance", "weights", "R", "A")}
        )
    else:
        _show(combination, figures)
    outputs.announce()


def _rows(combination: "Combination") -> Iterator[dict[str, Any]]:
    for I in range(1, combination.n):
        r, a = combination.R[I - 1].tolist(), combination.A[I - 1].tolist()
        for J in range(I + 1, combination.n + 1):
            yield {"I": I, "J": J, "R": r[J - 1], "A": a[J - 1]}


def _show(combination: "Combination", figures: dict[str, Any]) -> None:
    from optcomb.basis.triangle import elemental_count

    n = combination.n
    facts = {"weights": combination.name, "n": f"{n} ({elemental_count(n):,} elementals)"}
    if combination.lifted_from:
        facts["lifted from"] = f"n = {combination.lifted_from}, so not the optimum at this size"
    for key, value in figures.items():
        if key == "variance" and value is not None:
            facts[key] = f"{value:.10g} ({_VARIANCE_NOTES[figures['variance_method']]})"
        elif (
            value is not None and key != "variance_method" and (value or key not in _QUIET_AT_ZERO)
        ):
            facts[key.replace("_", " ")] = cell(value, _FORMATS.get(key, ".8g"))
    print_facts(facts)
    if n > _LARGEST_PRINTED:
        click.echo("\nR is too large to print; use --out, --json or --plot.")
        return
    click.echo("\nR in thousandths, by row I and column J:")
    columns = range(3, n + 1)
    rows = [
        {"I": str(I)} | {str(J): f"{1000 * row[J - 1]:z.1f}" if J > I + 1 else "" for J in columns}
        for I, row in enumerate(combination.R[:-2], start=1)
    ]
    print_table(rows, dict.fromkeys(rows[0], "s"))
