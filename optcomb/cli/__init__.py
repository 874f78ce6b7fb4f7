"""The command line: parse, call, print.

Commands import the numerical modules inside their bodies, so that --help needs only Click.
"""

from typing import Any

import click

from optcomb.cli.bracket import bracket
from optcomb.cli.compare import compare, efficiency
from optcomb.cli.estimate import estimate, stability
from optcomb.cli.levels import levels
from optcomb.cli.reproduce import reproduce
from optcomb.cli.streams import Refusal, reserved_output
from optcomb.cli.weights import weights
from optcomb.support.messages import speaking
from optcomb.version import __version__


class _Commands(click.Group):
    """Turns each refusal into one message, and an interrupt into the shell's exit status."""

    def invoke(self, ctx: click.Context) -> Any:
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
    """Ctrl-C can arrive inside another error: an extension module makes it an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@click.group(
    "optcomb",
    cls=_Commands,
    commands=[weights, bracket, compare, efficiency, estimate, levels, stability, reproduce],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def cli() -> None:
    """Find, compare and use unbiased estimators of the Generalized Pareto tail parameter xi."""


def main() -> None:
    """Run the command line."""
    with reserved_output():
        cli(prog_name="optcomb")
