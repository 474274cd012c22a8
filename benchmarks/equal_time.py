"""The rates that polynum and HiGHS's MIP solver find on backbones, given the same time."""

from collections.abc import Iterator

from benchmarks import Part, Table
from benchmarks.backbones import backbone_cases, geant, spread
from polynum import bench
from polynum.common import jit

TITLE = "The same time for both"


def measure(quick: bool) -> Iterator[Part]:
    flows, seconds, networks = 40, 0.2, {"4 nodes": (4, 1)}
    if not quick:
        jit.build()
        flows, seconds, networks = 2000, 10, {"30 nodes": (30, 5)}
        networks |= {"Geant2012": (graph, 1)} if (graph := geant()) else {}
    yield (
        f"Above, polynum stops at the gap asked. Here it runs for all of HiGHS's {seconds} s, on "
        "the two families where stopping early can leave it behind. Median and worst of the seeds."
    )
    rows = []
    for name in ("calls",) if quick else ("videos", "calls"):
        for label, (network, seeds) in networks.items():
            cases = backbone_cases(name, flows, network, seeds)
            runs = bench.sweep(
                cases, ["auto", "highs"], time_limit=seconds, reference=None, workers=1
            )
            ours, theirs = runs.gaps("auto"), runs.gaps("highs")
            better = f"{(ours < theirs).sum()} of {seeds}"
            rows.append([f"`{name}`", label, spread(ours), spread(theirs), better])
    yield Table(["family", "network", "gap", "HiGHS's gap", "better rates"], rows)
