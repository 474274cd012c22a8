"""Small random models, and plain ways to solve them."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import polynum as pn


def random_paths(seed, most_paths=3):
    """Routing, capacities and each path's flow. Whole numbers make many ties."""
    rng = np.random.default_rng(seed)
    links, flows = rng.integers(2, 8), rng.integers(2, 9)
    flow_of = np.repeat(np.arange(flows), rng.integers(1, most_paths + 1, flows))
    routing = 1.0 * (rng.random((links, len(flow_of))) < 0.3)
    routing[rng.integers(links, size=len(flow_of)), np.arange(len(flow_of))] = 1.0
    if seed % 2:
        return routing * rng.uniform(0.5, 2, routing.shape), rng.uniform(1, 10, links), flow_of
    return routing, 1.0 * rng.integers(0 if seed % 10 == 0 else 1, 6, links), flow_of


def sequence_of_lps(routing, capacity, flow_of, weight, low, high):
    """The max-min fair rates for the utilities weight * x; None if there are none."""
    sums = 1.0 * (flow_of == np.arange(len(weight))[:, None])
    floor, rising = low.copy(), set(range(len(weight)))

    def best(gain, level):
        column = np.array([[(flow in rising) / weight[flow]] for flow in range(len(weight))])
        rows = [[routing, 0 * capacity[:, None]], [-sums, column], [-sums, 0 * column]]
        limits = [capacity, 0 * floor, 1e-10 - floor, np.minimum(high, 1e6)]
        bounds = [(0, None)] * len(flow_of) + [(level, None)]
        matrix = np.block([*rows, [sums, 0 * column]])
        return linprog(-gain, matrix, np.concatenate(limits), bounds=bounds)

    while rising:
        found = best(np.append(0 * flow_of, 1.0), 0)
        if found.status:
            return None
        level = -found.fun
        stuck = [
            flow
            for flow in rising
            if -best(np.append(sums[flow], 0), level - 1e-10).fun
            < max(level / weight[flow], low[flow]) + 1e-6
        ]
        floor[stuck] = np.maximum(level / weight[stuck], low[stuck])
        rising -= set(stuck)
    return floor


def fits(routing, capacity, flow_of, rates):
    sums = 1.0 * (flow_of == np.arange(len(rates))[:, None])
    if len(flow_of) == len(rates):
        return (routing @ rates <= capacity + 1e-9).all()
    return linprog(0 * flow_of, routing, capacity + 1e-9, sums, rates).status == 0


def fairest_steps(routing, capacity, flow_of, rungs, values):
    """The sorted utilities of the best choice of rungs, by trying them all."""
    rungs, values = (np.pad(table, ((0, 0), (1, 0))) for table in (rungs, values))
    flows = np.arange(len(rungs))
    choices = itertools.product(range(rungs.shape[1]), repeat=len(rungs))
    ranked = sorted(choices, key=lambda choice: sorted(values[flows, choice]), reverse=True)
    best = next(c for c in ranked if fits(routing, capacity, flow_of, rungs[flows, c]))
    return sorted(values[flows, best])


def random_graph(seed, nodes=6):
    """A small connected graph with capacities, and a few demands."""
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 2, 0.3, seed=seed)
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(3))
    for edge in graph.edges:
        graph.edges[edge]["capacity"] = float(rng.integers(1, 6))
    demands = rng.uniform(0.5, 4, (nodes, nodes)) * (rng.random((nodes, nodes)) < 0.3)
    demands[0, 1] = 2.0
    return graph, demands * (1 - np.eye(nodes))


def any_and_all(seed, utility, nodes=6, **options):
    """One model twice: on any path, and with every path listed."""
    graph, demands = random_graph(seed, nodes)
    return [
        pn.from_networkx(graph, utility=utility, demands=demands, paths=paths, **options)
        for paths in ("any", 60)
    ]


def assert_feasible(result):
    model, path_rates = result.model, np.asarray(result.path_rates)
    rates = model.rates_of(path_rates)
    assert (path_rates >= 0).all()
    assert (model.loads(path_rates) <= model.capacity * (1 + 1e-9)).all()
    assert (rates >= model.min_rate * (1 - 1e-12)).all()
    assert (rates <= model.max_rate * (1 + 1e-12)).all()
    assert np.allclose(rates, np.asarray(result.rates), rtol=1e-12)


def assert_certified(problem, result, tolerance=1e-9):
    verdict = pn.verify(problem, result.certificate)
    assert float(verdict.value) == pytest.approx(result.value, rel=tolerance, abs=1e-9)
    assert float(verdict.bound) == pytest.approx(result.bound, rel=tolerance, abs=1e-9)


def interrupt_at(count):
    """A progress function that presses Ctrl-C at this step."""
    steps = itertools.count(1)

    def progress(step):
        if next(steps) == count:
            raise KeyboardInterrupt

    return progress
