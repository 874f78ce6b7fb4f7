"""Keeping Ctrl-C away from worker processes.

A terminal sends it to every process of the command. A worker that takes it while it starts, or
between two tasks, dies with a traceback. So only the parent hears it, and joblib ends the workers.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def starting_workers() -> Iterator[None]:
    """Processes started in this block never get SIGINT, and this one gets it after the block."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(_postponed())
        if hasattr(signal, "pthread_sigmask"):  # not on Windows
            stack.enter_context(_blocked())
        yield


@contextmanager
def _postponed() -> Iterator[None]:
    # A half-started worker is unknown to joblib, and nothing would end it. Blocking is not enough
    # here: any other thread can take the signal, and Python then raises it in this one.
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):
        yield
        return
    heard: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if heard:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _blocked() -> Iterator[None]:
    # Children inherit the mask, so it covers their start-up, which an initializer would not.
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    # Starting either tracker can unblock the signal, and the first worker would start both.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
