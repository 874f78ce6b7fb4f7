import json
import os
import signal
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster
from scipy import stats
from threadpoolctl import threadpool_info

import optcomb as oc
from optcomb.cli import cli
from optcomb.support.cluster import cluster
from optcomb.support.progress import tracking
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run

pytestmark = pytest.mark.slow


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def on_workers(jobs):
    def probe():
        from threadpoolctl import threadpool_info

        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return os.getpid(), max(pool["num_threads"] for pool in pools)

    return list(run([probe] * 4, 4, jobs, ""))


def everything(jobs):
    table = oc.compare(["linear", "pwm", lambda x: x[0]], 8, [-1, 0, 1], samples=9000, jobs=jobs)
    parents = {"parent": [stats.t(4), stats.norm()], "total": 30, "samples": 9000, "jobs": jobs}
    paired = oc.compare(["linear", "pwm"], 8, baseline="pwm", resolution=0.01, **parents)
    return np.concatenate(
        [
            paired[["mse_ratio", "mse_ratio_se"]].to_numpy().ravel(),
            oc.sample_covariance(8, None, 40_000, parent=stats.t(4), total=30, jobs=jobs).bias,
            [oc.least_mse(5, against="pwm", samples=9000, jobs=jobs).tuned_rival_ratio],
            oc.train(10, parents["parent"], total=30, samples=9000, jobs=jobs).table["rmse"],
            [oc.train(10, stats.t(4), total=30, samples=40_000, jobs=jobs).upper],
            [oc.bracket(6, parent=stats.t(4), total=30, repeats=2, jobs=jobs).upper],
            oc.sample_covariance(8, 0.5, 100_000, jobs=jobs).matrix.ravel(),
            [oc.bracket(6, 0, 500, 500, repeats=3, jobs=jobs).upper],
            [oc.minimax(6, jobs=jobs).worst_efficiency],
            [oc.estimate([1, 2.5, 4.1, 9.3, 20], jobs=jobs).upper],
            table["rmse"],
        ]
    )


def loopback_cluster(workers):
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=50, **options)


@pytest.fixture(scope="module")
def client():
    with loopback_cluster(2) as local, Client(local, set_as_default=False) as client:
        yield client


def test_a_seed_gives_the_same_numbers_on_one_worker_two_and_a_cluster(client):
    expected = everything(1)
    np.testing.assert_allclose(everything(2), expected, rtol=1e-10)
    with joblib.parallel_config(backend="dask", client=client):
        np.testing.assert_allclose(everything(None), expected, rtol=1e-10)


def test_tasks_leave_this_process_and_use_one_blas_thread(client):
    results = on_workers(2)
    with joblib.parallel_config(backend="dask", client=client):
        remote = on_workers(None)
    assert {pid for pid, _ in remote} <= set(client.run(os.getpid).values())
    assert all(pid != os.getpid() and threads == 1 for pid, threads in results + remote)


def test_the_command_line_reaches_a_scheduler(client):
    arguments = ["bracket", "--n", "6", "--xi", "0,1", "--json"]
    done = partial(client.run, lambda dask_worker: dask_worker.state.executed_count)
    before = sum(done().values())
    remote = CliRunner().invoke(cli, [*arguments, "--scheduler", client.scheduler.address])
    local = CliRunner().invoke(cli, arguments)
    assert sum(done().values()) > before
    pd.testing.assert_frame_equal(*(pd.DataFrame(json.loads(r.stdout)) for r in (remote, local)))


@pytest.mark.parametrize("jobs", [None, -1])
def test_a_scheduler_with_one_worker_still_gets_the_work(jobs):
    with loopback_cluster(1) as local, cluster(local.scheduler_address):
        assert os.getpid() not in {pid for pid, _ in on_workers(jobs)}


def test_losing_a_worker_mid_run_changes_nothing(client):
    victim = next(iter(client.run(os.getpid).values()))
    killed_at = []

    def kill_after_three(steps, total, label):
        for done, step in enumerate(steps, start=1):
            if done == 3:
                os.kill(victim, signal.SIGKILL)
                killed_at.append(done / total)
            yield step

    with joblib.parallel_config(backend="dask", client=client), tracking(kill_after_three):
        survived = oc.sample_covariance(12, 0, 1_500_000)
    assert killed_at[0] < 0.1
    assert victim not in client.run(os.getpid).values()
    np.testing.assert_allclose(survived.matrix, oc.sample_covariance(12, 0, 1_500_000).matrix)


def test_the_thread_limit_is_lifted_by_its_last_holder():
    before = blas_threads()
    with one_blas_thread():
        with one_blas_thread():
            pass
        assert blas_threads() == {1}
    assert blas_threads() == before


@pytest.mark.parametrize("jobs", [0, -2, 1.5])
def test_bad_jobs(jobs):
    with pytest.raises(ValueError, match="jobs"):
        oc.sample_covariance(5, 0, jobs=jobs)
