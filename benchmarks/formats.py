"""The command's start, the largest network of the Topology Zoo, and a long table.

Set POLYNUM_TOPOLOGY_ZOO to a folder that holds the Zoo's Kdl.gml.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import polynum as pn
from benchmarks import Part, Target, Targets, command_seconds, duration, timed

TITLE = "Files and the command"

_ROOT = Path(__file__).parent.parent
_FORMULAS = (
    "{:.6f}*log(x + {:.6f})",
    "{:.6f}/(1 + exp({:.6f} - x))",
    "{:.6f}*x^2 + {:.6f}*x",
    "min({:.6f}*x, {:.6f})",
    "{:.6f}*x^2/({:.6f} + x^2)",
)


def measure(quick: bool) -> Iterator[Part]:
    folder = os.environ.get("POLYNUM_TOPOLOGY_ZOO")
    network = Path(folder, "Kdl.gml") if folder else None
    if quick:
        network = _ROOT / "examples" / "backbone.gml"
    rows = [_start(1 if quick else 3), *(_network(network) if network else ())]
    yield Targets([*rows, _table(500 if quick else 100_000)])
    yield (
        "The rows for `polynum solve` time the whole command, imports included. The network has a"
        ' flow for each pair of nodes: `--utility "log(x)" --default-capacity 1000`. Each flow of'
        " the table has a formula of its own, from five classes. The variable"
        " `POLYNUM_TOPOLOGY_ZOO` names the folder that holds Kdl.gml."
        + ("" if network else " It was not set, so Kdl was not measured.")
    )


def _start(repeats: int) -> Target:
    model = _ROOT / "tests" / "cases" / "line-log.toml"
    ours = command_seconds("-m", "polynum", "solve", str(model), repeats=repeats)
    theirs = command_seconds("-c", "import cvxpy", repeats=repeats)
    target = f"below `import cvxpy`, {duration(theirs)}"
    return Target("`polynum solve line-log.toml`", target, duration(ours), ours < theirs)


def _network(path: Path) -> list[Target]:
    command = [sys.executable, "-m", "polynum", "solve", str(path)]
    command += ["--utility", "log(x)", "--default-capacity", "1000"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        report = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - began
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    status = report.split()[1] if report else "failed"
    what, solved = f"`polynum solve {path.name}`", status == "optimal"
    measured = f"{status} in {duration(seconds)}"
    return [
        Target(f"{what}: read, route, solve", "under 30 s", measured, solved and seconds < 30),
        Target(
            f"{what}: peak memory", "under 3 GB", f"{gigabytes:.2f} GB", solved and gigabytes < 3
        ),
    ]


def _table(flows: int) -> Target:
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
    return Target(f"load a table of {flows:,} flows", "under 10 s", duration(seconds), seconds < 10)
