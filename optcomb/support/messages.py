"""Wording errors and warnings for the user who will read them.

The same message can reach a user of Python, who writes ``date_format=``, or of the command line,
who writes ``--date-format``. The command line loads this module at its start, so it imports only
the standard library.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any

_COMMAND_LINE = ContextVar("command_line", default=False)


class InputError(ValueError):
    """A refusal of the user's input, with its cause and its remedy kept apart.

    Code that wants to offer another remedy reads `cause`, and never parses the message.

    >>> error = InputError("the data have no dates", "give years=")
    >>> str(error), error.cause
    ('the data have no dates; give years=', 'the data have no dates')
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


def on_command_line() -> bool:
    """Whether the messages are for a user of the commands, and not of Python."""
    return _COMMAND_LINE.get()


@contextmanager
def speaking(command_line: bool) -> Iterator[None]:
    """Word the block's messages for the command line or for Python. A worker must be told again."""
    token = _COMMAND_LINE.set(command_line)
    try:
        yield
    finally:
        _COMMAND_LINE.reset(token)


def either(python: str, command: str) -> str:
    """The first wording in Python, and the second on the command line."""
    return command if on_command_line() else python


def option(name: str, value: Any = None) -> str:
    """An option as the user would write it, with a value if one is given.

    >>> option("date_format"), option("separation", "auto"), option("cap", 2.5)
    ('date_format=', "separation='auto'", 'cap=2.5')
    >>> with speaking(command_line=True):
    ...     option("date_format"), option("separation", "auto"), option("lower_tail", True)
    ('--date-format', '--separation auto', '--lower-tail')
    """
    number = isinstance(value, float)
    if not on_command_line():
        return f"{name}=" + ("" if value is None else f"{value:.10g}" if number else repr(value))
    flag = "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    return f"{flag} {value:.10g}" if number else f"{flag} {value}"


def plain_number(value: Any, digits: int = 10) -> str:
    """A number as text, with commas from 10,000 and no exponent unless it is vast or tiny.

    >>> plain_number(1e6), plain_number(2000.0), plain_number(0.00001234, 2), plain_number(1e20)
    ('1,000,000', '2000', '0.000012', '1e+20')
    """
    rounded = Decimal(f"{value:.{digits}g}")
    if not 1e-7 < abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return format(rounded, ",f" if abs(rounded) >= 10_000 else "f")


def family_lead(name: str) -> str:
    """The start of a heading that names the family, such as "GEV, ". It is empty for the GPD."""
    return "" if name == "gpd" else f"{name.upper()}, "
