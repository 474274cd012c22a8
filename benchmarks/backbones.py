"""Inelastic traffic on backbones: against HiGHS's MIP solver, and up to 200,000 flows.

Set POLYNUM_TOPOLOGY_ZOO to a folder that holds the Zoo's Geant2012.gml.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import polynum as pn
from benchmarks import Part, Picture, Table, duration, run_example
from polynum import bench, plot
from polynum.common import jit

TITLE = "Inelastic traffic on backbones"
GAPS = {"videos": 5e-3, "ladders": 2e-3, "calls": 7e-3}
LARGE_GAP = 4e-3


def measure(quick: bool) -> Iterator[Part]:
    if quick:
        yield _against_highs({"ladders": 0.1}, 40, {"4 nodes": (4, 1)}, 0.2)
        return
    jit.build()
    graph = geant()
    networks = {"30 nodes": (30, 5)} | ({"Geant2012": (graph, 1)} if graph else {})
    yield (
        "2,000 flows with three paths each. polynum stops at the gap asked, and HiGHS's MIP solver "
        "gets 10 s. Both gaps are from the rates found to polynum's proved bound. For `videos` "
        "HiGHS is given a fine polyline in place of each sigmoid. Each cell has the median and the "
        "worst of the seeds."
        + ("" if graph else " `POLYNUM_TOPOLOGY_ZOO` was not set, so Geant2012 was not measured.")
    )
    yield _against_highs(GAPS, 2000, networks, 10)
    yield f"More flows, with three paths each on 100 nodes, to a gap of {LARGE_GAP:.1%}."
    sizes = [*((name, 20_000, 5) for name in GAPS), ("ladders", 60_000, 1), ("ladders", 200_000, 1)]
    yield Table(
        ["family", "flows", "seeds", "time", "gap", "peak memory"], [_large(*row) for row in sizes]
    )
    yield from _bitrates()


def geant() -> Any:
    if not (folder := os.environ.get("POLYNUM_TOPOLOGY_ZOO")):
        return None
    path = Path(folder, "Geant2012.gml")
    return nx.Graph(pn.load(path, utility="x", default_capacity=1).layout.ends.tolist())


def backbone_cases(name: str, flows: int, network: Any, seeds: int) -> list[bench.Case]:
    draw = partial(getattr(bench.families, name), flows, paths=3, network=network)
    return [bench.Case(f"{name}, seed {seed}", partial(draw, seed)) for seed in range(seeds)]


def _against_highs(
    gaps: dict[str, float], flows: int, networks: dict[str, tuple[Any, int]], seconds: float
) -> Table:
    rows = []
    for name, gap in gaps.items():
        for label, (network, seeds) in networks.items():
            cases = backbone_cases(name, flows, network, seeds)
            options: dict[str, Any] = {"time_limit": seconds, "reference": None, "workers": 1}
            runs = bench.sweep(cases, ["auto", "highs"], gap=gap, **options)
            ours, theirs = runs.gaps("auto"), runs.gaps("highs")
            time = spread([row.total_seconds for row in runs.of("auto")], duration)
            found = spread(ours), spread(theirs), f"{(ours < theirs).sum()} of {seeds}"
            rows.append([f"`{name}`", label, f"{gap:.1%}", time, *found])
    header = ["family", "network", "gap asked", "time", "gap", "HiGHS's gap", "better rates"]
    return Table(header, rows)


def _large(name: str, flows: int, seeds: int) -> list[str]:
    cases = backbone_cases(name, flows, 100, seeds)
    runs = bench.sweep(cases, gap=LARGE_GAP, time_limit=flows / 1000, reference=None, workers=1)
    time = spread([row.total_seconds for row in runs], duration)
    memory = f"{max(row.megabytes for row in runs) / 1000:.2f} GB"
    return [f"`{name}`", f"{flows:,}", str(seeds), time, spread(runs.gaps("auto")), memory]


def spread(numbers: Any, show: Any = "{:.2%}".format) -> str:
    shown = [show(n) if np.isfinite(n) else "none" for n in (np.median(numbers), np.max(numbers))]
    return ", ".join(shown[: len(numbers)])


def _bitrates() -> Iterator[Part]:
    import matplotlib.pyplot as plt

    example = run_example("score_bitrates.py")
    score, result = example["score"], example["score"].result
    yield (
        f"`examples/score_bitrates.py`: raising 2,000 videos a rung at a time on their shortest "
        f"paths leaves {score.gap:.1%} to the bound. polynum's rates leave {result.gap:.2%}."
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    ladder = bench.families.LADDER
    for shift, label, rates in ((-0.2, "heuristic", score.rates), (0.2, "polynum", result.rates)):
        counts = np.bincount(np.searchsorted(ladder, np.asarray(rates), "right"), minlength=7)
        left.bar(np.arange(7) + shift, counts, 0.4, label=label)
    left.set_xticks(range(7), ["off", *(f"{rate:g}" for rate in ladder)])
    left.set(xlabel="bitrate (Mbit/s)", ylabel="videos")
    left.spines[["top", "right"]].set_visible(False)
    left.legend(frameon=False)
    plot.history(result, "gap", ax=right)
    yield Picture("bitrates", figure, "The bitrates of 2,000 videos, and the gap over time")
