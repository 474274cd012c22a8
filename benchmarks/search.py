"""Branch and bound: beside SCIP and HiGHS, at larger sizes, and on two workers."""

from collections.abc import Iterator
from typing import Any

import polynum as pn
from benchmarks import Part, Table, duration, timed, times
from polynum import bench
from polynum.common import jit

TITLE = "Branch and bound"
GAP = 1e-4

# family, size, its options, the peer's time limit, and the peer's seeds
BESIDE_SCIP = [
    ("squares", 50, {}, 10, 5),
    ("sigmoids", 20, {}, 10, 1),
    ("sigmoids", 50, {}, 60, 1),
    ("ring", 1000, {}, 10, 5),
    ("ring", 200, {"hops": 3}, 10, 5),
]
BESIDE_HIGHS = [
    ("admission", size, {"shape": shape}, 5, 5)
    for size, shape in ((64, "random"), (64, "ring"), (2000, "ring"), (500, "local"))
]
# family, size, its options, the gap, the time limit, and seeds
ALONE = [
    ("squares", 100, {}, GAP, 15, 5),
    ("sigmoids", 100, {}, GAP, 15, 5),
    ("ring", 100_000, {}, GAP, 30, 1),
    ("sigmoids", 10_000, {"links": 1000}, 0.05, 5, 5),
]


def measure(quick: bool) -> Iterator[Part]:
    seeds = 1 if quick else 5
    if not quick:
        jit.build()
    yield (
        f"`auto` to a gap of 1e-4, model building included, as geometric means over {seeds} seeds. "
        "A run that reaches its time limit counts as that limit, and a peer that is known to reach "
        "it runs on seed 0 only. polynum takes a second core once a solve has proved hard."
    )
    header = ["instance", "polynum", "solved", "peer", "its time", "solved", "its time ÷ ours"]
    scip = [("squares", 8, {}, 2, 1)] if quick else BESIDE_SCIP
    highs = [("admission", 10, {}, 2, 1)] if quick else BESIDE_HIGHS
    rows = [_beside("scip", "SCIP", *contest, seeds) for contest in scip]
    yield Table(header, rows + [_beside("highs", "HiGHS", *contest, seeds) for contest in highs])
    yield "Larger instances, without a peer. Seeds of one size can differ tenfold in time."
    header = ["instance", "gap asked", "time", "slowest seed", "proved", "widest gap left"]
    larger = [("squares", 10, {}, GAP, 2, 1)] if quick else ALONE
    yield Table(header, [_alone(*instance) for instance in larger])
    size = 10 if quick else 100
    yield f"One solve of `sigmoids({size}, seed=3)` on several workers."
    yield Table(["workers", "time", "nodes", "speed-up"], list(_speed_ups(size, dask=not quick)))


def _name(family: str, size: int, options: dict[str, Any]) -> str:
    listed = "".join(f", {key}={value!r}" for key, value in options.items())
    return f"`{family}({size:_}{listed})`"


def _sweep(cases: Any, methods: list[str], seconds: float, gap: float = GAP) -> Any:
    return bench.sweep(cases, methods, gap=gap, time_limit=seconds, workers=1, reference=None)


def _cells(runs: Any, method: str) -> list[str]:
    return [duration(runs.seconds(method)), f"{runs.solved(method)} of {len(runs.of(method))}"]


def _beside(
    peer: str,
    label: str,
    family: str,
    size: int,
    options: dict[str, Any],
    limit: float,
    peer_seeds: int,
    seeds: int,
) -> list[str]:
    cases = bench.family(family, size, seeds=seeds, **options)
    ours, theirs = _sweep(cases, ["auto"], limit), _sweep(cases[:peer_seeds], ["auto", peer], limit)
    ratio = times(theirs.seconds(peer) / ours.seconds("auto"))
    return [
        _name(family, size, options),
        *_cells(ours, "auto"),
        label,
        *_cells(theirs, peer),
        ratio,
    ]


def _alone(
    family: str, size: int, options: dict[str, Any], gap: float, limit: float, seeds: int
) -> list[str]:
    runs = _sweep(bench.family(family, size, seeds=seeds, **options), ["auto"], limit, gap)
    mean, proved = _cells(runs, "auto")
    slowest = duration(max(run.total_seconds for run in runs.of("auto")))
    widest = max(run.own_gap for run in runs.of("auto"))
    return [_name(family, size, options), f"{gap:.2%}", mean, slowest, proved, f"{widest:.2%}"]


def _speed_ups(size: int, *, dask: bool) -> Iterator[list[str]]:
    problem, alone = bench.families.sigmoids(size, 3).problem(), []

    def row(label: str, **options: Any) -> list[str]:
        method = pn.BranchAndBound(**options)
        problem.solve(method, gap=GAP, time_limit=2)  # every worker loads its machine code
        seconds, result = timed(
            lambda: problem.solve(method, gap=GAP, time_limit=15), repeats=1, warm_up=False
        )
        alone.append(seconds)
        return [label, duration(seconds), f"{result.iterations:,}", times(alone[0] / seconds)]

    yield row("one", workers=1)
    yield row("two threads", workers=2)
    if dask:
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
            yield row("two Dask processes on this machine", scheduler=client)
