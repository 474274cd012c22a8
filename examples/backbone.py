"""Video streams with bitrate ladders, each over three paths of a backbone: solve it and draw it.

A stream plays the highest rung that its rate reaches, so its utility is a staircase. Sport gains
much from the higher rungs and news little. Elastic data competes with them. The solver chooses
every stream's rung, and how each flow splits over its paths.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import polynum as pn
from polynum import plot

topology = pn.load(Path(__file__).with_name("backbone.gml"), utility="x", paths=3)
rungs = [15, 40, 80, 150, 250]  # Mbit/s
quality = {
    "sport": pn.Steps(rungs, [15, 40, 66, 88, 100]),
    "film": pn.Steps(rungs, [26, 50, 72, 80, 84]),
    "news": pn.Steps(rungs, [45, 56, 60, 62, 63]),
}
rng = np.random.default_rng(0)
flows = {
    f"{kind} {pair} {number}": pn.Flow(paths=flow.paths, utility=ladder)
    for pair, flow in topology.flows.items()
    for kind, ladder in quality.items()
    for number in range(rng.integers(1, 8))
}
for pair, flow in topology.flows.items():
    flows[f"data {pair}"] = pn.Flow(paths=flow.paths, utility="12 * log(1 + x/20)", max_rate=250)
problem = pn.Problem(topology.links, flows, unit=topology.unit)

result = problem.solve(gap=2e-3, time_limit=20)
print(result)
admitted = sum(result.rates[name] >= rungs[0] for name in flows if not name.startswith("data"))
print(f"{admitted} of {len(flows) - len(topology.flows)} streams play")

figure = plt.figure(figsize=(11.5, 5.4), layout="constrained")
left, right = (half.subplots() for half in figure.subfigures(1, 2))
plot.network(result, "load", topology=topology, ax=left)
plot.utilities(result, flows, ax=right)
figure.suptitle(
    f"{len(flows)} flows with three paths each: total utility {result.value:,.0f}, "
    f"proved at most {np.ceil(result.bound):,.0f}"
)
plot.save(figure, "backbone.png")
