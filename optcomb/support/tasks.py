"""Packing tasks to send to a cluster, and the errors for when any worker cannot run them.

A Dask scheduler unpickles every call that it passes on. So `pack` turns tasks into a parcel of
plain bytes, and the call is ``pickle.loads(parcel)``. The scheduler then needs neither optcomb nor
a user's modules; only the worker does.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from optcomb.support.messages import InputError
from optcomb.support.threads import one_blas_thread
from optcomb.version import __version__


def unsendable(cause: str) -> ValueError:
    """The error to raise when a task cannot be pickled."""
    return InputError(
        f"the work cannot be sent to the workers ({cause})",
        "a function of your own must not hold an open file, a lock or the like, or else must run "
        "in one process (--jobs 1)",
    )


def unloadable(cause: str) -> ValueError:
    """The error to raise when a worker cannot unpickle a task."""
    return InputError(
        f"a worker cannot load the work ({cause})",
        "every worker needs the same optcomb as here, and every module that a function of your "
        "own imports",
    )


def killed() -> ValueError:
    """The error to raise when a worker dies during a task."""
    return InputError(
        "a worker process died, most often for lack of memory or from a crash in a function of "
        "your own",
        "use fewer workers or a smaller n, or run in one process (--jobs 1) to see why",
    )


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
    """Pickled tasks that are run when the parcel itself is unpickled."""

    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self.content)


def _run(version: str, content: bytes) -> tuple[list[Any], float]:
    """Run a parcel's tasks on a worker, and return their results and the seconds that they took."""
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
