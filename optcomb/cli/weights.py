"""The commands that solve for weights: `weights`, `frontier` and `bracket`."""

import math
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options
from optcomb.cli.output import cell, check_outputs, print_facts, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.support.messages import InputError, family_lead

if TYPE_CHECKING:
    from optcomb.basis.combination import Combination

_LARGEST_PRINTED = 20
_FORMATS = {
    "variance": ".10g",
    "regularisation": ".2g",
    "error": ".1g",
    "route": "",
    "censored": "d",
    "against": "",
    "parent": "",
    "total": ",d",
    "trained_mse": "#.4g",
    "worst_bias": ".4g",
}
_LABELS = {
    "trained_ratio": "worst MSE ratio, trained",
    "worst_ratio": "worst MSE ratio, held out",
    "clipped_ratio": "the same, clipped to the range",
    "tuned_rival_ratio": "the rival, shrunk and clipped",
    "trained_mse": "MSE, trained",
    "mse": "MSE, held out",
}
_QUIET_AT_ZERO = ("error", "censored")
_VARIANCE_NOTES = {
    "exact": "exact",
    "sample": "simulated",
    "training": "on the training samples, so biased low",
}
_FRONTIER_FORMATS = {
    "estimator": "",
    "max_bias": "g",
    "worst_bias": ".4f",
    "trained_ratio": ".3f",
    "worst_ratio": ".3f",
    "worst_ratio_se": ".3f",
    "rmse_ratio": ".3f",
    "clipped_ratio": ".3f",
    "tuned_rival_ratio": ".3f",
}
_BRACKET_FORMATS = {
    "xi": "g",
    "lower": "#.5g",
    "lower_se": "#.2g",
    "exact": "#.5g",
    "upper": "#.5g",
    "upper_se": "#.2g",
}

_against = click.option(
    "--against",
    metavar="NAME",
    help="The rival whose MSE is the reference: any NAME that compare takes.  "
    "[default: the unbiased optimum]",
)


