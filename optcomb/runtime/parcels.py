"""Tasks packed so that only the worker that runs them has to understand them.

A Dask scheduler unpickles every call that it passes on. `pickle.loads(parcel)` is a call of the
standard library on plain bytes, so the scheduler needs neither optcomb nor a user's modules.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from optcomb.runtime.failures import unloadable, unsendable
from optcomb.runtime.threads import one_blas_thread
from optcomb.version import __version__


def pack(tasks: Sequence[Callable[[], Any]]) -> bytes:
    """Bytes that run the tasks as they are unpickled, giving their results and the time taken."""
    # The pickler of local workers, so that what works with `jobs` can be sent to a cluster.
    from joblib.externals.loky.backend.reduction import dumps

    try:
        return pickle.dumps(_Parcel(bytes(dumps(tasks))))
    except Exception as error:
        raise unsendable(f"{type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class _Parcel:
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self.content)


def _run(version: str, content: bytes) -> tuple[list[Any], float]:
    if version != __version__:  # another release may draw other numbers from the same seed
        raise unloadable(f"it has optcomb {__version__}, not {version}")
    try:
        tasks = pickle.loads(content)
    except (Exception, SystemExit) as error:
        raise unloadable(f"{type(error).__name__}: {error}") from error
    start = time.perf_counter()
    with one_blas_thread():
        results = [task() for task in tasks]
    return results, time.perf_counter() - start
