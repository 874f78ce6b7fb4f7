import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli
from optcomb.support.progress import tracking
from optcomb.support.workers import run, starting_workers

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A suite started in the background inherits an ignored SIGINT."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_stops_the_work_and_leaves_no_file(tmp_path, jobs):
    # The estimator marks that the long run is under way; its trial run has only a few samples.
    script, marker, results = tmp_path / "slow.py", tmp_path / "started", tmp_path / "results"
    script.write_text(
        "def slow(x):\n"
        f"    if x.size > 10_000: open({str(marker)!r}, 'w').close()\n"
        "    return x.mean(axis=-1)\n"
    )
    results.mkdir()
    command = [sys.executable, "-m", "optcomb", "compare", f"{script}:slow", "--jobs", jobs]
    command += ["--samples", "1000000000", "--out", "table.csv", "--plot", "figure.png"]
    with subprocess.Popen(
        command,
        cwd=results,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while not marker.exists() and process.poll() is None:
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, errors.strip()) == (130, "Interrupted.")
    assert list(results.iterdir()) == []


def test_workers_do_not_hear_ctrl_c_as_they_start_or_between_tasks(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, pathlib, signal, sys\n"
        "if '--process-name' in sys.orig_argv:\n"
        "    os.kill(os.getpid(), signal.SIGINT)\n"
        "    pathlib.Path('started').touch()\n"
    )
    script = (
        "import multiprocessing, os, signal\n"
        "from optcomb.support.workers import run\n"
        "list(run([os.getpid] * 4, 4, 2, ''))\n"
        "workers = {worker.pid for worker in multiprocessing.active_children()}\n"
        "for pid in workers: os.kill(pid, signal.SIGINT)\n"
        "print(len(workers), set(run([os.getpid] * 4, 4, 2, '')) <= workers)\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "2 True\n", "")
    assert (tmp_path / "started").exists()


def test_ctrl_c_waits_until_the_workers_have_started():
    def from_another_thread():  # the system may hand the signal to any thread
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        signal.raise_signal(signal.SIGINT)

    finished = False
    with pytest.raises(KeyboardInterrupt), starting_workers():  # noqa: PT012
        thread = threading.Thread(target=from_another_thread)
        thread.start()
        thread.join()
        finished = True
    assert finished
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, set())


def test_workers_can_be_started_from_another_thread():
    with ThreadPoolExecutor(1) as pool:
        pids = pool.submit(lambda: list(run([os.getpid] * 4, 4, 2, ""))).result()
    assert len(pids) == 4
    assert os.getpid() not in pids


@pytest.mark.filterwarnings("ignore:.*tasks.*:UserWarning")
def test_work_stops_while_a_notebook_holds_the_traceback():
    class Interrupts:
        def __array_ufunc__(self, *args, **kwargs):
            raise KeyboardInterrupt

    dropped = []

    def interrupt_the_sum(steps, total, label):
        try:
            for step in steps:
                yield step
                yield Interrupts(), None
        finally:
            dropped.append(label)

    workers = set(run([os.getpid] * 4, 4, 2, ""))
    with pytest.raises(KeyboardInterrupt) as held, tracking(interrupt_the_sum):
        oc.sample_covariance(8, 0, 10**8, jobs=2)
    assert held.tb is not None
    assert dropped
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_stopped_run_leaves_no_semaphore_half_released():
    # A slow queue thread makes certain what is otherwise a rare race with the interpreter's exit.
    script = (
        "import threading, time\n"
        "from joblib.externals.loky.backend import queues\n"
        "from optcomb.support.workers import run\n"
        "feed = queues.Queue._feed\n"
        "queues.Queue._feed = lambda *args: (feed(*args), time.sleep(0.2))\n"
        "try: list(run([lambda: 1 / 0] * 4, 4, 2, ''))\n"
        "except ZeroDivisionError: print(*(thread.name for thread in threading.enumerate()))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("MainThread\n", "")


def test_ctrl_c_inside_another_error_is_still_an_interrupt(tmp_path):
    script = tmp_path / "loading.py"
    script.write_text(
        "try:\n"
        "    raise KeyboardInterrupt\n"
        "except KeyboardInterrupt as error:\n"
        "    raise ImportError('initialization failed') from error\n"
    )
    result = CliRunner().invoke(cli, ["compare", f"{script}:anything"])
    assert (result.exit_code, result.stderr) == (130, "Interrupted.\n")
