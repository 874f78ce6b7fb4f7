"""A hook through which long work reports progress to whoever is listening."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
Tracker = Callable[[Iterable[Any], int, str], Iterable[Any]]

_tracker: ContextVar[Tracker | None] = ContextVar("tracker", default=None)


def track(steps: Iterable[T], total: int, label: str) -> Iterable[T]:
    """The same steps, reported as they finish."""
    tracker = _tracker.get()
    return steps if tracker is None else tracker(steps, total, label)


@contextmanager
def tracking(tracker: Tracker) -> Iterator[None]:
    """Send the progress of the work in this block to `tracker`."""
    token = _tracker.set(tracker)
    try:
        yield
    finally:
        _tracker.reset(token)
