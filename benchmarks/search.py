"""Branch and bound: against SCIP, at its largest sizes, and on two workers."""

from collections.abc import Iterator
from typing import Any

import polynum as pn
from benchmarks import Part, Table, Target, Targets, duration, timed, times
from polynum import bench
from polynum.bench.instances.families import sigmoids

TITLE = "Branch and bound"
GAP = 1e-4

# family, size, its options, SCIP's time limit, and the factor to beat it by
AGAINST_SCIP = [
    ("squares", 50, {}, 10, 100),
    ("sigmoids", 20, {}, 10, 100),
    ("sigmoids", 30, {}, 10, 100),
    ("sigmoids", 50, {}, 60, 300),
    ("sigmoids", 50, {"elastic": 0.4}, 60, 300),
    ("ring", 200, {}, 20, 3),
    ("ring", 1000, {}, 20, 3),
    ("ring", 200, {"hops": 3}, 20, 3),
]
LADDERS = {
    "squares": (100, 120, 140, 160, 180, 200),
    "sigmoids": (100, 110, 120, 130, 140, 160),
    "ring": (10_000, 100_000, 300_000),
}


def measure(quick: bool) -> Iterator[Part]:
    seeds, shrink = (1, 10) if quick else (5, 1)
    yield (
        f"`auto` to a gap of 1e-4, model building included, as geometric means over {seeds} seeds. "
        "A run that reaches its time limit counts as that limit. SCIP runs on one core, and "
        "polynum takes the second once a solve has proved hard."
    )
    contests = [("squares", 10, {}, 2, 100)] if quick else AGAINST_SCIP
    yield Targets(
        [
            *(_against_scip(*contest, seeds) for contest in contests),
            *(_within_25_seconds(name, 100 // shrink, seeds) for name in ("squares", "sigmoids")),
            _without_proof(10_000 // shrink**2, seeds, 20 / shrink**2),
        ]
    )
    yield (
        "The largest size proved in a minute, on seed 0, climbing until one is not. Other seeds "
        "of one size can take ten times as long."
    )
    ladders = {"squares": (10, 20)} if quick else LADDERS
    header = ["family", "largest proved", "time", "nodes", "next size, and its gap after a minute"]
    yield Table(header, [_climb(name, sizes) for name, sizes in ladders.items()])
    size = 100 // (3 if quick else 1)
    yield f"One solve of `sigmoids({size}, seed=3)` on several workers."
    yield Table(["workers", "time", "nodes", "speed-up"], list(_speed_ups(size, dask=not quick)))


def _name(family: str, size: int, options: dict[str, Any]) -> str:
    return f"`{family}({size:_}{''.join(f', {key}={value}' for key, value in options.items())})`"


def _sweep(cases: Any, methods: list[str], seconds: float, gap: float = GAP) -> Any:
    return bench.sweep(cases, methods, gap=gap, time_limit=seconds, workers=1, reference=None)


def _against_scip(
    family: str, size: int, options: dict[str, Any], limit: float, factor: int, seeds: int
) -> Target:
    cases = bench.family(family, size, seeds=seeds, **options)
    runs = _sweep(cases, ["auto", "scip"], limit)
    ratio = runs.seconds("scip") / runs.seconds("auto")
    measured = (
        f"{times(ratio)}: {duration(runs.seconds('auto'))} against "
        f"{duration(runs.seconds('scip'))}; SCIP finished {runs.solved('scip')} of {seeds}"
    )
    met = ratio >= factor and runs.solved("auto") == seeds
    return Target(_name(family, size, options), f"{factor} times faster than SCIP", measured, met)


def _within_25_seconds(family: str, size: int, seeds: int) -> Target:
    runs = _sweep(bench.family(family, size, seeds=seeds), ["auto"], 90)
    mean, slowest = runs.seconds("auto"), max(run.total_seconds for run in runs.of("auto"))
    measured = f"{duration(mean)}; the slowest seed {duration(slowest)}"
    met = mean <= 25 and runs.solved("auto") == seeds
    return Target(_name(family, size, {}), "proved within 25 s", measured, met)


def _without_proof(size: int, seeds: int, seconds: float) -> Target:
    options = {"links": size // 10}
    cases = bench.family("sigmoids", size, seeds=seeds, **options)
    quickly = _sweep(cases, ["auto"], seconds, gap=0.05)
    (full,) = _sweep(cases[:1], ["auto"], seconds).of("auto")
    measured = f"5% after {duration(quickly.seconds('auto'))}; seed 0 ends at {full.own_gap:.1%}"
    target = f"a gap of 5% in {seconds:g} s"
    return Target(
        _name("sigmoids", size, options), target, measured, quickly.solved("auto") == seeds
    )


def _climb(family: str, sizes: tuple[int, ...]) -> list[str]:
    proved = ["none", "", ""]
    for size in sizes:
        (run,) = _sweep(bench.family(family, size, seeds=1), ["auto"], 60).of("auto")
        if run.status != "optimal":
            return [f"`{family}`", *proved, f"{size:,}: {run.own_gap:.2%}"]
        proved = [f"{size:,}", duration(run.total_seconds), f"{run.nodes:,}"]
    return [f"`{family}`", *proved, "not tried"]


def _speed_ups(size: int, *, dask: bool) -> Iterator[list[str]]:
    problem, alone = sigmoids(size, 3).problem(), []

    def row(label: str, **options: Any) -> list[str]:
        method = pn.BranchAndBound(**options)
        problem.solve(method, gap=GAP, time_limit=2)  # every worker loads its machine code
        seconds, result = timed(lambda: problem.solve(method, gap=GAP), repeats=1, warm_up=False)
        alone.append(seconds)
        return [label, duration(seconds), f"{result.iterations:,}", times(alone[0] / seconds)]

    sigmoids(20).problem().solve()  # waits for the compiler, if need be
    yield row("one", workers=1)
    yield row("two threads", workers=2)
    if dask:
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
            yield row("two Dask processes on this machine", scheduler=client)
