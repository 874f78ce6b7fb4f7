"""joblib's backends other than Dask."""

import os
import threading
from functools import partial

import joblib
import pytest
from joblib.parallel import ThreadingBackend

import optcomb as oc
from optcomb.support.workers import run, run_lazily


class ListsOnly(ThreadingBackend):
    """Like the backends of other packages that cannot hand results over one at a time."""

    supports_return_generator = False


def rmse():
    return oc.compare(["pwm", lambda x: x[0]], 5, [-1, 0, 1], samples=200)["rmse"].tolist()


@pytest.mark.parametrize("jobs", [None, 2])
@pytest.mark.parametrize(
    "backend", ["multiprocessing", "loky", "threading", "sequential", ListsOnly()]
)
def test_every_backend_gives_the_same_numbers(backend, jobs):
    expected = rmse()
    with joblib.parallel_config(backend, n_jobs=jobs):
        assert rmse() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "elsewhere"),
    [({"backend": "multiprocessing"}, True), ({"prefer": "threads"}, False)],
)
def test_processes_and_threads_are_used_as_asked(settings, elsewhere):
    with joblib.parallel_config(**settings):
        assert (os.getpid() not in run([os.getpid] * 4, 4, 2, "")) == elsewhere


def test_a_backend_of_whole_lists_is_not_given_every_task_at_once():
    begun = []
    with joblib.parallel_config(ListsOnly(), n_jobs=2):
        tasks = (partial(lambda k: begun.append(k) or k, k) for k in range(100))
        results = iter(run_lazily(tasks, 100, None, ""))
        assert next(results) == 0
        assert len(begun) < 50
        assert list(results) == list(range(1, 100))


class Unloadable:
    def __reduce__(self):
        return __import__, ("no_such_module",)


@pytest.mark.filterwarnings("ignore:.*tasks.*:UserWarning")
@pytest.mark.parametrize(
    ("backend", "task", "message"),
    [
        ("multiprocessing", partial(os._exit, 1), "a worker process died"),
        ("loky", partial(id, threading.Lock()), r"cannot be sent.*\(TypeError.*lock"),
        ("loky", partial(id, Unloadable()), r"cannot load.*\(ModuleNotFoundError.*no_such_module"),
    ],
)
def test_workers_that_cannot_do_the_work_say_why(backend, task, message):
    with joblib.parallel_config(backend), pytest.raises(ValueError, match=message):
        run([task] * 4, 4, 2, "")
