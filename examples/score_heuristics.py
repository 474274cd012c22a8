"""Score the canonical dual algorithm and a greedy heuristic against the proved optimum.

With the address of a Dask scheduler as its argument, the same sweep runs on that cluster.
"""

import sys

import numpy as np

import polynum as pn
from polynum import bench, plot


def greedy(problem):
    """Admit flows one by one, the most utility per capacity first; then hand out the rest."""
    routing, utility = problem.routing.toarray(), problem.objective.value
    cost, rates = routing.T @ (1 / problem.capacity), np.zeros(routing.shape[1])

    def room():
        spare = np.maximum(problem.capacity - routing @ rates, 0)
        return np.where(routing > 0, spare[:, None], np.inf).min(axis=0)

    for _ in rates:
        offers = np.linspace(0.02, 1, 50)[:, None] * room() * (rates == 0)
        gains = np.array([utility(offer) for offer in offers]) - utility(0 * rates)
        best = np.unravel_index(np.argmax(gains / (offers * cost + 1e-9)), offers.shape)
        rates[best[1]] += offers[best]
    for flow in np.argsort(-rates):
        rates[flow] += room()[flow]
    return rates


runs = bench.sweep(
    bench.family("sigmoids", 20, seeds=50),
    {"optimum": "auto", "dual algorithm": pn.DualGradient(max_iterations=200), "greedy": greedy},
    gap=1e-4,
    scheduler=sys.argv[1] if len(sys.argv) > 1 else None,
    output="heuristics.csv",
)
print(runs)
plot.save(runs.plot_gaps(), "heuristics.png")
