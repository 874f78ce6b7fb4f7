"""Running tasks on a Dask cluster, and stopping with a reason when the cluster cannot.

joblib's Dask backend names the cluster, but the tasks go straight to its client: the backend waits
for ever on a task that fails outside its own wrapper, and on a cluster that has lost its workers.
"""

import asyncio
import concurrent.futures
import logging
import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from optcomb.support.messages import InputError
from optcomb.support.tasks import killed, pack, unloadable

T = TypeVar("T")

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30.0  # several times what Dask takes to restart a worker on a busy machine
_CLOSE_SECONDS = 2  # a scheduler that is alive answers at once
_LOOK_SECONDS = 1.0  # between counts of the workers
_BATCH_SECONDS = 0.2  # Dask spends a few milliseconds on each call, so short tasks share one
_BATCHES_PER_THREAD = 3  # one running and two waiting, as results are taken in order


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send the tasks of this block to the Dask scheduler at `address`."""
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask",
            "install optcomb with its cluster extra: pip install '.[cluster]' in the source folder",
        ) from None
    with _quiet_client():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error})", "check that it is running"
            ) from None
        try:
            _Monitor(client, _CONNECT_SECONDS).wait_for_a_worker()
            with joblib.parallel_config(backend="dask", client=client, n_jobs=-1):
                yield
        finally:
            with suppress(OSError):
                client.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Silence Dask's client, which logs a traceback for each thing a lost scheduler breaks."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def from_cluster(backend: Any, tasks: Iterable[Callable[[], T]], total: int) -> Iterator[T]:
    """Run the tasks through the client of joblib's Dask `backend`; yield the results in order."""
    patience = max(backend.wait_for_workers_timeout or math.inf, _PATIENCE_SECONDS)
    monitor = _Monitor(backend.client, patience)
    unsent, left, size = iter(tasks), total, 1
    sent: deque[_Batch] = deque()
    try:
        with backend.retrieval_context():  # frees our thread, if we are a Dask task ourselves
            while True:
                window = _BATCHES_PER_THREAD * max(monitor.threads(), 1)
                while len(sent) < window:
                    # Batches shrink near the end, so that the workers finish together.
                    batch = list(islice(unsent, max(min(size, left // window), 1)))
                    if not batch:
                        break
                    sent.append(_Batch(backend, monitor, pack(batch)))
                    left -= len(batch)
                if not sent:
                    return
                results, seconds = sent[0].result()
                sent.popleft()
                size = int(len(results) * min(2, _BATCH_SECONDS / max(seconds, 1e-9)))
                yield from results
    finally:
        for unwanted in sent:
            unwanted.drop()


class _Monitor:
    """Counts a cluster's threads, and gives up on a cluster that has none or does not answer."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._address = getattr(client.scheduler, "address", "its address")
        self._threads, self._looked = 0, -math.inf
        self._empty_since: float | None = None

    def threads(self) -> int:
        """The number of worker threads. Raises an error if there has been none for too long."""
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return self._threads
        try:
            timeout = None if math.isinf(self._patience) else self._patience
            self._threads = sum(self._client.nthreads(callback_timeout=timeout).values())
        except Exception as error:  # its type depends on how far the client has got in closing
            raise self.lost() from error
        self._looked = time.monotonic()
        if self._threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = self._looked
        elif self._looked - self._empty_since >= self._patience:
            raise InputError(
                f"the Dask scheduler at {self._address} has no workers after {self._patience:g} s",
                "start one, or if they have died, see why in their logs",
            )
        return self._threads

    def wait_for_a_worker(self) -> None:
        """Block until the cluster has a worker, or `threads` gives up."""
        while not self.threads():
            time.sleep(_LOOK_SECONDS)

    def lost(self) -> ValueError:
        """The error to raise when the scheduler stops answering."""
        return InputError(
            f"lost the Dask scheduler at {self._address}, or it cancelled the work",
            "check that it is running, and try again",
        )


class _Batch:
    """One parcel of tasks on its way to a worker, and its results on their way back."""

    def __init__(self, backend: Any, monitor: _Monitor, parcel: bytes) -> None:
        client, self._monitor = backend.client, monitor
        key = f"optcomb-{uuid.uuid4().hex}"
        try:
            self._future = client.submit(pickle.loads, parcel, key=key, **backend.submit_kwargs)
        except Exception as error:
            if client.status == "running":
                raise
            raise monitor.lost() from error
        # Fetched in the client's own thread: a timeout on `result` would cut off a long transfer.
        self._fetch = asyncio.run_coroutine_threadsafe(
            _awaited(self._future), client.loop.asyncio_loop
        )

    def result(self) -> tuple[list[Any], float]:
        """Wait for the tasks' results, and return them with the seconds that they took."""
        from distributed import KilledWorker

        while not (self._fetch.done() or _finishes(self._fetch)):
            self._monitor.threads()
        try:
            return self._fetch.result()
        except KilledWorker as error:
            raise killed() from error
        except ImportError as error:
            raise unloadable(f"{type(error).__name__}: {error}") from error
        except Exception as error:
            if self._future.status == "error":  # the task's own
                raise
            raise self._monitor.lost() from error

    def drop(self) -> None:
        """Cancel the batch, whose results are no longer wanted."""
        self._fetch.cancel()
        self._future.release()


async def _awaited(future: Any) -> Any:
    """Wrap a Dask future in a coroutine, which asyncio can run in the client's thread."""
    return await future


def _finishes(fetch: concurrent.futures.Future[Any]) -> bool:
    """Wait briefly for a fetch, and return whether it has finished."""
    return bool(concurrent.futures.wait([fetch], _LOOK_SECONDS).done)
