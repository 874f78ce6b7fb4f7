"""What surrounds a command's work: the cluster, progress bars and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import click

from optcomb.runtime.progress import showing_progress


@contextmanager
def session(scheduler: str | None) -> Iterator[None]:
    """Run the block. Its warnings are shown afterwards, so that a refusal stays one message.

    What the block prints goes to standard error, so print the result after it.
    """
    with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        # joblib replaces a worker whose kept tables pass 300 MB. No work is lost by it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        if scheduler is not None:
            from optcomb.runtime.cluster import cluster

            stack.enter_context(cluster(scheduler))
        with showing_progress(), redirect_stdout(sys.stderr):
            yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        click.echo(f"Warning: {message}", err=True)
