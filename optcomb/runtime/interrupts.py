"""Stopping worker processes cleanly.

A terminal sends Ctrl-C to every process of the command. A worker that takes it while it starts, or
between two tasks, dies with a traceback. So only the parent hears it, and joblib ends the workers.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_QUEUE_SECONDS = 1.0


def wait_for_queues() -> None:
    """Let the queue of workers that were ended release its semaphores.

    joblib leaves that to a daemon thread, and warns of a leak if Python exits in the middle. The
    wait is bounded, because a thread that was writing to a full pipe never ends.
    """
    deadline = time.monotonic() + _QUEUE_SECONDS
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread" and thread.is_alive():
            thread.join(max(0.0, deadline - time.monotonic()))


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
