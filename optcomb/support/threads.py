"""Holding BLAS to one thread, for workers and for matrices too small to gain from more."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

_THREADED_FROM_N = 64  # the sample size from which a covariance gains from more threads

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    """The handle on the BLAS libraries, made once because finding them is slow."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for the block, or for a function that this decorates.

    The limit is process-wide, so it is set by the first thread in and lifted by the last out.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def blas_threads_for(n: int) -> AbstractContextManager[None]:
    """A context that holds BLAS to one thread if the sample size n is small.

    With small matrices, NumPy's and SciPy's thread pools would only wait for each other.
    """
    return one_blas_thread() if n < _THREADED_FROM_N else nullcontext()
