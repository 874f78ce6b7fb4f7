"""What surrounds a command's work: the cluster, progress bars and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from optcomb.runtime.progress import tracking


@contextmanager
def session(scheduler: str | None) -> Iterator[None]:
    """Run the block. Its warnings are shown afterwards, so that a refusal stays one message."""
    with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        if scheduler is not None:
            from optcomb.runtime.workers import cluster

            stack.enter_context(cluster(scheduler))
        if sys.stderr.isatty():
            from optcomb.cli.bars import Bars

            stack.enter_context(tracking(stack.enter_context(Bars()).follow))
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        click.echo(f"Warning: {message}", err=True)
