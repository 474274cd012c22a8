"""The command's start, the largest network of the Topology Zoo, and a long table.

Set POLYNUM_TOPOLOGY_ZOO to a folder that holds the Zoo's Kdl.gml.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import polynum as pn
from benchmarks import Part, Table, command_seconds, duration, timed, times
from polynum.model.routing import path_sets

TITLE = "Files and the command"

_ROOT = Path(__file__).parent.parent
_FORMULAS = (
    "{:.6f}*log(x + {:.6f})",
    "{:.6f}/(1 + exp({:.6f} - x))",
    "{:.6f}*x^2 + {:.6f}*x",
    "min({:.6f}*x, {:.6f})",
    "{:.6f}*x^2/({:.6f} + x^2)",
)


_OPTIONS = {"utility": "log(x)", "default_capacity": 1000, "unit": "Mbit/s"}
_PATHS = 4
_SAMPLE = 60  # pairs for networkx, which would need hours for all
_LOAD = """
import json, sys, time, polynum
began = time.perf_counter()
problem = polynum.load(sys.argv[1], **json.loads(sys.argv[2]))
print(time.perf_counter() - began, problem.routing.shape[1])
"""


def measure(quick: bool) -> Iterator[Part]:
    folder = os.environ.get("POLYNUM_TOPOLOGY_ZOO")
    large = bool(folder) and not quick
    network = Path(str(folder), "Kdl.gml") if large else _ROOT / "examples" / "backbone.gml"
    yield Table(["what", "time", "beside"], [*_start(quick), _table(500 if quick else 100_000)])
    yield (
        "The command is timed whole, imports included. Each flow of the table has a formula of its"
        " own, from five classes."
    )
    yield from _network(network, quick, compiled=large)
    yield (
        "Each row runs in a fresh process, with the compiled code already cached. The times of"
        f" networkx are for the paths alone, scaled up from {_SAMPLE} random pairs:"
        " `shortest_simple_paths`, and `edge_disjoint_paths`, which does not look for short ones."
        " The variable `POLYNUM_TOPOLOGY_ZOO` names the folder that holds the Topology Zoo's"
        " Kdl.gml."
        + ("" if large else " It was not used, so these figures are for a small example.")
    )


def _start(quick: bool) -> Iterator[list[str]]:
    if not quick:
        model = _ROOT / "tests" / "cases" / "line-log.toml"
        ours = command_seconds("-m", "polynum", "solve", str(model), repeats=3)
        theirs = command_seconds("-c", "import cvxpy", repeats=2)
        beside = f"`import cvxpy` alone takes {duration(theirs)}, {times(theirs / ours)} as long"
        yield ["`polynum solve line-log.toml`", duration(ours), beside]


def _network(path: Path, quick: bool, *, compiled: bool) -> Iterator[Part]:
    if compiled:
        path_sets.build()
    layout = pn.load(path, demands={(0, 1): 1}, **_OPTIONS).layout
    graph = nx.Graph(layout.ends.tolist())
    flows = len(graph) * (len(graph) - 1)
    pairs = [np.random.default_rng(k).choice(len(graph), 2, replace=False) for k in range(_SAMPLE)]

    def networkx(search: Any) -> float:
        def sample() -> object:
            return [list(islice(search(graph, *pair.tolist()), _PATHS)) for pair in pairs]

        return timed(sample, repeats=1, warm_up=False)[0] * flows / _SAMPLE

    with tempfile.TemporaryDirectory() as folder:
        shares = {"utility": "x/demand", "demands": _gravity(layout.labels, Path(folder, "d.csv"))}
        cases = [
            (
                f"{_PATHS} disjoint paths",
                {"paths": _PATHS, "disjoint": True},
                nx.edge_disjoint_paths,
            ),
            (f"{_PATHS} shortest paths", {"paths": _PATHS}, nx.shortest_simple_paths),
            ("ECMP, with a matrix of demands in CSV and `x/demand`", shares, None),
        ]
        rows = []
        for what, options, peer in cases[: 1 if quick else None]:
            output, memory = _run("-c", _LOAD, str(path), json.dumps(_OPTIONS | options))
            seconds, paths = map(float, output.split())
            theirs = networkx(peer) if peer else 0.0
            beside = f"{duration(theirs)} ({times(theirs / seconds)})" if peer else ""
            rows.append([f"load: {what}", f"{paths:,.0f}", duration(seconds), memory, beside])
    if not quick:
        words = "-m", "polynum", "solve", str(path), "--utility=log(x)", "--default-capacity=1000"
        seconds, (report, memory) = timed(lambda: _run(*words), repeats=1, warm_up=False)
        what = f"`polynum solve` under ECMP, to the status {report.split()[1]}"
        rows.append([what, f"{flows:,}", duration(seconds), memory, ""])
    yield f"{path.name} has {len(graph)} nodes, and gets a flow for each of the {flows:,} pairs."
    yield Table(["what", "routes", "time", "peak memory", "networkx"], rows)


def _gravity(labels: tuple[str, ...], path: Path) -> str:
    mass = np.random.default_rng(0).lognormal(0, 1, len(labels))
    matrix = np.outer(mass, mass) * (1 - np.eye(len(labels)))
    rows = (
        [label, *(f"{size:.6g}" for size in row)] for label, row in zip(labels, matrix, strict=True)
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["Mbit/s", *labels], *rows])
    return str(path)


def _run(*arguments: str) -> tuple[str, str]:
    """What Python prints with these arguments, and its peak memory."""
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return output, f"{usage.ru_maxrss * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f} GB"


def _table(flows: int) -> list[str]:
    rng, links = np.random.default_rng(0), flows // 5
    link_rows = [f"l{link},{size:.2f}" for link, size in enumerate(rng.uniform(10, 30, links))]
    flow_rows = []
    for flow, parameters in enumerate(rng.uniform(1, 3, (flows, 2)).tolist()):
        route = " ".join(f"l{link}" for link in rng.choice(links, 5, replace=False))
        utility = _FORMULAS[flow % len(_FORMULAS)].format(*parameters)
        flow_rows.append(f'f{flow},{route},"{utility}"')
    with tempfile.TemporaryDirectory() as folder:
        links_path, flows_path = Path(folder, "links.csv"), Path(folder, "flows.csv")
        links_path.write_text("\n".join(["link,capacity", *link_rows]))
        flows_path.write_text("\n".join(["flow,route,utility", *flow_rows]))
        seconds, _ = timed(lambda: pn.load(links_path, flows=flows_path), repeats=1, warm_up=False)
    return [f"load a table of {flows:,} flows", duration(seconds), ""]
