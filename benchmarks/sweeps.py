"""Heuristics against proved optima, and what a second worker gains a sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

import polynum as pn
from benchmarks import Part, Picture, Table, duration, run_example, timed, times
from polynum import bench

TITLE = "Sweeps"


def measure(quick: bool) -> Iterator[Part]:
    if not quick:
        yield from _heuristics()
    cases = bench.family("sigmoids", 20, seeds=2 if quick else 40)
    dual = pn.DualGradient(max_iterations=20 if quick else 200)
    sweep = partial(bench.sweep, cases, [dual], reference=None)
    yield (
        f"A sweep of {len(cases)} runs of the dual algorithm on `sigmoids(20)`. "
        "These times include starting the worker processes, but not the Dask cluster."
    )
    local = [timed(partial(sweep, workers=n), repeats=1, warm_up=False) for n in (1, 2)]
    on_dask = []
    for count in (1, 2):
        with _cluster(count) as client:
            on_dask.append(timed(partial(sweep, scheduler=client), repeats=1, warm_up=False))
    places = {"local processes": local, "Dask on loopback": on_dask}
    yield Table(
        ["where", "one worker", "two workers", "speed-up", "inside the runs, on one worker"],
        [
            [place, duration(one), duration(two), times(one / two), _share_in_runs(runs, one)]
            for place, ((one, runs), (two, _)) in places.items()
        ],
    )


def _heuristics() -> Iterator[Part]:
    runs: bench.Runs = run_example("score_heuristics.py")["runs"]
    with _cluster(2) as client:
        again: bench.Runs = run_example("score_heuristics.py", client.scheduler.address)["runs"]
    count = len(runs.of("optimum"))
    yield (
        f"`examples/score_heuristics.py`: {count} instances of `sigmoids(20)`, on all cores. The "
        "dual algorithm takes 200 steps, and counts with the best of its repaired iterates."
    )
    yield Table(
        ["method", "optimal", "median gap", "worst gap", "time"],
        [
            [
                method,
                f"{runs.solved(method)} of {count}",
                f"{np.median(runs.gaps(method)):.2%}",
                f"{runs.gaps(method).max():.2%}",
                duration(runs.seconds(method)),
            ]
            for method in runs.methods
        ],
    )
    yield Picture("heuristics", runs.plot_gaps(), "The distributions of the heuristics' gaps")
    same = sum((a.status, a.value) == (b.status, b.value) for a, b in zip(runs, again, strict=True))
    yield f"On a Dask cluster, {same} of the {len(runs)} rows had the same status and value."


def _share_in_runs(runs: bench.Runs, seconds: float) -> str:
    return f"{sum(row.total_seconds for row in runs) / seconds:.0%}"


@contextmanager
def _cluster(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client
