"""The pictures that the README and the page on pictures show."""

from collections.abc import Iterator

import polynum as pn
from benchmarks import Part, Picture, run_example
from polynum import bench, plot

TITLE = "Pictures"


def measure(quick: bool) -> Iterator[Part]:
    backbone = run_example("backbone.py")
    yield "`examples/backbone.py` picks rungs and paths for several hundred video streams."
    yield Picture("backbone", backbone["figure"], "Bitrate ladders on a backbone")

    problem = bench.families.sigmoids(12 if quick else 30, elastic=0.3).problem()
    problem.solve()  # so that the next history holds no loading of kernels
    yield f"`plot.overview` of `sigmoids({len(problem.flow_names)}, elastic=0.3)`:"
    yield Picture("overview", plot.overview(problem.solve()), "The overview of a solve")

    size = 4 if quick else 10
    ring = bench.families.ring(size).problem()
    climbs = [ring.solve(method()) for method in (pn.Schmudgen, pn.Putinar, pn.Handelman)]
    yield f"`plot.degrees` of the three hierarchies on `ring({size})`:"
    yield Picture("degrees", plot.degrees(*climbs), "Each hierarchy's bound against its degree")
