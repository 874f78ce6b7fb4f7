"""The `optcomb` command line. Each command parses its options, calls the library and prints.

This module gathers the commands and turns errors into messages. The commands import the numerical
modules inside their bodies, so that --help starts quickly and needs only Click.
"""

from typing import Any

import click

from optcomb.cli.compare import compare, efficiency, reproduce
from optcomb.cli.estimate import estimate, levels, stability
from optcomb.cli.options import without_repeats
from optcomb.cli.session import Refusal, reserved_output
from optcomb.cli.tail_index import tail_index, train
from optcomb.cli.weights import bracket, frontier, weights
from optcomb.support.messages import speaking
from optcomb.version import __version__

_JOBS = {
    "Study estimators": (weights, compare, efficiency, frontier, bracket, train, reproduce),
    "Fit your data": (levels, estimate, tail_index, stability),
}


class _Commands(click.Group):
    """The group of commands, with one way to report errors for all of them."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands under their jobs, in the order of their use."""
        for job, commands in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(str(each.name), each.get_short_help_str(80)) for each in commands]
                )

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Find the command, and settle any option that was given twice."""
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, without_repeats(command, rest) if command else rest

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command. A refusal becomes one message, and Ctrl-C becomes exit status 130."""
        try:
            with speaking(command_line=True):
                return super().invoke(ctx)
        except (Exception, KeyboardInterrupt) as error:
            if _interrupted(error):
                click.echo("Interrupted.", err=True)
                ctx.exit(130)
            if isinstance(error, click.UsageError):
                raise Refusal(f"{error.format_message()} (--help lists the options)") from None
            if isinstance(error, ValueError):
                raise Refusal(str(error)) from None
            if isinstance(error, MemoryError):
                raise Refusal("out of memory; use a smaller --n or fewer --jobs") from None
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                raise Refusal(f"the system refused: {error}") from None
            raise


def _interrupted(error: BaseException | None) -> bool:
    """Return whether Ctrl-C caused the error. During an import it can arrive as an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@click.group(
    "optcomb",
    cls=_Commands,
    commands=[command for commands in _JOBS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def cli() -> None:
    """Find and compare the best combinations of elemental estimators of the tail parameter xi.

    \b
    1. Find the optimal weights for a given xi:
         optcomb weights --n 20 --xi 0.5 --out best.json
    2. Compare combinations with each other and with classical estimators:
         optcomb compare best.json linear minimax mle --n 20 --xi -1,0,1
    3. Draw their efficiency curves:
         optcomb efficiency --n 20

    The same weights estimate xi and return levels from your own data, by peaks over threshold (GPD)
    or annual maxima (GEV): see estimate and levels. The elementals are those of McRobie (2013),
    arXiv:1304.3918.
    """


def main() -> None:
    """Run the command line."""
    with reserved_output():
        cli(prog_name="optcomb")
