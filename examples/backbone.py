"""Video and elastic flows between all cities of a backbone: prove the optimum, and draw it.

A video flow is worth little below its encoding rate, so the best allocation must choose which
to admit. Elastic flows share what is left.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import polynum as pn
from polynum import plot

topology = pn.load(Path(__file__).with_name("backbone.gml"), utility="log(x)", unit="Gbit/s")
video, elastic = pn.Logistic(a=12, b=-7), "0.15 * log(1 + 20*x)"
flows = {}
for pair, flow in topology.flows.items():
    flows[f"video {pair}"] = pn.Flow(flow.route, video, max_rate=1)
    flows[f"elastic {pair}"] = pn.Flow(flow.route, elastic, max_rate=1.5)
problem = pn.Problem(topology.links, flows, unit="Gbit/s")

result = problem.solve()
print(result)
admitted = sum(result.rates[f"video {pair}"] > 0.5 for pair in topology.flows)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11.5, 4), layout="constrained")
plot.network(result, "load", topology=topology, ax=left)
plot.network(result, "price", topology=topology, ax=middle)
plot.utilities(result, ax=right)
figure.suptitle(
    f"Admitting {admitted} of {len(topology.flows)} video flows is {result.status}: "
    f"utility {result.value:.4f}, proved bound {result.bound:.4f}"
)
plot.save(figure, "backbone.png")
