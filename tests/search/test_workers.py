"""Subtrees on threads, and on a real Dask cluster on this machine's loopback."""

import os
import signal
import socket

import pytest

import polynum as pn
from polynum.bench import families
from polynum.search.tree.parallel import cluster, shared_tree, workers
from tests.search import helpers

PROBLEM = families.squares(50, 3).problem()


@pytest.fixture(scope="module")
def optimum():
    helpers.compiled()
    return PROBLEM.solve(pn.BranchAndBound(workers=1)).value


@pytest.fixture
def outcomes(monkeypatch):
    """Share even a small tree, in many small tasks, and list what comes back."""
    for kind in (workers.Threads, cluster.Cluster):
        monkeypatch.setattr(kind, "least_work", 0)
        monkeypatch.setattr(kind, "task_work", 400_000)
    seen, absorb = [], shared_tree.absorb
    monkeypatch.setattr(shared_tree, "absorb", lambda *a: seen.append(a[1]) or absorb(*a))
    return seen


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        distributed.Client(local) as made,
    ):
        yield made


def assert_proved(result, optimum):
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, rel=1e-6) and result.bound >= optimum
    helpers.assert_certified(PROBLEM, result)


def test_proofs_of_threads_join_into_one_certificate(optimum, outcomes):
    assert_proved(PROBLEM.solve(pn.BranchAndBound(workers=3), certify=True), optimum)
    assert len(outcomes) > 10


def test_nodes_that_are_out_stay_in_the_bound(optimum, outcomes):
    def interrupt(_):
        if len(outcomes) >= 3:
            raise KeyboardInterrupt

    result = PROBLEM.solve(pn.BranchAndBound(workers=2), certify=True, progress=interrupt)
    assert result.stop == "interrupted" and result.bound >= optimum
    helpers.assert_certified(PROBLEM, result)


def test_a_dask_worker_is_killed_midway(optimum, outcomes, client):
    victims = list(client.run(os.getpid).values())

    def kill_one(_):
        if len(outcomes) >= 3 and len(victims) == 2:
            os.kill(victims.pop(), signal.SIGKILL)

    method = pn.BranchAndBound(scheduler=client.scheduler.address)
    result = PROBLEM.solve(method, certify=True, progress=kill_one)
    assert len(victims) == 1 and len(outcomes) > 10 and not result.message
    assert_proved(result, optimum)


@pytest.mark.slow
def test_the_search_outlives_its_cluster(optimum, outcomes, client):
    def close(_):
        if len(outcomes) >= 3:
            client.close()

    result = PROBLEM.solve(pn.BranchAndBound(scheduler=client), certify=True, progress=close)
    assert "cluster failed" in result.message
    assert_proved(result, optimum)


def test_an_absent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(pn.MethodError, match=address):
            PROBLEM.solve(pn.BranchAndBound(scheduler=address))
