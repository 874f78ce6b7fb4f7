"""Each way for a cluster to fail ends in one message. Every cluster here is on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import joblib
import pytest
from click.testing import CliRunner
from distributed import Client

import optcomb as oc
from optcomb.cli import cli
from optcomb.support import cluster, tasks
from optcomb.support.workers import run, run_lazily

pytestmark = pytest.mark.slow

SERVE = """
import asyncio, sys, dask, distributed
async def serve():
    async with {} as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""
LOOPBACK = "host='127.0.0.1', dashboard_address='127.0.0.1:0'"
# It cannot import optcomb, and gives a task up when its first worker dies, not its fourth.
SCHEDULER = "import sys; sys.modules['optcomb'] = None" + SERVE.format(
    f"distributed.Scheduler(port=0, allowed_failures=0, {LOOPBACK})"
)
WORKER = SERVE.format(f"distributed.Worker(sys.argv[1], nthreads=1, {LOOPBACK})")
COMPARE = ["compare", "--n", "5", "--xi", "0,1", "--samples", "50", "--json"]


@contextmanager
def server(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **options) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("tcp://127.0.0.1:")
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def scheduler():
    with server(SCHEDULER) as process:
        yield process


@pytest.fixture(scope="module")
def workers():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def client(scheduler, workers):
    """In force as joblib's backend, with one worker, which is replaced if a test has ended it."""
    with Client(scheduler.address, set_as_default=False) as client:
        if not client.nthreads():
            workers.enter_context(server(WORKER, scheduler.address))
        with joblib.parallel_config("dask", client=client):
            yield client


def command(scheduler, *names):
    return CliRunner().invoke(cli, [*COMPARE, *names, "--scheduler", scheduler.address])


def assert_refused(result, message):
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_the_scheduler_needs_neither_optcomb_nor_the_users_modules(scheduler, client, tmp_path):
    with pytest.raises(ImportError):
        client.run_on_scheduler(__import__, "optcomb")
    (tmp_path / "cluster_helper.py").write_text("from os import getpid")
    (tmp_path / "own.py").write_text("import cluster_helper\nf = lambda x: cluster_helper.getpid()")
    result = command(scheduler, f"{tmp_path}/own.py:f")
    (worker,) = client.run(os.getpid).values()
    assert json.loads(result.stdout)[0]["bias"] == worker
    assert oc.compare([lambda x: os.getpid()], 5, [0, 1], samples=50)["bias"][0] == worker


def test_short_tasks_share_calls_and_keep_their_order(client):
    calls = partial(client.run, lambda dask_worker: dask_worker.state.executed_count)
    before = sum(calls().values())
    assert run((partial(abs, -k) for k in range(3000)), 3000, None, "") == list(range(3000))
    assert sum(calls().values()) - before < 100


def test_a_tasks_own_error_comes_back_as_it_is(client):
    with pytest.raises(ZeroDivisionError):
        run([lambda: 1 / 0] * 2, 2, None, "")


def test_dropped_results_leave_no_work_behind(client):
    for _ in run_lazily([partial(time.sleep, 0.05)] * 1000, 1000, None, ""):
        break
    deadline = time.monotonic() + 20
    while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_function_that_cannot_be_pickled(scheduler, client, tmp_path):
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent.*lock"):
        oc.compare([lambda x: lock.locked()], 5, [0, 1], samples=50)
    code = "import threading\nlock = threading.Lock()\nf = lambda x: lock.locked()"
    (tmp_path / "own.py").write_text(code)
    assert_refused(command(scheduler, f"{tmp_path}/own.py:f"), "cannot be sent")


def test_a_function_that_the_worker_cannot_import(scheduler, client, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "only_on_the_client.py").write_text("def f(x):\n    return 0")
    (tmp_path / "own.py").write_text("from only_on_the_client import f")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert_refused(command(scheduler, f"{tmp_path}/own.py:f"), "'only_on_the_client'")
    with pytest.raises(ValueError, match=r"cannot load.*only_on_the_client"):
        oc.compare([sys.modules["only_on_the_client"].f], 5, [0, 1], samples=50)


def test_a_worker_with_another_release_or_none(scheduler, client, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "__version__", "0.1")
        assert_refused(command(scheduler, "pwm"), f"optcomb {oc.__version__}, not 0.1")
    client.run(exec, "import sys; sys.modules['optcomb.support.tasks'] = None")
    try:
        assert_refused(command(scheduler, "pwm"), "every worker needs the same optcomb")
    finally:
        client.run(exec, "import sys; del sys.modules['optcomb.support.tasks']")


def test_a_task_that_kills_its_worker_and_then_no_worker_is_left(
    scheduler, client, tmp_path, monkeypatch
):
    code = f"import os\ndef f(x):\n    return 0 if os.getpid() == {os.getpid()} else os._exit(1)"
    (tmp_path / "own.py").write_text(code)
    assert_refused(command(scheduler, f"{tmp_path}/own.py:f"), "a worker process died")

    for name in ("_CONNECT_SECONDS", "_PATIENCE_SECONDS"):
        monkeypatch.setattr(cluster, name, 2)
    assert_refused(command(scheduler, "pwm"), "has no workers")
    with (
        joblib.parallel_config("dask", client=client, wait_for_workers_timeout=1),
        pytest.raises(ValueError, match="has no workers after 2 s"),
    ):
        oc.compare(["pwm"], 5, [0, 1], samples=50)


def test_a_scheduler_that_stops_answering(scheduler, client, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    try:
        with (
            joblib.parallel_config("dask", client=client, wait_for_workers_timeout=1),
            pytest.raises(ValueError, match="lost the Dask scheduler"),
        ):
            run([partial(os.kill, scheduler.pid, signal.SIGSTOP)] * 2, 2, None, "")
    finally:
        time.sleep(0.1)
        scheduler.send_signal(signal.SIGCONT)


def test_a_scheduler_that_dies(tmp_path):
    with server(SCHEDULER) as scheduler, server(WORKER, scheduler.address) as worker:
        (tmp_path / "own.py").write_text(
            "import os\n"
            "def f(x):\n"
            f"    if os.getpid() == {worker.pid} and not os.environ.get('KILLED'):\n"
            "        os.environ['KILLED'] = 'once'\n"
            f"        os.kill({scheduler.pid}, 9)\n"
            "    return 0\n"
        )
        arguments = [*COMPARE, "own.py:f", "--out", "t.csv", "--scheduler", scheduler.address]
        done = subprocess.run(
            [sys.executable, "-m", "optcomb", *arguments],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    assert "lost the Dask scheduler" in done.stderr
    assert not (tmp_path / "t.csv").exists()