@click.command(cls=options.NamesCommand)
@click.argument("name", required=False)
@click.option("--n", type=int, help="The sample size N.  [default: 20, or a weights file's own]")
@options.family
@options.xi(None, "The xi to optimise for, and to give the variance at.  [default: 0]")
@click.option(
    "--prior", callback=options.numbers, metavar="MASSES", help="For average: a mass for each --xi."
)
@options.parents(
    "Train the weights of least MSE on the top N from this SciPy distribution, as t:4."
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
@click.option(
    "--least-mse",
    metavar="LO:HI",
    help="Allow bias, and minimise the worst ratio of MSE for xi from LO to HI.",
)
@_against
@click.option(
    "--max-bias", type=float, metavar="B", help="For --least-mse: the most bias to allow."
)
@click.option(
    "--samples",
    type=int,
    default=8000,
    show_default="8000, or 32000 for --least-mse",
    help="Samples for each simulation.",
)
@options.outputs("the weights", "R and A")
@options.label
@options.simulation
def weights(
    name: str | None,
    n: int | None,
    family: str,
    least_mse: str | None,
    against: str | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
    label: str | None,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Find the optimal weights for a given xi, or show named ones.

    NAME is optimal (the default), average, a weights file, or any fixed weights listed below.
    NAME@M makes the weights at size M, and lifts them.
    """
    if least_mse is not None:
        if name is not None:
            raise InputError(f"--least-mse makes its own weights, not {name}", "leave one out")
        name = f"least-mse:{least_mse}"
    outputs = check_outputs(as_json, out, plot, filter(None, (name, against)))
    from optcomb.basis.combination import load
    from optcomb.basis.family import family_named
    from optcomb.basis.weights_file import check_writable_size, table_rows
    from optcomb.estimators.names import names_a_file
    from optcomb.validator.design import Request, design

    saved = load(name) if name and names_a_file(name) else None
    if n is None:
        n = saved.n if saved else 20
    chosen = family_named(saved.family if saved and not options.given("family") else family)
    if as_json or out or plot:
        check_writable_size(n)
    with session(scheduler):
        choices |= {
            "samples_given": options.given("samples"),
            "against": options.estimator(against),
        }
        combination, figures = design(Request(name, n, chosen, **choices))
        matrices = "RA" if "R" in chosen.extras and combination.unbiased else "A"
        if outputs.out and outputs.suffix == ".json":
            combination.save(outputs.out)
        else:
            outputs.save(None, table_rows(combination, with_R="R" in matrices))
        if outputs.plot:
            from optcomb.plots.style import figure_file
            from optcomb.plots.weights import plot_weights

            with figure_file(outputs.plot, 1, len(matrices), (5.5 * len(matrices), 4.5)) as axes:
                for matrix, ax in zip(matrices, axes, strict=True):
                    plot_weights(combination, matrix, ax)
                    if label is not None:
                        ax.images[0].colorbar.set_label(label)  # type: ignore[union-attr]
    if as_json:
        print_json(
            {"name": combination.name, "n": n, "lifted_from": combination.lifted_from}
            | figures
            | {"provenance": combination.provenance}
            | {"weights": combination.weights if combination.unbiased else None}
            | {key: getattr(combination, key) if key in matrices else None for key in "RA"}
            | {key: getattr(combination, key) for key in ("family", "unbiased", "offset")}
        )
    else:
        _show(combination, figures, matrices[0])
    outputs.announce()


def _show(combination: "Combination", figures: dict[str, Any], matrix: str) -> None:
    """Print the figures that describe the weights, and then the matrix R or A if it is small."""
    from optcomb.basis.combination import family_of, label_of
    from optcomb.basis.triangle import ELEMENTALS, SPACINGS

    n, lead = combination.n, family_lead(combination.family)
    facts = {"weights": lead + label_of(combination)}
    if combination.unbiased:
        facts["n"] = f"{n} ({family_of(combination).count(n):,} elementals)"
    else:
        facts["n"] = str(n)
        facts["estimate"] = f"{combination.offset:.6g} + the sum of A log(X_I - X_J)"
    if figures.get("verdict"):
        click.echo(_verdict(figures) + "\n")
    if combination.lifted_from:
        facts["lifted from"] = f"n = {combination.lifted_from}, so not the optimum at this size"
    for key, value in figures.items():
        hidden = key.endswith(("_se", "_method")) or (key in _QUIET_AT_ZERO and not value)
        if value is None or hidden or key in ("verdict", "xi_range"):
            continue
        if se := figures.get(f"{key}_se"):
            text = f"{value:#.4g} ± {se:#.2g}"
        else:
            text = cell(value, _FORMATS.get(key, ".8g"))
        note = f" ({_VARIANCE_NOTES[figures['variance_method']]})" if key == "variance" else ""
        facts[_LABELS.get(key, key.replace("_", " "))] = text + note
    print_facts(facts)
    if n > _LARGEST_PRINTED:
        click.echo(f"\n{matrix} is too large to print; use --out, --json or --plot.")
        return
    click.echo(f"\n{matrix} in thousandths, by row I and column J:")
    offset = ELEMENTALS if matrix == "R" else SPACINGS
    columns = range(offset + 1, n + 1)
    rows = [
        {"I": str(I)}
        | {str(J): f"{1000 * row[J - 1]:z.1f}" if I + offset <= J else "" for J in columns}
        for I, row in enumerate(getattr(combination, matrix)[:-offset], start=1)
    ]
    print_table(rows, dict.fromkeys(rows[0], "s"))


def _verdict(figures: dict[str, Any]) -> str:
    """Say in words whether least-MSE weights beat their reference."""
    rival = printable(figures["against"])
    span = "the whole range of xi from {:g} to {:g}".format(*figures["xi_range"])
    if figures["verdict"] == "beaten":
        return f"These weights beat {rival} over {span}." + _control(figures, rival)
    if figures["verdict"] == "undecided":
        return (
            f"The samples cannot tell whether these weights beat {rival} over {span}; "
            "more --samples may decide it."
        )
    text = f"These weights do not beat {rival} over {span}."
    if figures["trained_ratio"] - 2 * figures["trained_ratio_se"] > 1:
        limited = "" if figures["max_bias"] is None else " with so little bias"
        text += f" No weights in this basis do{limited}, as even the trained ratio exceeds 1."
    return text


def _control(figures: dict[str, Any], rival: str) -> str:
    """Say in words whether the clipped weights still win when the rival is told the range too."""
    if figures["tuned_rival_ratio"] is None:
        return ""
    lead = figures["tuned_rival_ratio"] - figures["clipped_ratio"]
    margin = 2 * math.hypot(figures["tuned_rival_ratio_se"], figures["clipped_ratio_se"])
    outcome = "they still win" if lead > margin else "it wins" if lead < -margin else "neither wins"
    return f"\nOnce {rival} is shrunk to that range too, and both are clipped to it, {outcome}."


@click.command()
@options.n
@click.option(
    "--xi-range",
    "--xi",
    default="-0.5:0.5",
    callback=options.ends,
    metavar="LO:HI",
    help="The range of xi.",
)
@click.option(
    "--max-bias",
    callback=options.numbers,
    metavar="LIMITS",
    help="Limits on the bias, as in 0.01,0.05,inf.  [default: no limit, and five below it]",
)
@_against
@click.option(
    "--mark",
    "marks",
    multiple=True,
    metavar="NAME",
    help="An estimator to mark; repeat it for more.  [default: minimax and the classical ones]",
)
@options.family
@click.option("--samples", type=int, default=32_000, help="Samples to train on, and to hold out.")
@options.outputs("the table", "the frontier", default_plot="frontier.png")
@options.label
@options.simulation
def frontier(
    against: str | None,
    marks: tuple[str, ...],
    as_json: bool,
    out: str | None,
    plot: str,
    label: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Show how much RMSE each allowance of bias buys.

    For each limit on the bias, this finds the weights whose worst ratio of mean squared error (MSE)
    over the range of xi is least, as weights --least-mse does.
    """
    outputs = check_outputs(as_json, out, plot, filter(None, (against, *marks)))
    from optcomb.plots.curves import plot_frontier
    from optcomb.plots.style import figure_file
    from optcomb.validator.least_mse import frontier

    with session(scheduler):
        others = [options.estimator(name) for name in marks] or None
        table = frontier(against=options.estimator(against), marks=others, rng=seed, **choices)
        rows = table.to_dict("records") + table.attrs["marks"]
        outputs.save(rows, rows, _FRONTIER_FORMATS)
        if outputs.plot:
            with figure_file(outputs.plot) as (ax,):
                plot_frontier(table, ax)
                if label is not None:
                    ax.set_ylabel(label)
    if as_json:
        print_json(rows)
    else:
        heading = "n = {n}; xi from {xi_low:g} to {xi_high:g}; against {against}".format(**rows[0])
        click.echo(family_lead(rows[0]["family"]) + printable(heading))
        print_table(rows, _FRONTIER_FORMATS)
        click.echo(
            "worst_ratio is the largest held-out ratio of MSE in the range, and rmse_ratio is its "
            "square root.\nclipped_ratio is the same after clipping to the range.\n"
            "tuned_rival_ratio is that of the rival, or of the marked estimator, once it is shrunk "
            "and clipped."
        )
    outputs.announce()


@click.command()
@options.n
@options.xi("0")
@options.family
@options.parents("Bracket the least MSE on the top N from this SciPy distribution, such as t:4.")
@click.option("--train", type=int, default=8000, help="Samples to find the weights from.")
@click.option("--test", type=int, default=8000, help="Held-out samples to score them on.")
@click.option("--repeats", type=int, default=1, help="Independent runs to average.")
@options.outputs("the table", "the bounds")
@options.label
@options.simulation
def bracket(
    n: int,
    xi: list[float],
    as_json: bool,
    out: str | None,
    plot: str | None,
    label: str | None,
    seed: int,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Bracket the least variance by simulation, as the paper does.

    Weights are fitted to training samples. Their variance on those samples is too low on average,
    and their variance on held-out samples is too high, so the two bracket the true minimum.
    """
    outputs = check_outputs(as_json, out, plot)
    from optcomb.validator.bracket import bracket_rows

    with session(scheduler):
        own_xi = choices["parent"] is not None and not options.given("xi")
        rows = bracket_rows(n, None if own_xi else xi, rng=seed, **choices)
        formats = {key: form for key, form in _BRACKET_FORMATS.items() if rows[0][key] is not None}
        outputs.save(rows, rows, formats)
        if outputs.plot:
            from optcomb.plots.curves import plot_bracket
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                plot_bracket(rows, ax, label)
    if as_json:
        print_json(rows)
    else:
        click.echo(
            family_lead(rows[0]["family"])
            + "n = {n}; {train:,} + {test:,} samples; repeats: {repeats}".format(**rows[0])
        )
        if "parent" in rows[0]:
            click.echo("The least MSE on the top n of {total:,} from {parent}:".format(**rows[0]))
        if rows[0]["route"] == "smooth":
            click.echo("The weights are trained in a smooth basis, as the elementals are too many.")
        rows = [row | {"note": _bracket_note(row)} for row in rows]
        print_table(rows, formats | {"note": ""})
        if any(row["note"] for row in rows):
            click.echo("The bounds hold on average, not in every run; --repeats cuts the noise.")
    outputs.announce()


def _bracket_note(row: dict[str, Any]) -> str:
    """Return a remark if noise has crossed the bounds, or put the exact value outside them."""
    if row["inverted"]:
        return "inverted"
    missed = row["exact"] is not None and not row["lower"] <= row["exact"] <= row["upper"]
    return "misses the exact value" if missed else ""
