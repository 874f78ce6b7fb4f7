"""What to tell the user when workers, local or on a cluster, cannot do the work.

Tasks packed so that only the worker that runs them has to understand them.

A Dask scheduler unpickles every call that it passes on. `pickle.loads(parcel)` is a call of the
standard library on plain bytes, so the scheduler needs neither optcomb nor a user's modules.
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
    """A task could not be pickled."""
    return InputError(
        f"the work cannot be sent to the workers ({cause})",
        "a function of your own must not hold an open file, a lock or the like, or else must run "
        "in one process (--jobs 1)",
    )


def unloadable(cause: str) -> ValueError:
    """A worker could not unpickle a task."""
    return InputError(
        f"a worker cannot load the work ({cause})",
        "every worker needs the same optcomb as here, and every module that a function of your "
        "own imports",
    )


def killed() -> ValueError:
    """A worker died with a task in hand."""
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
