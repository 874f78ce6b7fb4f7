"""What surrounds a command's work: the cluster, progress bars and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import click

from optcomb.support.progress import showing_progress


@contextmanager
def session(scheduler: str | None) -> Iterator[None]:
    """Run the block. Its warnings are shown afterwards, or before a refusal that they may explain.

    What the block prints goes to standard error, so print the result after it.
    """
    with _warnings_shown(), ExitStack() as stack:
        # joblib replaces a worker whose kept tables pass 300 MB. No work is lost by it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        if scheduler is not None:
            from optcomb.support.cluster import cluster

            stack.enter_context(cluster(scheduler))
        with showing_progress(), redirect_stdout(sys.stderr):
            yield


@contextmanager
def _warnings_shown() -> Iterator[None]:
    def show(refusal: str) -> None:
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            if message[len(message) // 2 :] not in refusal:  # which may have said it already
                click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except ValueError as error:
            show(str(error))
            raise
    show("")
