"""Standard output, kept for the command's result and for nothing else."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

_BROKEN_PIPE_STATUS = 141  # what a shell reports for a program that SIGPIPE ended


class Refusal(click.ClickException):
    """Ends the command with one message."""

    exit_code = 2


@contextmanager
def reserved_output() -> Iterator[None]:
    """In this block `sys.stdout` is the only way to standard output, and after it there is none.

    Descriptor 1 leads to standard error from here on. That takes in what a user's function prints
    from compiled code, from a worker or other child process, or as Python exits.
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
    """Otherwise the next file to be opened would get the descriptor, and be printed into."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout = sys.stdout or os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)


class _Result(io.TextIOWrapper):
    """Writes at once, so that a failure is reported by the command and not as Python exits."""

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
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())
