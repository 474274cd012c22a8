import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from polynum import bench

CASES = bench.family("bernoulli", 20, seeds=4)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as own,
    ):
        yield own


def noisy(problem):
    return np.random.uniform(0.01, 0.1, len(problem.flow_names)) * problem.program.upper


def answers(runs):
    return [(row.instance, row.method, row.status, row.value, row.best_bound) for row in runs]


def test_the_same_answers_although_a_worker_is_killed_midway(client, tmp_path):
    local = bench.sweep(CASES, {"newton": "newton", "noisy": noisy})
    workers, mark = set(client.run(os.getpid).values()), tmp_path / "killed"

    def kills_its_worker_once(problem):
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return noisy(problem)
        assert os.getppid() in workers
        os.kill(os.getppid(), signal.SIGKILL)
        return time.sleep(60)

    methods = {"newton": "newton", "noisy": kills_its_worker_once}
    assert answers(bench.sweep(CASES, methods, scheduler=client)) == answers(local)
    assert client.status == "running" and not workers <= set(client.run(os.getpid).values())


@pytest.mark.slow
def test_crashes_and_hangs_leave_the_cluster_whole(client):
    client.wait_for_workers(2)
    workers = client.run(os.getpid)
    methods = {"dies": lambda _: os._exit(1), "hangs": lambda _: time.sleep(600), "noisy": noisy}
    runs = bench.sweep(CASES[:2], methods, time_limit=0.2, scheduler=client.scheduler.address)
    assert [row.status for row in runs] == ["crashed", "timeout", "feasible"] * 2
    assert client.run(os.getpid) == workers
    for pid in workers.values():
        assert not any(path.read_text() for path in Path(f"/proc/{pid}").glob("task/*/children"))
