"""optcomb reproduce."""

import click

from optcomb.cli import options
from optcomb.cli.session import session


@click.command()
@click.option("--out", default="results", metavar="FOLDER", help="Where to write the results.")
@click.option("--quick", is_flag=True, help="Few samples and sizes: a check that it all runs.")
@click.option("--seed", type=int, default=0, help="The seed of every simulation.")
@click.option("--json", "as_json", is_flag=True, help="Print the paper's claims as JSON.")
@options.workers(default_jobs=-1)
def reproduce(
    out: str, quick: bool, seed: int, as_json: bool, jobs: int, scheduler: str | None
) -> None:
    """Redo every figure of the paper, check its claims, and run our own studies."""
    from dataclasses import asdict

    from optcomb.cli.output import print_json, print_table
    from optcomb.reproduction.reproduce import reproduce

    with session(scheduler):
        folder, claims = reproduce(out, quick, seed, jobs)
    rows = [asdict(claim) for claim in claims]
    if as_json:
        print_json(rows)
    else:
        print_table(rows, {"verdict": "", "claim": ""})
    click.echo(f"Saved the results to {folder.absolute()}; start with README.md", err=as_json)
