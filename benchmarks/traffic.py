"""Max-min fairness, the least utilization and any path, on backbones and on Kdl.

Set POLYNUM_TOPOLOGY_ZOO to a folder that holds the Zoo's Kdl.gml.
"""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import polynum as pn
from benchmarks import Part, Table, duration, timed, times
from polynum.bench.families import loaded
from polynum.concave.multipath import normal_matrix

TITLE = "Traffic engineering"

_HIGHS_SECONDS, _OUR_SECONDS = 10, 90


def measure(quick: bool) -> Iterator[Part]:
    large, small = (8, 6) if quick else (150, 100)
    if not quick:
        normal_matrix.build()
    cases = [(0, True), (1, True), (0, False)]
    yield Table(
        [
            "least utilization",
            "paths",
            "value",
            "polynum",
            "steps",
            "HiGHS simplex",
            "HiGHS interior point",
            "faster of those ÷ polynum",
        ],
        [_against_highs(large, seed, disjoint) for seed, disjoint in cases],
    )
    yield (
        "Each pair of nodes has a demand, and up to four paths. Both solvers get the paths; HiGHS"
        f" has {_HIGHS_SECONDS} s. With no steps, one unavoidable link proves the value."
    )
    header = ["question", "flows", "status", "gap", "time"]
    yield Table(header, list(_on_backbones(large, small)))
    yield "These times leave out finding the listed paths, and include generating any path."
    folder = os.environ.get("POLYNUM_TOPOLOGY_ZOO")
    if folder and not quick:
        rows = [row for work in (_fair_on_kdl, _split_on_kdl) for row in _alone(work, Path(folder))]
        yield Table([*header, "reading and routing", "peak memory"], rows)
    yield (
        "Kdl's links get 1000 Mbit/s each, and its demands come from a gravity model. Peak memory"
        " is that of a process up to there. `POLYNUM_TOPOLOGY_ZOO` names the folder that holds"
        " Kdl.gml." + ("" if folder else " It was not set, so Kdl was not measured.")
    )


def _against_highs(nodes: int, seed: int, disjoint: bool) -> list[object]:
    graph, demands = loaded(nodes, seed)
    problem = pn.from_networkx(graph, demands, paths=4, disjoint=disjoint)
    ours, least = timed(partial(pn.utilization, problem))
    peers = [
        timed(partial(_highs, problem, method), repeats=1, warm_up=False)
        for method in ("highs-ds", "highs-ipm")
    ]
    for _, value in peers:
        assert value is None or least.bound * (1 - 1e-6) <= value <= least.value * (1 + 1e-6)
    assert least.status == "optimal"
    fastest, value = min(peers, key=lambda peer: (peer[1] is None, peer[0]))
    return [
        f"`loaded({nodes}, seed={seed})`",
        "disjoint" if disjoint else "shortest",
        f"{least.value:.6g}",
        duration(ours),
        len(least.history),
        *("not finished" if value is None else duration(seconds) for seconds, value in peers),
        "over " * (value is None) + times(fastest / ours),
    ]


def _highs(problem: pn.Problem, method: str) -> float | None:
    """The plain linear program, with a variable for each path's rate."""
    paths = len(problem.flow_of)
    shape = len(problem.max_rate), paths + 1
    found = linprog(
        np.append(np.zeros(paths), 1.0),
        sp.hstack([problem.routing, -problem.capacity[:, None]]),
        np.zeros(len(problem.capacity)),
        sp.csr_array((np.ones(paths), (problem.flow_of, np.arange(paths))), shape=shape),
        problem.max_rate,
        method=method,
        options={"time_limit": _HIGHS_SECONDS},
    )
    return found.fun if found.status == 0 else None


def _on_backbones(large: int, small: int) -> Iterator[list[object]]:
    graph, demands = loaded(large)
    for what, utility, matrix in (
        ("shares of demand", "x/demand", demands),
        ("rates up to demands", "x", demands),
        ("rates with no demands", "x", None),
    ):
        problem = pn.from_networkx(graph, matrix, utility=utility, paths=4, max_min=True)
        yield _row(f"max-min {what}, `loaded({large})`, four paths", problem, pn.Problem.solve)
    graph, demands = loaded(small)
    problem = pn.from_networkx(graph, utility="log(x)", paths="any")
    solve = partial(pn.Problem.solve, gap=1e-4)
    yield _row(f"`log(x)` to 1e-4, `loaded({small})`, any path", problem, solve)
    problem = pn.from_networkx(graph, demands, utility="x/demand", paths="any", max_min=True)
    yield _row(f"least utilization, `loaded({small})`, any path", problem, pn.utilization)
    yield _row(f"max-min shares of demand, `loaded({small})`, any path", problem, pn.Problem.solve)


def _row(what: str, problem: pn.Problem, ask: Callable[..., Any]) -> list[object]:
    call = partial(ask, problem, time_limit=_OUR_SECONDS, progress=False)
    seconds, answer = timed(call, repeats=1, warm_up=False)
    flows = f"{len(problem.flow_names):,}"
    return [what, flows, answer.status, f"{answer.gap:.1g}", duration(seconds)]


def _alone(work: Callable[[Path], list[list[object]]], folder: Path) -> list[list[object]]:
    """In a process of its own, so that the peak memory is too."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, folder).result()


def _on_kdl(
    folder: Path, asks: dict[str, Callable[..., Any]], **options: Any
) -> list[list[object]]:
    load = partial(pn.load, folder / "Kdl.gml", default_capacity=1000, **options)
    seconds, problem = timed(load, repeats=1, warm_up=False)
    rows = []
    for what, ask in asks.items():
        row = _row(what, problem, ask)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
        rows.append([*row, duration(seconds), f"{gigabytes:.1f} GB"])
    return rows


def _fair_on_kdl(folder: Path) -> list[list[object]]:
    return _on_kdl(folder, {"max-min rates, Kdl, ECMP": pn.Problem.solve}, max_min=True)


def _split_on_kdl(folder: Path) -> list[list[object]]:
    mass = np.random.default_rng(0).lognormal(0, 1, 754)
    demands = np.outer(mass, mass) * (1 - np.eye(len(mass)))
    asks = {
        "least utilization, Kdl, four disjoint paths": pn.utilization,
        "greatest total flow, Kdl, four disjoint paths": pn.Problem.solve,
    }
    return _on_kdl(folder, asks, demands=demands * 80_000 / demands.sum(), paths=4, disjoint=True)
