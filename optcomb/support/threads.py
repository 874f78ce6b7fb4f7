"""Holding BLAS to one thread, for workers and for matrices too small to gain from more."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

_THREADED_FROM_N = 64

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so it is set by the first thread in and lifted by the last out."""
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
    """One thread at small n, where NumPy's and SciPy's pools would only wait for each other."""
    return one_blas_thread() if n < _THREADED_FROM_N else nullcontext()
