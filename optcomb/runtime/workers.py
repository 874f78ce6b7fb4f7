"""Running independent tasks here, or on whichever workers joblib is configured to use."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from pickle import PicklingError
from typing import Any, TypeVar

from optcomb.checks import check_count
from optcomb.runtime import failures
from optcomb.runtime.interrupts import starting_workers, wait_for_queues
from optcomb.runtime.progress import track
from optcomb.runtime.threads import one_blas_thread

T = TypeVar("T")

_ROUND_PER_WORKER = 8  # tasks; workers then idle for at most about an eighth of a round


def check_jobs(jobs: Any) -> int | None:
    """A number of workers, −1 for every core, or None to follow `joblib.parallel_config`."""
    if jobs is None:
        return None
    if check_count(jobs, "jobs", -1, 4096) == 0:
        raise ValueError("jobs must be a number of workers, or -1 for every core, not 0")
    return int(jobs)


def run(tasks: Iterable[Callable[[], T]], total: int, jobs: int | None, label: str) -> list[T]:
    """The tasks' results, in order, so that sums do not depend on the workers."""
    return list(run_lazily(tasks, total, jobs, label))


def run_lazily(
    tasks: Iterable[Callable[[], T]], total: int, jobs: int | None, label: str
) -> Iterable[T]:
    """The same results one at a time, for when they are too many or too large to hold.

    Workers stop when the results are dropped, so pass them straight to a `for` statement. A
    variable would keep them alive in the traceback that a notebook holds after Ctrl-C.
    """
    return track(_results(tasks, total, jobs), total, label)


def _results(tasks: Iterable[Callable[[], T]], total: int, jobs: int | None) -> Iterator[T]:
    # Nobody can have configured joblib without importing it, and importing it takes time.
    if total > 1 and jobs != 1 and (jobs is not None or "joblib" in sys.modules):
        import joblib

        workers = joblib.Parallel(n_jobs=jobs).n_jobs
        if workers != 1:
            return _from_backend(joblib.parallel.get_active_backend()[0], workers, tasks, total)
    return (task() for task in tasks)


def _from_backend(
    backend: Any, workers: int, tasks: Iterable[Callable[[], T]], total: int
) -> Iterator[T]:
    import joblib
    from joblib.parallel import LokyBackend, MultiprocessingBackend

    if _is_dask(backend):
        from optcomb.runtime.cluster import from_cluster

        return from_cluster(backend, tasks, total)
    calls = (joblib.delayed(partial(_on_worker, task))() for task in tasks)
    if type(backend) is MultiprocessingBackend:
        # Its pool cannot send a lambda, and waits for ever on a worker that has died.
        backend = LokyBackend(nesting_level=backend.nesting_level)
    if not backend.supports_return_generator:
        return _in_rounds(joblib.Parallel(workers, backend), calls)
    parallel = joblib.Parallel(workers, backend, return_as="generator")
    return _from_processes(parallel, calls) if isinstance(backend, LokyBackend) else parallel(calls)


def _is_dask(backend: Any) -> bool:
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(getattr(backend, "client", None), dask.Client)


def _from_processes(parallel: Any, calls: Iterator[Any]) -> Iterator[Any]:
    from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

    try:
        with ExitStack() as stack:
            with starting_workers():
                results = stack.enter_context(closing(parallel(calls)))
            yield from results
    except BaseException as error:
        wait_for_queues()
        if isinstance(error, TerminatedWorkerError):
            raise failures.killed() from error
        if isinstance(error, BrokenProcessPool):
            raise failures.unloadable(_first_cause(error)) from error
        if isinstance(error, PicklingError):
            raise failures.unsendable(_first_cause(error)) from error
        raise


def _first_cause(error: BaseException) -> str:
    """joblib gives the error behind its own only as the text of a traceback."""
    return str(error.__cause__ or error).strip('"\n').splitlines()[-1]


def _in_rounds(parallel: Any, calls: Iterator[Any]) -> Iterator[Any]:
    """For a backend that returns only whole lists, so that memory stays bounded."""
    import joblib

    size = _ROUND_PER_WORKER * joblib.effective_n_jobs(parallel.n_jobs)
    with parallel:
        while some := list(islice(calls, size)):
            yield from parallel(some)


def _on_worker(task: Callable[[], T]) -> T:
    with one_blas_thread():
        return task()
