"""Running independent tasks in this process, or on whichever workers joblib is set to use.

`run` and `run_lazily` give the results in the tasks' order, so no answer depends on the workers.

The rest of the module stops worker processes cleanly. A terminal sends Ctrl-C to every process of a
command, and a worker that gets it while it starts, or between two tasks, dies with a traceback. So
only the parent receives it, and joblib then ends the workers.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from pickle import PicklingError
from typing import Any, TypeVar

from optcomb.support.checks import check_count
from optcomb.support.progress import track
from optcomb.support.tasks import killed, unloadable, unsendable
from optcomb.support.threads import one_blas_thread

_QUEUE_SECONDS = 1.0  # the longest wait for the queue of workers that were ended

T = TypeVar("T")
_ROUND_PER_WORKER = 8  # tasks; workers then idle for at most about an eighth of a round


def check_jobs(jobs: Any) -> int | None:
    """Return a valid number of workers: −1 is every core, and None follows joblib's settings."""
    if jobs is None:
        return None
    if check_count(jobs, "jobs", -1, 4096) == 0:
        raise ValueError("jobs must be a number of workers, or -1 for every core, not 0")
    return int(jobs)


def run(tasks: Iterable[Callable[[], T]], total: int, jobs: int | None, label: str) -> list[T]:
    """Run `total` tasks on `jobs` workers, and list the results. `label` names the progress bar."""
    return list(run_lazily(tasks, total, jobs, label))


def run_lazily(
    tasks: Iterable[Callable[[], T]], total: int, jobs: int | None, label: str
) -> Iterable[T]:
    """Like `run`, but yield the results one by one, for when they are too large to hold.

    Workers stop when the results are dropped, so pass them straight to a `for` statement. A
    variable would keep them alive in the traceback that a notebook holds after Ctrl-C.
    """
    return track(_results(tasks, total, jobs), total, label)


def run_each(
    work: Callable[..., T], items: Sequence[Any], jobs: int | None, label: str
) -> Iterable[T]:
    """Yield ``work(item, jobs=…)`` like `run_lazily`. A lone item gets the workers to itself."""
    tasks = (partial(work, item, jobs=jobs if len(items) == 1 else 1) for item in items)
    return run_lazily(tasks, len(items), jobs, label)


def _results(tasks: Iterable[Callable[[], T]], total: int, jobs: int | None) -> Iterator[T]:
    """The tasks' results in order, from workers if there are several, or else from this process."""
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
    """The tasks' results in order, by whichever way suits this joblib backend."""
    import joblib
    from joblib.parallel import LokyBackend, MultiprocessingBackend

    if _is_dask(backend):
        from optcomb.support.cluster import from_cluster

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
    """Whether the joblib backend is Dask's, found without importing Dask."""
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(getattr(backend, "client", None), dask.Client)


def _from_processes(parallel: Any, calls: Iterator[Any]) -> Iterator[Any]:
    """Yield results from local processes, and turn joblib's errors into ones with a remedy."""
    from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

    try:
        with ExitStack() as stack:
            with starting_workers():
                results = stack.enter_context(closing(parallel(calls)))
            yield from results
    except BaseException as error:
        wait_for_queues()
        if isinstance(error, TerminatedWorkerError):
            raise killed() from error
        if isinstance(error, BrokenProcessPool):
            raise unloadable(_first_cause(error)) from error
        if isinstance(error, PicklingError):
            raise unsendable(_first_cause(error)) from error
        raise


def _first_cause(error: BaseException) -> str:
    """The message of the error behind joblib's own, which it gives only as a traceback's text."""
    return str(error.__cause__ or error).strip('"\n').splitlines()[-1]


def _in_rounds(parallel: Any, calls: Iterator[Any]) -> Iterator[Any]:
    """Yield results a round at a time, to bound memory on a backend that returns whole lists."""
    import joblib

    size = _ROUND_PER_WORKER * joblib.effective_n_jobs(parallel.n_jobs)
    with parallel:
        while some := list(islice(calls, size)):
            yield from parallel(some)


def _on_worker(task: Callable[[], T]) -> T:
    """Run a task with one BLAS thread, since the workers already fill the cores."""
    with one_blas_thread():
        return task()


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
    """Keep SIGINT from processes started in the block, and delay it here until the end."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(_postponed())
        if hasattr(signal, "pthread_sigmask"):  # not on Windows
            stack.enter_context(_blocked())
        yield


@contextmanager
def _postponed() -> Iterator[None]:
    """Hold back this process's SIGINT handler until the block ends."""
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
    """Block SIGINT in this thread, and so in the processes that it starts."""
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
