"""Many links with few flows on each: the search with tariffs, against HiGHS's MIP solver."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import polynum as pn
from benchmarks import Part, Picture, Table, duration, times
from polynum import bench, plot
from polynum.bench import families
from polynum.common import jit

TITLE = "Tariffs"
PROOF = 1e-4


class Instance(NamedTuple):
    family: str
    size: int
    options: dict[str, Any]
    gap: float
    seconds: float

    def cases(self, seeds: int) -> Any:
        return bench.family(self.family, self.size, seeds=seeds, **self.options)

    def runs(self, method: str, seeds: int, seconds: float = np.inf) -> Any:
        limits = {"gap": self.gap, "time_limit": min(self.seconds, seconds)}
        return bench.sweep(self.cases(seeds), [method], workers=1, reference=None, **limits)

    def __str__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        return f"`{self.family}({self.size:_}{options})`"


STRAIGHT = [
    Instance("admission", 64, {"shape": "random"}, PROOF, 3),
    Instance("admission", 64, {"shape": "ring"}, PROOF, 3),
    Instance("admission", 2000, {"shape": "ring"}, PROOF, 3),
    Instance("admission", 500, {"shape": "local"}, PROOF, 3),
    Instance("ladders", 100, {}, PROOF, 6),
    Instance("calls", 100, {}, PROOF, 6),
    Instance("calls", 1000, {"paths": 1}, PROOF, 10),
]
CURVED = [
    Instance("sigmoids", 150, {}, PROOF, 40),
    Instance("sigmoids", 200, {}, 0.005, 20),
    Instance("tight_ring", 300, {}, 0.005, 20),
    Instance("sigmoids", 1000, {}, 0.01, 20),
    Instance("squares", 200, {}, 0.04, 20),
]
HIGHS_SECONDS = 5  # on curves


def measure(quick: bool) -> Iterator[Part]:
    if quick:
        yield _proofs([Instance("calls", 10, {"network": 5}, PROOF, 1)], 1)
        return
    jit.build()
    yield (
        "`auto` and HiGHS's MIP solver, to a gap of 1e-4, on five seeds. Times are geometric means "
        "with model building included, and a run that reaches the limit counts as that limit. "
        "Both may use two threads. Where all utilities are steps, HiGHS gets a pure binary model."
    )
    yield _proofs(STRAIGHT, 5)
    yield (
        "Curved utilities, on five seeds, stopping at the gap asked. HiGHS can't state them, so it "
        f"gets a fine polyline for each, and {HIGHS_SECONDS} s on seed 0. Its gap is from its "
        "rates to polynum's bound."
    )
    header = ["instance", "gap asked", "limit", "reached", "time", "worst gap", "HiGHS's gap"]
    yield Table(header, [_curved(instance, 5) for instance in CURVED])
    yield (
        "The root alone, on seed 0: how far the bounds of `lagrange` and `tariffs` lie above the "
        "better of their two allocations."
    )
    roots = [*STRAIGHT[4:], *CURVED[1:3], CURVED[-1]]
    yield Table(["instance", "`lagrange`", "time", "`tariffs`", "time"], [*map(_roots, roots)])
    figure = plot.tariffs(families.sigmoids(30).problem().solve(pn.Tariffs()))
    yield Picture("tariffs", figure, "Three flows' utilities, and what their links charge them")


def _proofs(instances: list[Instance], seeds: int) -> Table:
    rows = []
    for instance in instances:
        row, seconds = [str(instance), duration(instance.seconds)], []
        for method in ("auto", "highs"):
            runs = instance.runs(method, seeds)
            gaps = np.nan_to_num([run.own_gap for run in runs], nan=np.inf)
            seconds.append(runs.seconds(method))
            proved = f"{(gaps <= 1.01 * instance.gap).sum()} of {seeds}"
            row += [proved, duration(seconds[-1]), f"{max(gaps.max(), 0):.2%}"]
        rows.append([*row, times(seconds[1] / seconds[0])])
    ours, theirs = ([f"{who} proves", "time", "worst gap"] for who in ("polynum", "HiGHS"))
    return Table(["instance", "limit", *ours, *theirs, "HiGHS's time ÷ ours"], rows)


def _curved(instance: Instance, seeds: int) -> list[str]:
    runs, (peer,) = instance.runs("auto", seeds), instance.runs("highs", 1, HIGHS_SECONDS)
    ours = runs.of("auto")
    behind = (ours[0].bound - peer.value) / ours[0].scale
    return [
        str(instance),
        f"{instance.gap:.2%}",
        duration(instance.seconds),
        f"{sum(run.status == 'optimal' for run in ours)} of {seeds}",
        duration(runs.seconds("auto")),
        f"{max(run.own_gap for run in ours):.2%}",
        f"{behind:.2%}" if np.isfinite(behind) else "no rates",
    ]


def _roots(instance: Instance) -> list[str]:
    problem = getattr(families, instance.family)(instance.size, **instance.options).problem()
    results = [problem.solve(method, time_limit=5) for method in ("lagrange", "tariffs")]
    value = max(result.value for result in results)
    cells = ((f"{result.bound / value - 1:.2%}", duration(result.seconds)) for result in results)
    return [str(instance), *(cell for pair in cells for cell in pair)]
