"""What surrounds a command's work: the standard streams, the cluster, progress bars and warnings.

Standard output carries the command's result and nothing else, so that it can be piped. Warnings,
progress bars and anything that a user's own function prints go to standard error.
"""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import click

from optcomb.support.progress import showing_progress

_BROKEN_PIPE_STATUS = 141  # what a shell reports for a program that SIGPIPE ended


class Refusal(click.ClickException):
    """An error that ends the command with one message and exit status 2."""

    exit_code = 2


@contextmanager
def session(scheduler: str | None) -> Iterator[None]:
    """Run the block with progress bars, and on the Dask cluster at `scheduler` if one is given.

    Warnings are printed when the block ends. Whatever the block prints goes to standard error, so
    print the result after it.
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
    """Collect the block's warnings and print each once, even if the block ends in a refusal."""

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


@contextmanager
def reserved_output() -> Iterator[None]:
    """Keep standard output for what the block writes to `sys.stdout`, and close it afterwards.

    File descriptor 1 is redirected to standard error for good. That catches what a user's function
    prints from compiled code, from a child process, or as Python exits.
    """
    _open_closed_streams()
    sys.stdout.flush()
    result = _Result(os.fdopen(os.dup(1), "wb"), sys.stdout.encoding, errors="replace")
    os.dup2(2, 1)
    sys.stdout = result
    try:
        yield
    finally:
        sys.stdout = sys.stderr
        result.close()


def _open_closed_streams() -> None:
    """Open the null device on any standard stream that is closed.

    Otherwise the next file to be opened would get that descriptor, and be printed into.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout = sys.stdout or os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)


class _Result(io.TextIOWrapper):
    """Standard output, flushed at each write so that the command itself can report a failure."""

    def write(self, text: str) -> int:
        try:
            count = super().write(text)
            self.flush()
        except OSError as error:
            self._discard_the_rest()
            if isinstance(error, BrokenPipeError):  # as in `| head`: the reader has all it wants
                raise SystemExit(_BROKEN_PIPE_STATUS) from None
            raise Refusal(
                f"cannot write to standard output: {error.strerror}; send it somewhere else"
            ) from None
        return count

    def _discard_the_rest(self) -> None:
        """Send later writes to the null device, so that the failure is reported only once."""
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())
