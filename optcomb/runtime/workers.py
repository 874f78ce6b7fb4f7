"""Running independent tasks here, in worker processes or on a Dask cluster, through joblib."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from optcomb.checks import check_count
from optcomb.runtime.interrupts import starting_workers, wait_for_queues
from optcomb.runtime.progress import track
from optcomb.runtime.threads import one_blas_thread

T = TypeVar("T")

_CONNECT_SECONDS = 10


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

        parallel = joblib.Parallel(n_jobs=jobs, return_as="generator")
        if parallel.n_jobs != 1:
            return _from_workers(parallel, tasks)
    return (task() for task in tasks)


def _from_workers(parallel: Any, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
    import joblib

    # Inputs travel inside the callable. joblib would scatter large arguments to Dask workers, and
    # scattered data dies with its worker.
    calls = (joblib.delayed(partial(_on_worker, task))() for task in tasks)
    if not isinstance(joblib.parallel.get_active_backend()[0], joblib.parallel.LokyBackend):
        yield from parallel(calls)
        return
    try:
        with ExitStack() as stack:
            with starting_workers():
                results = stack.enter_context(closing(parallel(calls)))
            yield from results
    except BaseException:
        wait_for_queues()
        raise


def _on_worker(task: Callable[[], T]) -> T:
    with one_blas_thread():
        return task()


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send the tasks of this block to the Dask scheduler at `address`."""
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask; install optcomb with its cluster extra: "
            "pip install '.[cluster]' in the source folder"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({error}); check that it is running"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers; start one") from None
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            # joblib keeps the tasks in this process if it counts one thread, as it does on a
            # cluster whose other workers are still starting.
            backend, _ = joblib.parallel.get_active_backend()
            threads = backend.effective_n_jobs
            backend.effective_n_jobs = lambda n_jobs: max(2, threads(n_jobs))
            yield
